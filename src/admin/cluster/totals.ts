import type { Counts, PartitionStatus, PipelineStatus, SinkStatus } from '../../engine/engine.ts';
import { emptyCounts } from '../../engine/state/checkpoint.ts';
import { sinkBindingsOf } from '../../engine/state/outbox.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { rejectReasons } from '../../values/reject.ts';
import type { Redact } from '../redaction.ts';
import type { Tasks } from './survey.ts';

export type Totals = Omit<PipelineStatus, 'phase' | 'error' | 'waitingFor' | 'causes'>;

export function statusesOf({ shards }: Tasks): PipelineStatus[] {
  return shards.flatMap(({ report }) => report?.status ?? []);
}

export const allFolds = ({ folds, rightFolds }: Tasks): Tasks['folds'] => [...folds, ...rightFolds];

/** The figures of a whole pipeline, from the tasks whose owners answered. */
export function totalsOf(plan: Pipeline, tasks: Tasks, redact: Redact): Totals {
  const statuses = statusesOf(tasks);
  const sides = partitionsOf(tasks, statuses);
  const rebuilds = statuses.flatMap(({ rebuild }) => rebuild ?? []);
  const warnings = [
    ...allFolds(tasks).flatMap(({ report }) => report?.warnings ?? []),
    ...statuses.flatMap((each) => each.warnings),
  ];
  const since = statuses.flatMap(({ countingSinceMs }) => Object.entries(countingSinceMs));
  return {
    batch: sum(statuses, 'batch'),
    actors: sum(statuses, 'actors'),
    counts: countsOf(statuses.map(({ counts }) => counts)),
    lag: sum(sides.flat(), 'lag'),
    lagMs: lagMsOf(sides.flat()),
    watermarkMs: earliest(statuses.map(({ watermarkMs }) => watermarkMs)),
    partitions: sides[0],
    sides: plan.right ? sidesOf(plan, sides, statuses) : undefined,
    bufferedRows: statuses.reduce((before, { bufferedRows = 0 }) => before + bufferedRows, 0),
    sinks: sinksOf(plan, statuses, redact),
    rebuild: rebuilds.length > 0 ? { done: sum(rebuilds, 'done'), total: sum(rebuilds, 'total') } : null,
    // Sorted by time, so that the latest time of each aggregate wins.
    countingSinceMs: Object.fromEntries(since.sort((a, b) => a[1] - b[1])),
    warnings: [...new Set(warnings)],
  };
}

function sidesOf(
  plan: Pipeline,
  partitions: PartitionStatus[][],
  statuses: readonly PipelineStatus[],
): Totals['sides'] {
  return inputsOf(plan).map(({ source: { label } }, input) => {
    const parts = statuses.flatMap(({ sides }) => sides?.[input] ?? []);
    const [storedRows, unmatchedRows] = [sum(parts, 'storedRows'), sum(parts, 'unmatchedRows')];
    return { label, lag: sum(partitions[input], 'lag'), storedRows, unmatchedRows };
  });
}

/** The partitions of the pipeline's own input, then those of the right side of a join. */
export function partitionsOf(
  { folds, rightFolds }: Pick<Tasks, 'folds' | 'rightFolds'>,
  statuses: readonly PipelineStatus[],
): PartitionStatus[][] {
  return [
    mergedByAll(
      folds,
      statuses.map(({ partitions }) => partitions),
    ),
    mergedByAll(
      rightFolds,
      statuses.map(({ sides }) => sides?.[1].partitions ?? []),
    ),
  ];
}

/** A record counts as lag until every shard has merged it. */
function mergedByAll(folds: Tasks['folds'], ofShards: PartitionStatus[][]): PartitionStatus[] {
  const byShard = ofShards.map((partitions) => new Map(partitions.map((each) => [each.partition, each])));
  return folds.map(({ number, report }) => {
    const merged = byShard.map((partitions) => partitions.get(number));
    const position = merged.length > 0 ? Math.min(...merged.map((each) => each?.position ?? 0)) : 0;
    const end = Math.max(report?.end ?? 0, report?.position ?? 0, ...merged.map((each) => each?.end ?? 0));
    const watermarkMs = earliest(merged.map((each) => each?.watermarkMs ?? null));
    const recordMs = merged.find((each) => each?.position === position)?.recordMs ?? null;
    return { partition: number, position, end, lag: end - position, watermarkMs, recordMs };
  });
}

/** A shard cannot compute its own lag, since it learns where a partition ends only from what it has merged. */
export function lagMsOf(partitions: readonly PartitionStatus[]): number {
  const nowMs = Date.now();
  return Math.max(0, ...partitions.map(({ lag, recordMs }) => (lag > 0 && recordMs !== null ? nowMs - recordMs : 0)));
}

function countsOf(all: Counts[]): Counts {
  const total = emptyCounts();
  for (const name of ['records', 'skipped', 'lost', 'sourceFailures', 'emitted'] as const) total[name] = sum(all, name);
  for (const reason of rejectReasons) {
    const count = all.reduce((before, { rejects }) => before + (rejects[reason] ?? 0), 0);
    if (count > 0) total.rejects[reason] = count;
  }
  return total;
}

/** Sinks are taken from the plan, so that they are listed even while no shard answers. */
function sinksOf(plan: Pipeline, statuses: readonly PipelineStatus[], redact: Redact): SinkStatus[] {
  return sinkBindingsOf(plan).map(({ plan: { kind, mode }, outbox: { id } }) => {
    const parts = statuses.flatMap(({ sinks }) => sinks.filter((sink) => sink.id === redact(id)));
    const error = parts.find((part) => part.error !== null)?.error ?? null;
    return {
      id,
      kind,
      mode,
      backlogRows: sum(parts, 'backlogRows'),
      deliveredRows: sum(parts, 'deliveredRows'),
      error,
      displaced: parts.some(({ displaced }) => displaced),
      refills: Math.max(0, ...parts.map(({ refills }) => refills ?? 0)),
      discrepancy: parts.flatMap(({ discrepancy }) => discrepancy ?? []).sort((a, b) => b.atMs - a.atMs)[0] ?? null,
    };
  });
}

function sum<Name extends string>(items: readonly Record<Name, number>[], name: Name): number {
  return items.reduce((before, item) => before + item[name], 0);
}

/** Null means that there is no watermark yet, and so is earlier than any time. */
function earliest(times: (number | null)[]): number | null {
  return times.length === 0 || times.includes(null) ? null : Math.min(...(times as number[]));
}
