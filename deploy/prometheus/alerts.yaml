# Alert rules for `lexo-kafka pull`, to go beside ../alerts.yaml.
groups:
  - name: lexo-kafka-pull
    rules:
      - alert: LexoPullDown
        expr: >-
          count by (job) (last_over_time(lexo_pull_ready[1d]))
          unless count by (job) (lexo_pull_active * lexo_pull_ready == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No copy of pull is at work, so nothing is watched. Its log says why.

      - alert: LexoPullFallingBehind
        expr: lexo_pull_lag_seconds > 300 and delta(lexo_pull_lag_seconds[10m]) >= 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The query {{ $labels.query }} is over five minutes behind, and is not catching up."
