import type { Build } from '../engine/build.ts';
import type { Progress } from '../engine/progress.ts';
import { type FoldRecord, foldKey } from './dispatch.ts';
import type { Standing } from './letters.ts';
import type { TaskContext } from './task.ts';

// A delta no longer holds its records, so a shard could not reject a late one. Instead each fold task promises a
// watermark and rejects what is behind it, and a shard's watermark is the least of the promises.

/** What a fold task can promise now. It never takes a promise back. */
export function standingOf(
  { board, plan, entry }: TaskContext,
  progress: Progress,
  partition: number,
  end: number,
  before: Pick<Standing, 'reachedMs' | 'watermarkMs'>,
): Standing {
  const own = progress.partitions[partition];
  let reachedMs = Math.max(before.reachedMs, own.greatestMs);
  if (progress.isIdle(own)) {
    for (const [other, known] of progress.partitions.entries()) {
      if (other === partition) continue;
      const { greatestMs, heardAtMs, caughtUpAtMs } = board.get<FoldRecord>(foldKey(other))?.standing ?? known;
      Object.assign(known, { greatestMs, heardAtMs, caughtUpAtMs });
    }
    reachedMs = Math.max(reachedMs, progress.eventTimeMs());
  }
  const watermarkMs = Math.max(before.watermarkMs, reachedMs - (plan.time.delayMs ?? Infinity));
  return {
    ...own,
    end,
    partitions: Math.max(progress.partitions.length, entry.firstPartitions),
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
  build: Build,
  partition: number,
  signal: AbortSignal,
): Promise<number> {
  const elders = Math.max(1, entry.firstPartitions);
  if (partition < elders || !build.closesWindows) return -Infinity;
  const look = (): number | undefined => {
    const promises = Array.from({ length: elders }, (_, elder) => board.get<FoldRecord>(foldKey(elder))).flatMap(
      (record) => record?.promisedBefore.find(([partitions]) => partitions > partition)?.[1] ?? [],
    );
    return promises.length > 0 ? Math.min(...promises) : undefined;
  };
  const watermarkMs = await board.until(look, Infinity, signal);
  signal.throwIfAborted();
  return watermarkMs as number;
}
