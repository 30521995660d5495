apiVersion: v1
kind: ConfigMap
metadata:
  name: lexo-kafka
data:
  lexo.toml: |
    bootstrap_servers = "kafka:9092"
    input_topic = "readings"
    output_topic = "changepoints"
    group = "lexo"
    # Keep this within the pods' memory: after a failure, one pod may hold every key.
    max_keys = 100000
    key_ttl = "7d"
