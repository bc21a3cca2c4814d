import { PanelBuilder as BarsBuilder } from '@grafana/grafana-foundation-sdk/bargauge';
import { BarGaugeDisplayMode, VizOrientation } from '@grafana/grafana-foundation-sdk/common';
import { RowBuilder } from '@grafana/grafana-foundation-sdk/dashboard';
import { PromQueryFormat } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as TableBuilder } from '@grafana/grafana-foundation-sdk/table';
import { colours, datasource, labelVariable, lastValue, lines, many, query, stat, weirDashboard } from './panels.mjs';
import { growth, held } from './series.mjs';

const pipelines = 'pipeline=~"$pipeline"';
const of = (metric) => `weir_${metric}{${pipelines}}`;
const rate = (metric) => growth('rate', metric, pipelines, '$__rate_interval', '5s');
const byPipeline = '{{pipeline}}';

function operations() {
  const bySink = '{{pipeline}} → {{sink}}';
  const commitSeconds = (quantile) =>
    `histogram_quantile(${quantile}, sum by (pipeline, le) (rate(${of('commit_duration_seconds_bucket')}[$__rate_interval])))`;
  const ofJoins = (title, metric) =>
    lines(title, 'short', `sum by (pipeline, side) (${held(metric, pipelines)})`, '{{pipeline}}: {{side}}')
      .span(6)
      .noValue('No joins');
  const panels = [
    stat('Pipelines down', 'none', `sum(1 - min by (job, pipeline) (${of('pipeline_up')}))`).thresholds(
      colours([null, 'green'], [1, 'red']),
    ),
    stat('Records a second', 'short', `sum(${rate('records_total')})`),
    stat('Lag', 'short', `sum(${of('lag_records')})`),
    stat('Furthest behind', 's', `max(${of('lag_seconds')})`),
    stat(
      'Rejects in this range',
      'short',
      `round(sum(${growth('increase', 'rejects_total', pipelines, '$__range', '$__interval')}))`,
    ).thresholds(colours([null, 'green'], [1, 'orange'])),
    stat('Actors', 'short', `sum(${held('actors', pipelines)})`),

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
      `sum by (pipeline, reason) (${rate('rejects_total')} and ${held('rejects_total', pipelines)} > 0)`,
      '{{pipeline}}: {{reason}}',
    ).noValue('No rejects'),

    lines('Rows delivered', 'cps', `sum by (pipeline, sink) (${rate('rows_delivered_total')})`, bySink),
    lines('Sink backlog', 'short', `sum by (pipeline, sink) (${held('outbox_rows', pipelines)})`, bySink),
    lines('Actors', 'short', `sum by (pipeline) (${held('actors', pipelines)})`, byPipeline),

    lines(
      'Rows that wait for their time',
      'short',
      `sum by (pipeline) (${held('buffered_rows', pipelines)})`,
      byPipeline,
    )
      .span(6)
      .description('Timed joins, over and time.ordered hold rows until the watermark has passed them.'),
    ofJoins('Lag of joins', 'join_lag_records'),
    ofJoins('Rows that joins store', 'join_stored_rows'),
    ofJoins('Rows without a match', 'join_unmatched_rows'),

    stat('Displaced sinks', 'none', `sum(max by (job, pipeline, sink) (${of('sink_displaced')}))`)
      .span(8)
      .description('They have stopped, since another writer has taken their destination.')
      .thresholds(colours([null, 'green'], [1, 'red'])),
    stat(
      'Sinks with a discrepancy in the last day',
      'none',
      `sum(time() - max by (job, pipeline, sink) (${of('sink_discrepancy_timestamp_seconds')}) < bool 86400)`,
    )
      .span(8)
      .description("Their destination has repeated or missing rows. The pipeline's status says which.")
      .thresholds(colours([null, 'green'], [1, 'red'])),
    stat('Tables filled again', 'none', `sum(max by (job, pipeline, sink) (${of('sink_refills_total')}))`).span(8),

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
    .withPanel(stat('Keys', 'short', `sum(${held('actors', 'pipeline="$pipeline"')})`).span(12))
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

function cluster() {
  const shards = `max by (job, pipeline) (${of('cluster_shards')})`;
  const ready = `sum by (job, pipeline) (max by (job, pipeline, shard) (${of('shard_owned')}))`;
  const unowned = `${shards} - (${ready} or 0 * ${shards})`;
  const members = `weir_cluster_instances and on (job, instance) ${of('cluster_shards')}`;
  const alarming = () => colours([null, 'green'], [1, 'red']);
  const owners = (title, task) =>
    new TableBuilder()
      .title(title)
      .datasource(datasource)
      .span(12)
      .height(12)
      .withTarget(
        query(`max by (pipeline, ${task}, instance) (${of(`${task}_owned`)})`, '')
          .format(PromQueryFormat.Table)
          .instant(),
      )
      .withTransformation({
        id: 'organize',
        options: { excludeByName: { Time: true }, renameByName: { instance: 'owner', Value: 'ready' } },
      });
  const byInstance = (title, expr) =>
    lines(title, 'short', `sum by (instance) (${expr})`, '{{instance}}').span(12).min(0);
  const panels = [
    stat('Instances', 'none', `sum((${members}) > bool 0)`).span(8),
    stat('Instances that have not joined', 'none', `sum((${members}) == bool 0)`).span(8).thresholds(alarming()),
    stat('Shards without a ready owner', 'none', `sum(${unowned})`).span(8).thresholds(alarming()),
    lines('Shards without a ready owner', 'short', unowned, byPipeline)
      .description('They are moving or being restored, or their owner is down. Other panels leave their figures out.')
      .span(12)
      .min(0),
    byInstance('Shards by instance', of('shard_owned')),
    byInstance('Partitions by instance', of('partition_owned')),
    byInstance('Actors by instance', `weir_actors{${pipelines}, shard!=""}`),
    owners('Who owns each shard', 'shard'),
    owners('Who owns each partition', 'partition'),
  ];
  return panels.reduce(
    (dashboard, panel) => dashboard.withPanel(panel),
    weirDashboard('weir: cluster', 'weir-cluster').withVariable(many(labelVariable('pipeline', 'weir_cluster_shards'))),
  );
}

/** By file name under grafana/dashboards: its text. */
export function dashboardFiles() {
  const text = (builder) => {
    const dashboard = builder.build();
    dashboard.panels.forEach((panel, index) => {
      panel.id = index + 1;
      // The builders add this, which Grafana's schema does not have.
      delete panel.options?.footer;
    });
    // They also give every variable the settings of an interval.
    for (const variable of dashboard.templating.list) {
      for (const name of ['auto', 'auto_min', 'auto_count']) delete variable[name];
    }
    return `${JSON.stringify(dashboard, null, 2)}\n`;
  };
  return { 'operations.json': text(operations()), 'state.json': text(state()), 'cluster.json': text(cluster()) };
}
