# promtool test rules deploy/alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: an ordinary hour, with a restart, a backlog that drains and a few bad records
    interval: 1m
    input_series:
      - series: lexo_ready{job="lexo"}
        values: 1x10 0x3 1x50
      - series: process_start_time_seconds{job="lexo"}
        values: 0x10 660x50
      - series: lexo_records_total{job="lexo"}
        values: 0+6000x10 0+6000x50
      - series: lexo_consumer_lag{job="lexo", partition="0"}
        values: 50x10 900000-15000x50
      - series: lexo_dead_letters_total{job="lexo", cause="unparsable"}
        values: 0+60x10 0+60x50
      - series: lexo_dead_letters_total{job="lexo", cause="max-keys"}
        values: 0x60
      - series: lexo_recoveries_total{job="lexo"}
        values: 0x20 1x40
      - series: lexo_commit_seconds_bucket{job="lexo", le="5.0"}
        values: 0+59x60
      - series: lexo_commit_seconds_bucket{job="lexo", le="10.0"}
        values: 0+60x60
      - series: lexo_commit_seconds_bucket{job="lexo", le="+Inf"}
        values: 0+60x60
    promql_expr_test:
      - eval_time: 14m
        expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 35m
        expr: *firing
        exp_samples: []
      - eval_time: 60m
        expr: *firing
        exp_samples: []

  - name: a quiet topic
    interval: 1m
    input_series:
      - series: lexo_ready{job="lexo"}
        values: 1x60
      - series: lexo_records_total{job="lexo"}
        values: 500x60
      - series: lexo_consumer_lag{job="lexo", partition="0"}
        values: 0x60
    promql_expr_test:
      - eval_time: 60m
        expr: *firing
        exp_samples: []

  - name: every worker is gone
    interval: 1m
    input_series:
      - series: lexo_ready{job="lexo"}
        values: 1x10 stale
    promql_expr_test:
      - eval_time: 13m
        expr: *firing
        exp_samples: []
      - eval_time: 20m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoDown"}', value: 1}]

  - name: a worker stays unready
    interval: 1m
    input_series:
      - series: lexo_ready{job="lexo"}
        values: 0x20
    promql_expr_test:
      - eval_time: 9m
        expr: *firing
        exp_samples: []
      - eval_time: 11m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoNotReady"}', value: 1}]

  - name: a crash loop
    interval: 1m
    input_series:
      - series: lexo_ready{job="lexo"}
        values: 1x10
      - series: process_start_time_seconds{job="lexo"}
        values: 0+60x10
    promql_expr_test:
      - eval_time: 2m
        expr: *firing
        exp_samples: []
      - eval_time: 6m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoRestarting"}', value: 1}]

  - name: records wait and nothing moves
    interval: 1m
    input_series:
      - series: lexo_records_total{job="lexo"}
        values: 500x60
      - series: lexo_consumer_lag{job="lexo", partition="0"}
        values: 10+10x60
    promql_expr_test:
      - eval_time: 8m
        expr: *firing
        exp_samples: []
      - eval_time: 40m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoStuck"}', value: 1}]

  - name: input outruns the workers
    interval: 1m
    input_series:
      - series: lexo_records_total{job="lexo"}
        values: 0+6000x60
      - series: lexo_consumer_lag{job="lexo", partition="0"}
        values: 40000+1000x60
    promql_expr_test:
      - eval_time: 20m
        expr: *firing
        exp_samples: []
      - eval_time: 40m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoFallingBehind"}', value: 1}]

  - name: a tenth of the records are bad
    interval: 1m
    input_series:
      - series: lexo_records_total{job="lexo"}
        values: 0+6000x30
      - series: lexo_dead_letters_total{job="lexo", cause="field-absent"}
        values: 0+600x30
    promql_expr_test:
      - eval_time: 10m
        expr: *firing
        exp_samples: []
      - eval_time: 20m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoBadRecords"}', value: 1}]

  - name: one key too many
    interval: 1m
    input_series:
      - series: lexo_dead_letters_total{job="lexo", cause="max-keys"}
        values: 0x5 1x30
    promql_expr_test:
      - eval_time: 4m
        expr: *firing
        exp_samples: []
      - eval_time: 7m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoKeyLimit"}', value: 1}]
      - eval_time: 30m
        expr: *firing
        exp_samples: []

  - name: transactions fail every minute
    interval: 1m
    input_series:
      - series: lexo_recoveries_total{job="lexo"}
        values: 0+1x40
    promql_expr_test:
      - eval_time: 15m
        expr: *firing
        exp_samples: []
      - eval_time: 35m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoTransactionsFailing"}', value: 1}]

  - name: half the commits are slow
    interval: 1m
    input_series:
      - series: lexo_commit_seconds_bucket{job="lexo", le="5.0"}
        values: 0+5x30
      - series: lexo_commit_seconds_bucket{job="lexo", le="10.0"}
        values: 0+10x30
      - series: lexo_commit_seconds_bucket{job="lexo", le="+Inf"}
        values: 0+10x30
    promql_expr_test:
      - eval_time: 10m
        expr: *firing
        exp_samples: []
      - eval_time: 20m
        expr: *firing
        exp_samples: [{labels: '{alertname="LexoSlowCommits"}', value: 1}]

  - name: a broker's loss that is ridden through, and then writes that are refused
    interval: 5s
    input_series:
      - series: lexo_stalled_seconds{job="lexo", error=""}
        values: 1 4 9 14 1 1 1 5 10 stale
      - series: lexo_stalled_seconds{job="lexo", error="NotEnoughReplicasError"}
        values: _x9 15+5x20
    alert_rule_test:
      - eval_time: 20s
        alertname: LexoNotCommitting
      - eval_time: 60s
        alertname: LexoNotCommitting
        exp_alerts:
          - exp_labels: {job: lexo, severity: critical, error: NotEnoughReplicasError}
            exp_annotations:
              summary: "Nothing is being committed: NotEnoughReplicasError. The worker's log says more."

  - name: series that are split within a worker, between workers, and not at all
    interval: 1m
    input_series:
      - series: lexo_split_keys{job="within"}
        values: 3x20
      - series: lexo_key_fingerprint{job="between", instance="a", partition="0"}
        values: 281474976710001x20
      - series: lexo_key_fingerprint{job="between", instance="b", partition="1"}
        values: 281474976710001x20
      - series: lexo_split_keys{job="whole"}
        values: 0x20
      - series: lexo_key_fingerprint{job="whole", instance="a", partition="0"}
        values: 281474976710001x20
      - series: lexo_key_fingerprint{job="whole", instance="b", partition="0"}
        values: 281474976710001x20
      - series: lexo_key_fingerprint{job="whole", instance="b", partition="1"}
        values: 281474976710002x20
    promql_expr_test:
      - eval_time: 15m
        expr: count by (job) (ALERTS{alertname="LexoSplitSeries", alertstate="firing"})
        exp_samples:
          - {labels: '{job="within"}', value: 1}
          - {labels: '{job="between"}', value: 1}

  - name: notify at work beside a standby, with a receiver that is away for a few minutes
    interval: 1m
    input_series:
      - {series: 'lexo_notify_ready{job="notify", instance="a"}', values: 1x30}
      - {series: 'lexo_notify_active{job="notify", instance="a"}', values: 1x30}
      - {series: 'lexo_notify_ready{job="notify", instance="b"}', values: 1x30}
      - {series: 'lexo_notify_active{job="notify", instance="b"}', values: 0x30}
      - {series: 'lexo_notify_undelivered{job="notify", receiver="webhook 1"}', values: 0x20 2x8}
      - {series: 'lexo_notify_calls_total{job="notify", outcome="failed"}', values: 0x20 0+6x8}
    promql_expr_test:
      - eval_time: 28m
        expr: *firing
        exp_samples: []

  - name: notify cut off from Kafka, after a receiver has refused it
    interval: 1m
    input_series:
      - {series: 'lexo_notify_ready{job="notify"}', values: 1x5 0x15}
      - {series: 'lexo_notify_active{job="notify"}', values: 1x20}
      - {series: 'lexo_notify_undelivered{job="notify", receiver="webhook 1"}', values: 2x20}
      - {series: 'lexo_notify_calls_total{job="notify", outcome="refused"}', values: 0x3 1x16}
    promql_expr_test:
      - eval_time: 13m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="LexoNotifyDown"}', value: 1}
          - {labels: '{alertname="LexoNotifyUndelivered"}', value: 1}
          - {labels: '{alertname="LexoNotifyRefused"}', value: 1}
