"""The Kafka worker. Its public interface is the `lexo-kafka` command.

It imports `lexo_stream`, and never the reverse. `errors` and `records` are what all its packages share.
"""
