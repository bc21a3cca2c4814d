import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Phase, PipelineStatus } from '../../engine/engine.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { rejectReasons } from '../../values/reject.ts';
import { sideNames } from '../pipeline-description.ts';
import type { Redact } from '../redaction.ts';
import type { StateValues } from './state-values.ts';

const commitBucketsSeconds = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

export const commitSeconds = (): Histogram =>
  new Histogram({
    name: 'weir_commit_duration_seconds',
    help: 'How long commits take.',
    labelNames: ['pipeline'],
    buckets: commitBucketsSeconds,
    registers: [],
  });

/** The figures of the part of one pipeline that this process runs. */
export interface Figures {
  plan: Pipeline;
  phases: Phase[];
  /** The statuses that have counts of their own: one for the whole pipeline, or one for each shard. */
  holders: { labels: { shard?: number }; status: PipelineStatus }[];
  lags: { partition: number; lag: number }[];
  /** Of a join: the lag of the left side, then of the right. */
  sideLags: number[];
  lagMs: number;
  state: StateValues;
}

/** A registry for one scrape, so that keys that are gone leave nothing behind and two scrapes share nothing. */
export function registryOf(pipelines: readonly Figures[], redact: Redact): Registry {
  const registry = new Registry();
  const about = (name: string, help: string, labels: string[]) => ({
    name,
    help,
    labelNames: ['pipeline', 'shard', ...labels],
    registers: [registry],
  });
  const counter = (name: string, help: string, ...labels: string[]): Counter => new Counter(about(name, help, labels));
  const gauge = (name: string, help: string, ...labels: string[]): Gauge => new Gauge(about(name, help, labels));

  const up = gauge('weir_pipeline_up', '0 while the pipeline has failed or is backing off, else 1.');
  const records = counter('weir_records_total', 'Records read and committed, skipped and rejected ones too.');
  const rejects = counter('weir_rejects_total', 'Records rejected, and rows that a sink refused.', 'reason');
  const delivered = counter('weir_rows_delivered_total', 'Rows that a sink has taken.', 'sink');
  const outbox = gauge('weir_outbox_rows', 'Rows that wait for a sink.', 'sink');
  const displaced = gauge('weir_sink_displaced', '1 while another writer has taken the destination, else 0.', 'sink');
  const refills = counter('weir_sink_refills_total', 'Times that a table was filled again from the state.', 'sink');
  const discrepancy = gauge(
    'weir_sink_discrepancy_timestamp_seconds',
    'When rows were last found repeated or missing in the destination; 0 if never.',
    'sink',
    'kind',
  );
  const lagRecords = gauge('weir_lag_records', 'Records not yet committed.', 'topic', 'partition');
  const lagSeconds = gauge('weir_lag_seconds', 'Age of the last record of the partition that is furthest behind.');
  const watermark = gauge('weir_watermark_seconds', 'The watermark, in seconds since 1970; 0 until there is one.');
  const actors = gauge('weir_actors', 'Keys that have state.');
  const buffered = gauge('weir_buffered_rows', 'Rows that wait to be delivered in order of time.');
  const joinLag = gauge('weir_join_lag_records', 'Records of one side of a join that are not yet committed.', 'side');
  const joinStored = gauge('weir_join_stored_rows', 'Rows that a join stores of one side.', 'side');
  const joinUnmatched = gauge('weir_join_unmatched_rows', 'Rows of one side that have found no match so far.', 'side');
  const stateValue = gauge('weir_state_value', 'A numeric column of a key, in its newest window.', 'key', 'column');
  const omitted = gauge('weir_state_keys_omitted', 'Keys beyond metrics.max_keys, which weir_state_value leaves out.');

  for (const { plan, phases, holders, lags, sideLags, lagMs, state } of pipelines) {
    const pipeline = plan.name;
    const topic = redact(plan.source.topic ?? '');
    up.set({ pipeline }, phases.includes('failed') || phases.includes('backing_off') ? 0 : 1);
    for (const { labels, status } of holders) {
      const of = { pipeline, ...labels };
      records.inc(of, status.counts.records);
      // Zeros are exported too, since Prometheus sees no increase in a series that begins at its first reject.
      for (const reason of rejectReasons) rejects.inc({ ...of, reason }, status.counts.rejects[reason] ?? 0);
      for (const sink of status.sinks) {
        const ofSink = { ...of, sink: redact(sink.id) };
        delivered.inc(ofSink, sink.deliveredRows);
        outbox.inc(ofSink, sink.backlogRows);
        displaced.set(ofSink, sink.displaced ? 1 : 0);
        refills.inc(ofSink, sink.refills ?? 0);
        for (const kind of ['repeated', 'missing']) {
          discrepancy.set({ ...ofSink, kind }, sink.discrepancy?.kind === kind ? sink.discrepancy.atMs / 1000 : 0);
        }
      }
      // A watermark that a silent partition keeps from ever starting must show too, or no alert could see it.
      const watermarkMs = status.watermarkMs ?? 0;
      if (plan.time.delayMs !== null && Number.isFinite(watermarkMs)) watermark.set(of, watermarkMs / 1000);
      actors.set(of, status.actors);
      buffered.set(of, status.bufferedRows ?? 0);
      status.sides?.forEach(({ storedRows, unmatchedRows }, index) => {
        const side = sideNames[index];
        joinStored.set({ ...of, side }, storedRows);
        joinUnmatched.set({ ...of, side }, unmatchedRows);
      });
    }
    for (const [index, lag] of sideLags.entries()) {
      const side = sideNames[index];
      joinLag.set({ pipeline, side }, lag);
      // The partitions are the left side's. With this series, weir_lag_records adds up to the pipeline's lag.
      if (side === 'right') lagRecords.set({ pipeline, topic: '', partition: side }, lag);
    }
    for (const { partition, lag } of lags) lagRecords.set({ pipeline, topic, partition }, lag);
    lagSeconds.set({ pipeline }, lagMs / 1000);
    for (const { key, column, value } of state.values) stateValue.set({ pipeline, key, column }, value);
    omitted.set({ pipeline }, state.omittedKeys);
  }
  addProcessMetrics(registry);
  return registry;
}

/** prom-client's default metrics are not used, since three of them fail promtool. */
function addProcessMetrics(registry: Registry): void {
  const about = (name: string, help: string) => ({ name, help, registers: [registry] });
  const { user, system } = process.cpuUsage();
  new Counter(about('process_cpu_seconds_total', 'User and system CPU time.')).inc((user + system) / 1e6);
  new Gauge(about('process_resident_memory_bytes', 'Resident memory.')).set(process.memoryUsage.rss());
  new Gauge(about('process_start_time_seconds', 'When the process began.')).set(performance.timeOrigin / 1000);
}
