import type { PartitionProgress, WatermarkTracker } from '../../engine/run/watermark.ts';
import { type PartitionRecord, unreadPartition } from '../../engine/state/checkpoint.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { firstPartitionOf } from '../../engine/state/inputs.ts';
import { firstOwnFold, foldCount, trackedIndexOf } from '../tasks/fold-numbers.ts';
import type { TaskContext } from '../tasks/task.ts';
import type { PartitionWatermark } from './shuffle-batch.ts';
import { type FoldRecord, foldKey } from './shuffle-writer.ts';

// A delta no longer holds its records, so a shard could not reject a late one. Instead each fold task commits a
// watermark and rejects the records behind it. A shard's watermark is the least of those.

/** What a fold task's tracker starts from: its own stored progress, among partitions that it knows nothing of. */
export function trackedPartitions(
  { plan, shards }: TaskContext,
  fold: number,
  stored: PartitionWatermark | undefined,
): PartitionRecord[] {
  if (!stored) return [];
  const own = trackedIndexOf(plan, shards, fold);
  const length = trackedIndexOf(plan, shards, Math.max(fold, stored.partitions - 1)) + 1;
  return Array.from({ length }, (_, index) => (index === own ? stored : unreadPartition));
}

/** A fold task's progress and watermark now. The watermark never falls below the one in `before`. */
export function partitionWatermarkOf(
  context: TaskContext,
  watermarks: WatermarkTracker,
  fold: number,
  end: number,
  before: Pick<PartitionWatermark, 'reachedMs' | 'watermarkMs'>,
): PartitionWatermark {
  const { plan, entry, shards } = context;
  const { delayMs } = plan.time;
  const own = watermarks.partitions[trackedIndexOf(plan, shards, fold)];
  const known = watermarks.partitions.length - firstPartitionOf(plan, 0);
  const partitions = foldCount(plan, shards, Math.max(known, entry.firstPartitions));
  const holders = own.origins ?? [own];
  const ownMs =
    own.inheritedMs === undefined
      ? Math.min(...holders.map(({ greatestMs }) => greatestMs))
      : own.inheritedMs + (delayMs ?? 0);
  const isIdle = holders.some(({ heardAtMs }) => watermarks.isIdle({ heardAtMs, caughtUpAtMs: own.caughtUpAtMs }));
  const followedMs = isIdle ? pipelineTimeMs(context, watermarks, fold, { ...own, partitions }) : -Infinity;
  const reachedMs = Math.max(before.reachedMs, ownMs, followedMs);
  const watermarkMs = Math.max(before.watermarkMs, reachedMs - (delayMs ?? Infinity));
  return { ...own, end, partitions, reachedMs, watermarkMs };
}

/** The event time that one machine would have, from what the other fold tasks have committed. */
function pipelineTimeMs(
  { controlTopic, plan, shards }: TaskContext,
  watermarks: WatermarkTracker,
  fold: number,
  own: PartitionProgress & Pick<PartitionWatermark, 'partitions'>,
): number {
  const progressOf = (other: number): typeof own | undefined =>
    other === fold ? own : controlTopic.get<FoldRecord>(foldKey(other))?.standing;
  // The right side of a join does not see the left side's topic grow.
  const length = Math.max(own.partitions, progressOf(firstOwnFold(plan, shards))?.partitions ?? 0);
  const all: PartitionProgress[] = [];
  for (let other = 0; other < length; other++) {
    const progress = progressOf(other) ?? { ...unreadPartition, caughtUpAtMs: null };
    const index = trackedIndexOf(plan, shards, other);
    all[index] = all[index] ? together(all[index], progress) : progress;
  }
  const tracked = watermarks.partitions.splice(0, Infinity, ...all);
  const timeMs = watermarks.eventTimeMs();
  watermarks.partitions.splice(0, Infinity, ...tracked);
  return timeMs;
}

/** Two partitions of one edge. The edge is idle only when all of them are. */
function together(a: PartitionProgress, b: PartitionProgress): PartitionProgress {
  return {
    ...unreadPartition,
    inheritedMs: Math.min(a.inheritedMs ?? -Infinity, b.inheritedMs ?? -Infinity),
    heardAtMs: Math.max(a.heardAtMs, b.heardAtMs),
    caughtUpAtMs: a.caughtUpAtMs === null || b.caughtUpAtMs === null ? null : Math.min(a.caughtUpAtMs, b.caughtUpAtMs),
  };
}

/**
 * The initial watermark of a partition that was added later. Shards that did not know of it may have closed windows,
 * but only up to the watermark that an original partition had when its task learnt of the new one.
 */
export async function firstWatermarkMs(
  { controlTopic, entry, plan, shards }: TaskContext,
  { closesWindows, operator }: CompiledPipeline,
  fold: number,
  signal: AbortSignal,
): Promise<number> {
  const first = firstOwnFold(plan, shards);
  const originals = foldCount(plan, shards, entry.firstPartitions);
  const rejectsLate = closesWindows || plan.time.ordered || (plan.time.delayMs !== null && operator.isLate);
  if (fold < originals || !rejectsLate) return -Infinity;
  const look = (): number | undefined => {
    const watermarks = Array.from({ length: originals - first }, (_, original) =>
      controlTopic.get<FoldRecord>(foldKey(first + original)),
    ).flatMap((record) => record?.promisedBefore.find(([partitions]) => partitions > fold)?.[1] ?? []);
    return watermarks.length > 0 ? Math.min(...watermarks) : undefined;
  };
  const watermarkMs = await controlTopic.until(look, Infinity, signal);
  signal.throwIfAborted();
  return watermarkMs as number;
}
