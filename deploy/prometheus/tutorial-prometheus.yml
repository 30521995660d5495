# Prometheus' settings for the tutorial in docs/prometheus.md.
global:
  scrape_interval: 1s
scrape_configs:
  - job_name: shop
    static_configs:
      - targets: ["127.0.0.1:8001", "127.0.0.1:8002", "127.0.0.1:8003", "127.0.0.1:8004"]
  - job_name: node
    static_configs:
      - targets: ["127.0.0.1:9100"]
