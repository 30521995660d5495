rule_files: [alerts.yaml]
tests:
  - name: A standby does not hide that the active copy is stuck
    interval: 1m
    input_series:
      - {series: 'lexo_pull_active{job="pull", instance="a"}', values: 1x30}
      - {series: 'lexo_pull_ready{job="pull", instance="a"}', values: 1x10 0x19}
      - {series: 'lexo_pull_active{job="pull", instance="b"}', values: 0x30}
      - {series: 'lexo_pull_ready{job="pull", instance="b"}', values: 1x30}
    alert_rule_test:
      - {eval_time: 10m, alertname: LexoPullDown}
      - eval_time: 20m
        alertname: LexoPullDown
        exp_alerts:
          - exp_labels: {job: pull, severity: critical}
            exp_annotations:
              summary: No copy of pull is at work, so nothing is watched. Its log says why.

  - name: A query that is reading its history is not falling behind
    interval: 1m
    input_series:
      - {series: 'lexo_pull_lag_seconds{query="new"}', values: 900000-9000x30}
      - {series: 'lexo_pull_lag_seconds{query="slow"}', values: 0+30x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: LexoPullFallingBehind
        exp_alerts:
          - exp_labels: {query: slow, severity: warning}
            exp_annotations:
              summary: The query slow is over five minutes behind, and is not catching up.
