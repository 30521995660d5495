"""From bytes to keys, fields, times and values, for files and Kafka alike. It imports no other package.

`formats/` reads the metric formats, `registry/` Avro and Protobuf, `documents.py` the fields of plain
documents, and `files/` tables. `stages/` then turns counters into rates and readings into buckets.
"""
