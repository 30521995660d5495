"""A real Apache Kafka on loopback, for trials and tests. It imports no other package."""
