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
    early = true
    silence = true
    # After a failure one pod may hold every key, so its memory limit must cover 0.3 GB and 10 KB for each.
    max_keys = 100000
    key_ttl = "7d"
    # For notify.
    min_severity = "warning"
