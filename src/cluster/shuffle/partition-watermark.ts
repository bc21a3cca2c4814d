import type { WatermarkTracker } from '../../engine/run/watermark.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import type { TaskContext } from '../tasks/task.ts';
import type { PartitionWatermark } from './shuffle-batch.ts';
import { type FoldRecord, foldKey } from './shuffle-writer.ts';

// A delta no longer holds its records, so a shard could not reject a late one. Instead each fold task commits a
// watermark and rejects the records behind it. A shard's watermark is the least of those.

/** A fold task's progress and watermark now. The watermark never falls below the one in `before`. */
export function partitionWatermarkOf(
  { controlTopic, plan, entry }: TaskContext,
  watermarks: WatermarkTracker,
  partition: number,
  end: number,
  before: Pick<PartitionWatermark, 'reachedMs' | 'watermarkMs'>,
): PartitionWatermark {
  const own = watermarks.partitions[partition];
  let reachedMs = Math.max(before.reachedMs, own.greatestMs);
  if (watermarks.isIdle(own)) {
    for (const [other, known] of watermarks.partitions.entries()) {
      if (other === partition) continue;
      const { greatestMs, heardAtMs, caughtUpAtMs } = controlTopic.get<FoldRecord>(foldKey(other))?.standing ?? known;
      Object.assign(known, { greatestMs, heardAtMs, caughtUpAtMs });
    }
    reachedMs = Math.max(reachedMs, watermarks.eventTimeMs());
  }
  const watermarkMs = Math.max(before.watermarkMs, reachedMs - (plan.time.delayMs ?? Infinity));
  return {
    ...own,
    end,
    partitions: Math.max(watermarks.partitions.length, entry.firstPartitions),
    reachedMs,
    watermarkMs,
  };
}

/**
 * The initial watermark of a partition that was added later. Shards that did not know of it may have closed windows,
 * but only up to the watermark that an original partition had when its task learnt of the new one.
 */
export async function firstWatermarkMs(
  { controlTopic, entry }: TaskContext,
  compiled: CompiledPipeline,
  partition: number,
  signal: AbortSignal,
): Promise<number> {
  const originals = Math.max(1, entry.firstPartitions);
  if (partition < originals || !compiled.closesWindows) return -Infinity;
  const look = (): number | undefined => {
    const watermarks = Array.from({ length: originals }, (_, original) =>
      controlTopic.get<FoldRecord>(foldKey(original)),
    ).flatMap((record) => record?.promisedBefore.find(([partitions]) => partitions > partition)?.[1] ?? []);
    return watermarks.length > 0 ? Math.min(...watermarks) : undefined;
  };
  const watermarkMs = await controlTopic.until(look, Infinity, signal);
  signal.throwIfAborted();
  return watermarkMs as number;
}
