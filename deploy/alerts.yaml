# Prometheus alert rules. They take each scrape job to be one consumer group.
groups:
  - name: lexo-kafka
    interval: 5s
    rules:
      - alert: LexoDown
        expr: count by (job) (last_over_time(lexo_ready[1d])) unless count by (job) (lexo_ready)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is running, so no changes are being detected.

      # No `for`: the metric is itself a duration. A cluster replaces a lost broker in less.
      - alert: LexoNotCommitting
        expr: lexo_stalled_seconds > 20
        labels: {severity: critical}
        annotations:
          summary: "Nothing is being committed: {{ $labels.error }}. The worker's log says more."

      - alert: LexoNotReady
        expr: lexo_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A worker cannot reach Kafka, join its group or restore its state. Its log says which.

      - alert: LexoRestarting
        expr: changes(process_start_time_seconds[30m]) > 3 and lexo_ready
        labels: {severity: warning}
        annotations:
          summary: A worker keeps restarting. Check its log and its memory limit.

      - alert: LexoStuck
        expr: >-
          sum by (job) (lexo_consumer_lag) > 0
          and sum by (job) (rate(lexo_records_total[5m])) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Records are waiting and none are being committed.

      # Judged by time and not by count, so that it suits any rate.
      - alert: LexoFallingBehind
        expr: >-
          sum by (job) (lexo_consumer_lag) / (sum by (job) (rate(lexo_records_total[5m])) > 0) > 300
          and sum by (job) (lexo_consumer_lag) >= sum by (job) (lexo_consumer_lag offset 10m)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The backlog is over five minutes of work and is not shrinking. Add workers.

      - alert: LexoBadRecords
        expr: >-
          sum by (job) (rate(lexo_dead_letters_total{cause!="max-keys"}[10m]))
          / sum by (job) (rate(lexo_records_total[10m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of the records are dead letters. Their headers give the cause.

      - alert: LexoKeyLimit
        expr: sum by (job) (increase(lexo_dead_letters_total{cause="max-keys"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: New keys are not being watched. Raise max_keys or set key_ttl.

      # The first part compares a worker's own partitions, and the second those of all workers.
      - alert: LexoSplitSeries
        expr: >-
          sum by (job) (lexo_split_keys) > 0
          or max by (job) (count by (job, key) (count_values by (job, partition) ("key", lexo_key_fingerprint))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A series is in several partitions, so its events are wrong. Give its records one message key.

      - alert: LexoTransactionsFailing
        expr: sum by (job) (increase(lexo_recoveries_total[15m])) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Transactions keep failing. Nothing is lost, but each failure delays events.

      - alert: LexoSlowCommits
        expr: histogram_quantile(0.9, sum by (job, le) (rate(lexo_commit_seconds_bucket[10m]))) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One commit in ten takes over five seconds, which delays events.

  # Route these to someone by another way than the receivers that they are about.
  - name: lexo-kafka-notify
    rules:
      - alert: LexoNotifyDown
        expr: >-
          count by (job) (last_over_time(lexo_notify_ready[1d]))
          unless count by (job) (lexo_notify_active * lexo_notify_ready == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No copy of notify is at work, so nobody is told of incidents.

      - alert: LexoNotifyUndelivered
        expr: lexo_notify_undelivered > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Messages are waiting for {{ $labels.receiver }}. The log of notify says why."

      - alert: LexoNotifyRefused
        expr: increase(lexo_notify_calls_total{outcome="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A call was refused by {{ $labels.receiver }}. The log of notify has its answer."
