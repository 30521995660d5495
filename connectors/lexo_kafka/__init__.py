"""The Kafka worker. Its public interface is the `lexo-kafka` command."""
