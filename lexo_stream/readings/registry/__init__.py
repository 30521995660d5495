"""Avro and Protobuf through a schema registry. `decoder.py` is what the commands use.

It may import the modules beside it in `readings/`. fastavro and protobuf are imported only when needed.
"""
