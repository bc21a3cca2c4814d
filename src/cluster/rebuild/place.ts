import { type Delta, emptyDelta } from '../../engine/fold/delta.ts';
import { type PartitionRecord, unreadPartition } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { inputsOf } from '../../plan/plan.ts';
import type { SourcePosition } from '../../plan/source.ts';
import type { PartitionWatermark } from '../shuffle/shuffle-batch.ts';
import { type FoldRecord, ShuffleWriter } from '../shuffle/shuffle-writer.ts';
import { foldCount, foldInputOf } from '../tasks/fold-numbers.ts';
import type { TaskContext } from '../tasks/task.ts';

/** Where a fold task goes on from, if it has no record in the new set. */
export interface Inheritance {
  progress: PartitionRecord & Partial<PartitionWatermark>;
  notes?: SourcePosition['notes'];
  promisedBefore?: FoldRecord['promisedBefore'];
  /** From one machine: stores the versions of lookup tables that the records so far have seen. */
  lookups?: Delta['lookups'];
}

export interface Placement {
  inherited: Inheritance | undefined;
  /** The new shards have closed their windows up to here, so nothing earlier may reach them. */
  watermarkMs: number;
}

/** Gives a fold task of a new set the record from which it starts after the switch. `context.peer` must be live by then. */
export async function placeFold(
  context: TaskContext,
  fold: number,
  placement: Placement,
  signal: AbortSignal,
): Promise<void> {
  const { plan, entry, shards, clusterLog, clock } = context;
  const { inherited, watermarkMs } = placement;
  const { input, partition } = foldInputOf(plan, shards, fold);
  const { edge } = inputsOf(plan)[input];
  const writer = await ShuffleWriter.open(context, fold, signal);
  try {
    const { record } = writer;
    const from = record?.standing ?? inherited?.progress ?? (edge && { ...unreadPartition });
    if (!from) return;
    const partitions = foldCount(plan, shards, entry.firstPartitions);
    const progress: PartitionWatermark = {
      ...{ end: from.offset ?? 0, partitions, reachedMs: -Infinity, watermarkMs },
      ...from,
      caughtUpAtMs: null,
      truncate: undefined,
    };
    progress.watermarkMs = Math.max(progress.watermarkMs, watermarkMs);
    if (edge) {
      // All that the edge holds has been read, or has come as history.
      const { end } = (await clusterLog.extent(context.peer(edge.from.name).names.edge.name))[partition];
      Object.assign(progress, {
        offset: end,
        end,
        partitions: Math.max(partitions, progress.partitions),
        skipRows: undefined,
      });
    }
    const promised = (record ?? inherited)?.promisedBefore ?? [];
    const promisedBefore = promised.map(([count, atMs]): [number, number] => [count, Math.max(atMs, watermarkMs)]);
    writer.record = { revision: entry.revision, notes: [], ...record, standing: progress, promisedBefore };
    const delta = emptyDelta(new CompiledPipeline(plan, entry.generation, clock));
    for (const [name, note] of record ? [] : (inherited?.notes ?? [])) delta.notes.set(name, note);
    delta.lookups = inherited?.lookups;
    if (delta.lookups) await writer.openLookups(signal);
    await writer.commit(delta, progress, false);
  } finally {
    await writer.close();
  }
}
