import { emptyDelta } from '../../engine/fold/delta.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { ShuffleWriter } from '../shuffle/shuffle-writer.ts';
import type { TaskContext } from './task.ts';

/** Fences a fold task, and tells every shard where it stands, with a watermark of at least `watermarkMs`. */
export async function resendProgress(
  context: TaskContext,
  fold: number,
  watermarkMs: number,
  signal: AbortSignal,
): Promise<void> {
  const writer = await ShuffleWriter.open(context, fold, signal);
  try {
    if (!writer.record) return;
    const { standing } = writer.record;
    const progress = { ...standing, truncate: undefined, watermarkMs: Math.max(standing.watermarkMs, watermarkMs) };
    const compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock);
    await writer.commit(emptyDelta(compiled), progress, true);
  } finally {
    await writer.close();
  }
}
