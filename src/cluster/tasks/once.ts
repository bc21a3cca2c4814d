import { emptyDelta } from '../../engine/fold/delta.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import type { TaskKind } from '../group/assignment.ts';
import { ShuffleWriter } from '../shuffle/shuffle-writer.ts';
import type { LocalTasks } from './local-tasks.ts';
import type { TaskContext } from './task.ts';

/**
 * For `run --once`, on an instance that has the cluster to itself: each pipeline in turn folds what is there, then
 * merges and delivers it. Returns the names of those that failed.
 */
export async function runOnce(work: [LocalTasks, TaskContext][], signal: AbortSignal): Promise<string[]> {
  const failed: string[] = [];
  const unfinished = new Set<string>();
  for (const [share, context] of work) {
    const { plan, clusterLog, shards, drain, log } = context;
    const partitions = Math.max(1, (await clusterLog.describe(plan.source.topic as string))?.partitions ?? 0);
    const run = async (kind: TaskKind, count: number, drains = false): Promise<boolean> => {
      if (signal.aborted) return true;
      share.keepOnly(kind, []);
      share.own(
        kind,
        Array.from({ length: count }, (_, number) => number),
        { ...context, drain: drains },
      );
      const tasks = [...share[kind].values()];
      await Promise.all(tasks.map((task) => task.ended()));
      return tasks.every(({ phase }) => phase === 'stopped');
    };
    const folded = await run('partitions', partitions);
    let succeeded = (await run('shards', shards)) && folded;
    const missing = plan.upstream.filter((name) => unfinished.has(name));
    if (drain && succeeded && plan.work.kind !== 'pass' && !signal.aborted) {
      // Windows stay closed, so the rows that a failed pipeline has yet to give would all be late.
      if (missing.length > 0) log.warn(`${plan.name}: is not drained, since ${missing.join(' and ')} did not finish`);
      else {
        await advanceWatermarks(share, context, signal);
        succeeded = await run('shards', shards, true);
      }
    }
    if (!succeeded) failed.push(plan.name);
    if (!succeeded || missing.length > 0) unfinished.add(plan.name);
  }
  return failed;
}

/** Has every partition promise the end of the last window of any shard, so that what comes for them later is late. */
async function advanceWatermarks(share: LocalTasks, context: TaskContext, signal: AbortSignal): Promise<void> {
  const compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock);
  if (!compiled.closesWindows) return;
  const lastEndMs = Math.max(...Array.from(share.shards.values(), (task) => task.lastEndMs));
  for (const partition of share.partitions.keys()) {
    const writer = await ShuffleWriter.open(context, partition, signal);
    const standing = writer.record?.standing;
    if (!standing) continue;
    const advanced = { ...standing, watermarkMs: Math.max(standing.watermarkMs, lastEndMs) };
    await writer.commit(emptyDelta(compiled), advanced, true).finally(() => writer.close());
  }
}
