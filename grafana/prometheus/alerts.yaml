# In a cluster, counters have the label `shard`, and go on under another `instance` when the shard moves. Rules that
# need a pipeline's totals first make one series of each shard, whoever owns it.
groups:
  - name: weir
    rules:
      - alert: WeirDown
        expr: up{job="weir"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: weir at {{ $labels.instance }} does not answer, or refuses the token.

      # An average, since a pipeline that keeps failing is up for a moment at each try.
      - alert: WeirPipelineDown
        expr: avg_over_time(weir_pipeline_up[2m]) < 0.5
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has failed or is backing off. Its status says why."

      - alert: WeirLagGrowing
        expr: |
          sum without (topic, partition) (deriv(weir_lag_records[5m])) > 0
          and weir_lag_seconds > 60
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} is over a minute behind, and falling further."

      - alert: WeirRejects
        expr: |
          rate(weir_rejects_total{shard=""}[5m]) / ignoring (reason) group_left rate(weir_records_total[5m]) > 0.01
          or
            sum without (shard) (rate((max by (job, pipeline, shard, reason) (weir_rejects_total{shard!=""}))[5m:15s]))
            / ignoring (reason) group_left
            sum without (shard) (rate((max by (job, pipeline, shard) (weir_records_total{shard!=""}))[5m:15s])) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} rejects over 1% of its records as {{ $labels.reason }}."

      # Raise `for` above the `roll` of a parquet sink: its rows wait on purpose.
      - alert: WeirSinkStuck
        expr: sum without (shard) (weir_outbox_rows > 0 and rate(weir_rows_delivered_total[2m]) == 0)
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sink }} of {{ $labels.pipeline }} has rows waiting and takes none."

      - alert: WeirSinkDisplaced
        expr: max without (shard) (weir_sink_displaced) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sink }} of {{ $labels.pipeline }} has stopped, since another writer has its destination."

      # A time and not a count: a discrepancy is often found at start-up, where increase() sees nothing.
      - alert: WeirSinkDiscrepancy
        expr: time() - max without (shard) (weir_sink_discrepancy_timestamp_seconds > 0) < 86400
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sink }} of {{ $labels.pipeline }} has {{ $labels.kind }} rows. Its status says which."

      - alert: WeirWatermarkStuck
        expr: |
          changes(weir_watermark_seconds{shard=""}[5m]) == 0 and rate(weir_records_total[5m]) > 0
          or
            changes((min by (job, pipeline) (weir_watermark_seconds{shard!=""}))[5m:15s]) == 0
            and sum by (job, pipeline) (rate(weir_records_total{shard!=""}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} reads records but closes no window. See its waiting_for."

      # Raise `for` above the time that a shard takes to restore from an empty disk.
      - alert: WeirShardWithoutOwner
        expr: |
          max by (job, pipeline) (weir_cluster_shards) - (
            sum by (job, pipeline) (max by (job, pipeline, shard) (weir_shard_owned))
            or 0 * max by (job, pipeline) (weir_cluster_shards)
          ) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has {{ $value }} shard(s) without a ready owner. See its waiting_for."
