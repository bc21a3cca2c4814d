import { PanelBuilder as BarsBuilder } from '@grafana/grafana-foundation-sdk/bargauge';
import { BarGaugeDisplayMode, VizOrientation } from '@grafana/grafana-foundation-sdk/common';
import { RowBuilder } from '@grafana/grafana-foundation-sdk/dashboard';
import { colours, datasource, labelVariable, lastValue, lines, many, query, stat, weirDashboard } from './panels.mjs';

function operations() {
  const of = (metric) => `weir_${metric}{pipeline=~"$pipeline"}`;
  const rate = (metric) => `rate(${of(metric)}[$__rate_interval])`;
  const byPipeline = '{{pipeline}}';
  const bySink = '{{pipeline}} → {{sink}}';
  const commitSeconds = (quantile) =>
    `histogram_quantile(${quantile}, sum by (pipeline, le) (${rate('commit_duration_seconds_bucket')}))`;
  const panels = [
    stat('Pipelines down', 'none', `sum(1 - ${of('pipeline_up')})`).thresholds(colours([null, 'green'], [1, 'red'])),
    stat('Records a second', 'short', `sum(${rate('records_total')})`),
    stat('Lag', 'short', `sum(${of('lag_records')})`),
    stat('Furthest behind', 's', `max(${of('lag_seconds')})`),
    stat('Rejects in this range', 'short', `round(sum(increase(${of('rejects_total')}[$__range])))`).thresholds(
      colours([null, 'green'], [1, 'orange']),
    ),
    stat('Actors', 'short', `sum(${of('actors')})`),

    lines('Throughput', 'cps', `sum by (pipeline) (${rate('records_total')})`, byPipeline),
    lines('Lag in records', 'short', `sum by (pipeline) (${of('lag_records')})`, byPipeline),
    lines('Lag in seconds', 's', `max by (pipeline) (${of('lag_seconds')})`, byPipeline),

    lines('Commit time', 's', commitSeconds(0.99), '{{pipeline}} p99').withTarget(
      query(commitSeconds(0.5), '{{pipeline}} median').refId('B').range(),
    ),
    lines(
      'Watermark behind the clock',
      's',
      `time() - min by (pipeline) (${of('watermark_seconds')} != 0)`,
      byPipeline,
    ).description('Only pipelines with time.delay have a watermark. While it stands still, this line rises.'),
    lines(
      'Rejects by reason',
      'cps',
      `sum by (pipeline, reason) (${rate('rejects_total')} and ${of('rejects_total')} > 0)`,
      '{{pipeline}}: {{reason}}',
    ).noValue('No rejects'),

    lines('Rows delivered', 'cps', `sum by (pipeline, sink) (${rate('rows_delivered_total')})`, bySink),
    lines('Sink backlog', 'short', `sum by (pipeline, sink) (${of('outbox_rows')})`, bySink),
    lines('Actors', 'short', `sum by (pipeline) (${of('actors')})`, byPipeline),

    lines(
      'CPU, in cores',
      'short',
      `rate(process_cpu_seconds_total[$__rate_interval]) and on (job, instance) ${of('pipeline_up')}`,
      '{{instance}}',
    ).span(12),
    lines(
      'Resident memory',
      'bytes',
      `process_resident_memory_bytes and on (job, instance) ${of('pipeline_up')}`,
      '{{instance}}',
    ).span(12),
  ];
  return panels.reduce(
    (dashboard, panel) => dashboard.withPanel(panel.min(0)),
    weirDashboard('weir: operations', 'weir-operations').withVariable(
      many(labelVariable('pipeline', 'weir_pipeline_up')),
    ),
  );
}

function state() {
  const chosen = '{pipeline="$pipeline"}';
  const values = 'max by (key) (weir_state_value{pipeline="$pipeline", column=~"$column", key=~"$key"})';
  return weirDashboard('weir: state', 'weir-state')
    .withVariable(labelVariable('pipeline', 'weir_state_value'))
    .withVariable(many(labelVariable('column', `weir_state_value${chosen}`)))
    .withVariable(many(labelVariable('key', `weir_state_value${chosen}`)).allValue('.*'))
    .withPanel(stat('Keys', 'short', `sum(weir_actors${chosen})`).span(12))
    .withPanel(
      stat('Keys left out', 'short', `sum(weir_state_keys_omitted${chosen})`)
        .span(12)
        .description('Keys beyond metrics.max_keys are not shown here. The API has them all.')
        .thresholds(colours([null, 'text'], [1, 'orange'])),
    )
    .withRow(new RowBuilder('$column').repeat('column'))
    .withPanel(
      new BarsBuilder()
        .title('$column: the 20 largest now')
        .datasource(datasource)
        .span(9)
        .height(12)
        .orientation(VizOrientation.Horizontal)
        .displayMode(BarGaugeDisplayMode.Basic)
        .reduceOptions(lastValue())
        .thresholds(colours([null, 'blue']))
        .withTarget(query(`sort_desc(topk(20, ${values}))`, '{{key}}').instant()),
    )
    .withPanel(
      lines('$column over time, of the 20 largest', 'short', `topk(20, ${values})`, '{{key}}').span(15).height(12),
    );
}

/** By file name under grafana/dashboards: its text. */
export function dashboardFiles() {
  const text = (builder) => {
    const dashboard = builder.build();
    dashboard.panels.forEach((panel, index) => {
      panel.id = index + 1;
    });
    return `${JSON.stringify(dashboard, null, 2)}\n`;
  };
  return { 'operations.json': text(operations()), 'state.json': text(state()) };
}
