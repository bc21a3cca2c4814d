import type { WatermarkTracker } from '../../engine/run/watermark.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import type { TaskContext } from '../tasks/task.ts';
import type { PartitionWatermark } from './shuffle-batch.ts';
import { type FoldRecord, foldKey } from './shuffle-writer.ts';

// A delta no longer holds its records, so a shard could not reject a late one. Instead each fold task promises a
// watermark and rejects what is behind it, and a shard's watermark is the least of the promises.

/** What a fold task can promise now. It never takes a promise back. */
export function partitionWatermarkOf(
  { board, plan, entry }: TaskContext,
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
      const { greatestMs, heardAtMs, caughtUpAtMs } = board.get<FoldRecord>(foldKey(other))?.standing ?? known;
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
 * Where the promise of a partition that has never been read begins. Shards that did not know of it may have closed
 * windows, but none past what one of the first partitions had promised when it learnt of it.
 */
export async function firstWatermarkMs(
  { board, entry }: TaskContext,
  compiled: CompiledPipeline,
  partition: number,
  signal: AbortSignal,
): Promise<number> {
  const elders = Math.max(1, entry.firstPartitions);
  if (partition < elders || !compiled.closesWindows) return -Infinity;
  const look = (): number | undefined => {
    const watermarks = Array.from({ length: elders }, (_, elder) => board.get<FoldRecord>(foldKey(elder))).flatMap(
      (record) => record?.promisedBefore.find(([partitions]) => partitions > partition)?.[1] ?? [],
    );
    return watermarks.length > 0 ? Math.min(...watermarks) : undefined;
  };
  const watermarkMs = await board.until(look, Infinity, signal);
  signal.throwIfAborted();
  return watermarkMs as number;
}
