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
          rate(weir_rejects_total[5m]) / ignoring (reason) group_left rate(weir_records_total[5m]) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} rejects over 1% of its records as {{ $labels.reason }}."

      # Raise `for` above the `roll` of a parquet sink: its rows wait on purpose.
      - alert: WeirSinkStuck
        expr: weir_outbox_rows > 0 and rate(weir_rows_delivered_total[2m]) == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.sink }} of {{ $labels.pipeline }} has rows waiting and takes none."

      - alert: WeirWatermarkStuck
        expr: changes(weir_watermark_seconds[5m]) == 0 and rate(weir_records_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} reads records but closes no window. See its waiting_for."
