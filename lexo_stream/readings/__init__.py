"""From bytes to keys, fields, times and values, for files and Kafka alike. It imports no other package."""
