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
