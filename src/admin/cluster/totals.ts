import type { Counts, PipelineStatus, SinkStatus } from '../../engine/engine.ts';
import { emptyCounts } from '../../engine/ledger.ts';
import { rejectReasons } from '../../values/reject.ts';
import type { Tasks } from './survey.ts';

export type Totals = Omit<PipelineStatus, 'phase' | 'error' | 'waitingFor' | 'causes'>;

export function statusesOf({ shards }: Tasks): PipelineStatus[] {
  return shards.flatMap(({ told }) => told?.status ?? []);
}

/** The figures of a whole pipeline, from the tasks that were heard. */
export function totalsOf(tasks: Tasks): Totals {
  const statuses = statusesOf(tasks);
  const partitions = partitionsOf(tasks, statuses);
  const rebuilds = statuses.flatMap(({ rebuild }) => rebuild ?? []);
  const warnings = [
    ...tasks.folds.flatMap(({ told }) => told?.warnings ?? []),
    ...statuses.flatMap((each) => each.warnings),
  ];
  const since = statuses.flatMap(({ countingSinceMs }) => Object.entries(countingSinceMs));
  const lag = sum(partitions, 'lag');
  return {
    batch: sum(statuses, 'batch'),
    actors: sum(statuses, 'actors'),
    counts: countsOf(statuses.map(({ counts }) => counts)),
    lag,
    lagMs: lag > 0 ? Math.max(0, ...statuses.map(({ lagMs }) => lagMs)) : 0,
    watermarkMs: earliest(statuses.map(({ watermarkMs }) => watermarkMs)),
    partitions,
    sinks: sinksOf(statuses.flatMap(({ sinks }) => sinks)),
    rebuild: rebuilds.length > 0 ? { done: sum(rebuilds, 'done'), total: sum(rebuilds, 'total') } : null,
    // The latest of each comes last, and stays.
    countingSinceMs: Object.fromEntries(since.sort((a, b) => a[1] - b[1])),
    warnings: [...new Set(warnings)],
  };
}

/** A record is behind until every shard has merged it. */
export function partitionsOf({ folds }: Tasks, statuses: readonly PipelineStatus[]): PipelineStatus['partitions'] {
  const byShard = statuses.map(({ partitions }) => new Map(partitions.map((each) => [each.partition, each])));
  return folds.map(({ number, told }) => {
    const merged = byShard.map((partitions) => partitions.get(number));
    const position = merged.length > 0 ? Math.min(...merged.map((each) => each?.position ?? 0)) : 0;
    const end = Math.max(told?.end ?? 0, told?.position ?? 0, ...merged.map((each) => each?.end ?? 0));
    const watermarkMs = earliest(merged.map((each) => each?.watermarkMs ?? null));
    return { partition: number, position, end, lag: end - position, watermarkMs };
  });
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

function sinksOf(all: SinkStatus[]): SinkStatus[] {
  return [...new Set(all.map(({ id }) => id))].map((id) => {
    const parts = all.filter((sink) => sink.id === id);
    const error = parts.find((part) => part.error !== null)?.error ?? null;
    return { ...parts[0], backlogRows: sum(parts, 'backlogRows'), deliveredRows: sum(parts, 'deliveredRows'), error };
  });
}

function sum<Name extends string>(items: readonly Record<Name, number>[], name: Name): number {
  return items.reduce((before, item) => before + item[name], 0);
}

/** Null, for no watermark yet, is before any time. */
function earliest(times: (number | null)[]): number | null {
  return times.length === 0 || times.includes(null) ? null : Math.min(...(times as number[]));
}
