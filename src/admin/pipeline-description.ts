import type { PipelineStatus } from '../engine/engine.ts';
import type { Pipeline } from '../plan/plan.ts';
import { topicsOf } from '../plan/source-kind.ts';
import { formatTimestamp } from '../values/timestamp.ts';
import { type Column, typeName } from '../values/value.ts';
import type { Redact } from './redaction.ts';
import type { Description } from './schemas.ts';

export const sideNames = ['left', 'right'] as const;

export function describePipeline(plan: Pipeline, status: Omit<PipelineStatus, 'causes'>, redact: Redact): Description {
  const { records, skipped, lost, sourceFailures, emitted, rejects } = status.counts;
  const rejected = Object.values(rejects).reduce((sum, some) => sum + some, 0);
  const clean = (sentence: string | null | undefined): string | null => (sentence ? redact(sentence) : null);
  const topics = new Map([
    ...plan.sinks.map(({ id, topic }) => [id, topic] as const),
    ...plan.rejects.sinks.map(({ id, topic }) => [`rejects:${id}`, topic] as const),
  ]);
  return {
    name: plan.name,
    status: status.phase,
    waiting_for: clean(status.waitingFor),
    error: clean(status.error),
    warnings: status.warnings.map((warning) => redact(warning)),
    batch: status.batch,
    lag: status.lag,
    lag_seconds: status.lagMs / 1000,
    actors: status.actors,
    watermark: timeOf(status.watermarkMs),
    counts: { records, skipped, rejected, lost, source_failures: sourceFailures, emitted, rejects },
    partitions: status.partitions.map(({ partition, position, end, lag, watermarkMs }) => ({
      partition,
      position,
      end,
      lag,
      watermark: timeOf(watermarkMs),
    })),
    buffered_rows: status.bufferedRows ?? 0,
    sides: (status.sides ?? []).map(({ label, lag, storedRows, unmatchedRows }, index) => ({
      side: sideNames[index],
      label: redact(label),
      lag,
      stored_rows: storedRows,
      unmatched_rows: unmatchedRows,
    })),
    sinks: status.sinks.map(
      ({ id, kind, mode, backlogRows, deliveredRows, error, displaced, refills, discrepancy }) => ({
        id: redact(id),
        kind,
        mode,
        topic: clean(topics.get(id)),
        backlog: backlogRows,
        delivered: deliveredRows,
        error: clean(error),
        displaced: displaced ?? false,
        refills: refills ?? 0,
        discrepancy: discrepancy
          ? { kind: discrepancy.kind, at: formatTimestamp(discrepancy.atMs), message: redact(discrepancy.message) }
          : null,
      }),
    ),
    rebuild: status.rebuild,
    counting_since: Object.fromEntries(
      Object.entries(status.countingSinceMs).map(([name, ms]) => [name, formatTimestamp(ms)]),
    ),
    source: {
      kind: plan.source.kind,
      label: redact(plan.source.label),
      topic: clean(plan.source.topic),
      topics: topicsOf(plan.source).map((topic) => redact(topic)),
    },
    upstream: plan.upstream,
    kind: plan.operator.label,
    key: plan.key.map(({ name }) => name),
    window: windowOf(plan),
    columns: describeColumns(plan.columns),
    state_columns: describeColumns(stateColumns(plan)),
  };
}

function timeOf(ms: number | null): string | null {
  return ms !== null && Number.isFinite(ms) ? formatTimestamp(ms) : null;
}

function windowOf({ operator: { window } }: Pipeline): Description['window'] {
  if (!window) return null;
  return window.kind === 'session'
    ? { gap_ms: window.gapMs }
    : { size_ms: Math.round(window.sizeMs), every_ms: Math.round(window.everyMs), months: window.months };
}

export function stateColumns({ operator: { shows }, columns }: Pipeline): Column[] {
  return shows === 'result' ? columns : (shows ?? []);
}

export function describeColumns(columns: readonly Column[]): Description['columns'] {
  return columns.map(({ name, type }) => ({ name, type: typeName(type) }));
}
