# Alertmanager's settings for the tutorial in docs/prometheus.md. It shows alerts, and passes none on.
route:
  receiver: nobody
  group_by: [incident]
receivers:
  - name: nobody
