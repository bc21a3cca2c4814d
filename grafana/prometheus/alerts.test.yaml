# promtool test rules grafana/prometheus/alerts.test.yaml
# In each case "sick" is well, then ill, then well again. "fine" comes close, and must never fire.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="weir", instance="sick"}', values: 1x4 0x5 1x5 }
      - { series: 'up{job="weir", instance="fine"}', values: 1x8 0 1x6 }
    alert_rule_test:
      - { alertname: WeirDown, eval_time: 6m }
      - alertname: WeirDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: critical, job: weir, instance: sick }
            exp_annotations: { summary: "weir at sick does not answer, or refuses the token." }
      - { alertname: WeirDown, eval_time: 12m }

  - interval: 15s
    input_series:
      - { series: 'weir_pipeline_up{pipeline="sick"}', values: 1x19 0x11 1 0x10 1x30 }
      - { series: 'weir_pipeline_up{pipeline="fine"}', values: 1x34 0 0 1x36 }
    alert_rule_test:
      - { alertname: WeirPipelineDown, eval_time: 5m }
      - alertname: WeirPipelineDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: sick }
            exp_annotations: { summary: sick has failed or is backing off. Its status says why. }
      - { alertname: WeirPipelineDown, eval_time: 14m }

  - interval: 1m
    input_series:
      - { series: 'weir_lag_records{pipeline="sick", topic="t", partition="0"}', values: 0+1000x20 18000-2000x9 }
      - { series: 'weir_lag_records{pipeline="sick", topic="t", partition="1"}', values: 0x30 }
      - { series: 'weir_lag_seconds{pipeline="sick"}', values: 0+30x20 540-60x9 }
      - { series: 'weir_lag_records{pipeline="fine", topic="t", partition="0"}', values: 90000-1000x30 }
      - { series: 'weir_lag_seconds{pipeline="fine"}', values: 9000-100x30 }
    alert_rule_test:
      - { alertname: WeirLagGrowing, eval_time: 10m }
      - alertname: WeirLagGrowing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: sick }
            exp_annotations: { summary: "sick is over a minute behind, and falling further." }
      - { alertname: WeirLagGrowing, eval_time: 25m }

  - interval: 1m
    input_series:
      - { series: 'weir_records_total{pipeline="sick"}', values: 0+1000x30 }
      - { series: 'weir_rejects_total{pipeline="sick", reason="late"}', values: 0x4 0+100x10 1000x14 }
      - { series: 'weir_rejects_total{pipeline="sick", reason="missing"}', values: 0x30 }
      - { series: 'weir_records_total{pipeline="fine"}', values: 0+1000x30 }
      - { series: 'weir_rejects_total{pipeline="fine", reason="late"}', values: 0+5x30 }
    alert_rule_test:
      - { alertname: WeirRejects, eval_time: 7m }
      - alertname: WeirRejects
        eval_time: 14m
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: sick, reason: late }
            exp_annotations: { summary: sick rejects over 1% of its records as late. }
      - { alertname: WeirRejects, eval_time: 22m }

  - interval: 1m
    input_series:
      - { series: 'weir_outbox_rows{pipeline="sick", sink="console"}', values: 0x4 10+10x15 0x9 }
      - { series: 'weir_rows_delivered_total{pipeline="sick", sink="console"}', values: 0+10x4 40x15 210+10x9 }
      - { series: 'weir_outbox_rows{pipeline="fine", sink="busy"}', values: 500x30 }
      - { series: 'weir_rows_delivered_total{pipeline="fine", sink="busy"}', values: 0+10x30 }
      - { series: 'weir_outbox_rows{pipeline="fine", sink="idle"}', values: 0x30 }
      - { series: 'weir_rows_delivered_total{pipeline="fine", sink="idle"}', values: 40x30 }
    alert_rule_test:
      - { alertname: WeirSinkStuck, eval_time: 10m }
      - alertname: WeirSinkStuck
        eval_time: 19m
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: sick, sink: console }
            exp_annotations: { summary: console of sick has rows waiting and takes none. }
      - { alertname: WeirSinkStuck, eval_time: 23m }

  - interval: 1m
    input_series:
      - { series: 'weir_sink_displaced{pipeline="sick", sink="db", shard="0"}', values: 0x20 }
      - { series: 'weir_sink_displaced{pipeline="sick", sink="db", shard="1"}', values: 0x4 1x7 0x7 }
      - { series: 'weir_sink_displaced{pipeline="fine", sink="db"}', values: 0x8 1x2 0x8 }
    alert_rule_test:
      - { alertname: WeirSinkDisplaced, eval_time: 8m }
      - alertname: WeirSinkDisplaced
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: sick, sink: db }
            exp_annotations: { summary: "db of sick has stopped, since another writer has its destination." }
      - { alertname: WeirSinkDisplaced, eval_time: 14m }

  - interval: 5m
    input_series:
      - series: 'weir_sink_discrepancy_timestamp_seconds{pipeline="sick", sink="db", kind="missing"}'
        values: 0x1 600x300
      - { series: 'weir_sink_discrepancy_timestamp_seconds{pipeline="fine", sink="db", kind="missing"}', values: 0x300 }
    alert_rule_test:
      - { alertname: WeirSinkDiscrepancy, eval_time: 8m }
      - alertname: WeirSinkDiscrepancy
        eval_time: 23h
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: sick, sink: db, kind: missing }
            exp_annotations: { summary: db of sick has missing rows. Its status says which. }
      - { alertname: WeirSinkDiscrepancy, eval_time: 24h15m }

  - interval: 1m
    input_series:
      - { series: 'weir_watermark_seconds{pipeline="sick"}', values: 60+60x4 300x19 1500+60x5 }
      - { series: 'weir_records_total{pipeline="sick"}', values: 0+100x30 }
      - { series: 'weir_watermark_seconds{pipeline="fine"}', values: 300x30 }
      - { series: 'weir_records_total{pipeline="fine"}', values: 100x30 }
    alert_rule_test:
      - { alertname: WeirWatermarkStuck, eval_time: 12m }
      - alertname: WeirWatermarkStuck
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: sick }
            exp_annotations: { summary: sick reads records but closes no window. See its waiting_for. }
      - { alertname: WeirWatermarkStuck, eval_time: 27m }

  # A cluster. Shard 1 of "fine" moves from a to b and back; that of "sick" has no owner, and is then restored on b.
  - interval: 1m
    input_series:
      - { series: 'weir_cluster_shards{pipeline="sick", instance="b"}', values: 2x20 }
      - { series: 'weir_shard_owned{pipeline="sick", shard="0", instance="b"}', values: 1x20 }
      - { series: 'weir_shard_owned{pipeline="sick", shard="1", instance="a"}', values: 1x4 stale }
      - { series: 'weir_shard_owned{pipeline="sick", shard="1", instance="b"}', values: _x8 0x4 1x7 }
      - { series: 'weir_cluster_shards{pipeline="fine", instance="b"}', values: 2x20 }
      - { series: 'weir_shard_owned{pipeline="fine", shard="0", instance="b"}', values: 1x20 }
      - { series: 'weir_shard_owned{pipeline="fine", shard="1", instance="a"}', values: 1x4 stale _x5 1x9 }
      - { series: 'weir_shard_owned{pipeline="fine", shard="1", instance="b"}', values: _x6 1x5 stale }
    alert_rule_test:
      - { alertname: WeirShardWithoutOwner, eval_time: 8m }
      - alertname: WeirShardWithoutOwner
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: sick }
            exp_annotations: { summary: sick has 1 shard(s) without a ready owner. See its waiting_for. }
      - { alertname: WeirShardWithoutOwner, eval_time: 14m }

  # Shard 0 counts the records, and shard 1 the rejects. That of "fine" is on b for every third minute.
  - interval: 1m
    input_series:
      - { series: 'weir_records_total{pipeline="sick", shard="0", instance="a"}', values: 0+1000x20 }
      - { series: 'weir_records_total{pipeline="sick", shard="1", instance="b"}', values: 0x20 }
      - { series: 'weir_rejects_total{pipeline="sick", reason="actor", shard="1", instance="b"}', values: 0+20x8 stale }
      - {
          series: 'weir_rejects_total{pipeline="sick", reason="actor", shard="1", instance="a"}',
          values: _x9 180+20x11,
        }
      - { series: 'weir_records_total{pipeline="fine", shard="0", instance="a"}', values: 0+1000x20 }
      - series: 'weir_rejects_total{pipeline="fine", reason="actor", shard="1", instance="a"}'
        values: 0 9 stale 27 36 stale 54 63 stale 81 90 stale 108 117 stale
      - series: 'weir_rejects_total{pipeline="fine", reason="actor", shard="1", instance="b"}'
        values: _ _ 18 stale _ 45 stale _ 72 stale _ 99 stale _ 126
    alert_rule_test:
      - alertname: WeirRejects
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: sick, reason: actor }
            exp_annotations: { summary: sick rejects over 1% of its records as actor. }

  # One shard is enough to hold a sink or the watermark up, even if it counts no records.
  - interval: 1m
    input_series:
      - { series: 'weir_records_total{pipeline="sick", shard="0", instance="a"}', values: 0+100x20 }
      - { series: 'weir_records_total{pipeline="sick", shard="1", instance="b"}', values: 0x20 }
      - { series: 'weir_watermark_seconds{pipeline="sick", shard="0", instance="a"}', values: 60+60x20 }
      - { series: 'weir_watermark_seconds{pipeline="sick", shard="1", instance="b"}', values: 60x20 }
      - { series: 'weir_outbox_rows{pipeline="sick", sink="db", shard="0", instance="a"}', values: 5x20 }
      - { series: 'weir_rows_delivered_total{pipeline="sick", sink="db", shard="0", instance="a"}', values: 0+9x20 }
      - { series: 'weir_outbox_rows{pipeline="sick", sink="db", shard="1", instance="b"}', values: 5x20 }
      - { series: 'weir_rows_delivered_total{pipeline="sick", sink="db", shard="1", instance="b"}', values: 7x20 }
    alert_rule_test:
      - alertname: WeirWatermarkStuck
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, pipeline: sick }
            exp_annotations: { summary: sick reads records but closes no window. See its waiting_for. }
      - alertname: WeirSinkStuck
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: critical, pipeline: sick, sink: db, instance: b }
            exp_annotations: { summary: db of sick has rows waiting and takes none. }
