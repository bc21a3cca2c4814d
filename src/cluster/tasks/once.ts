import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { trimEdge } from '../edge/edge-trimming.ts';
import type { TaskKind } from '../group/assignment.ts';
import { countPartitions } from '../source/partitions.ts';
import { foldCount } from './fold-numbers.ts';
import type { LocalTasks } from './local-tasks.ts';
import { resendProgress } from './resend.ts';
import type { TaskContext } from './task.ts';

/**
 * For `run --once`, on an instance that has the cluster to itself: each pipeline in turn folds what is there, then
 * merges and delivers it. Returns the names of those that failed.
 */
export async function runOnce(work: [LocalTasks, TaskContext][], signal: AbortSignal): Promise<string[]> {
  const failed: string[] = [];
  const unfinished = new Set<string>();
  for (const [local, context] of work) {
    const { plan, entry, shards, drain, log } = context;
    const partitions = foldCount(plan, shards, await countPartitions(context, plan));
    const run = async (kind: TaskKind, count: number, drains = false): Promise<boolean> => {
      if (signal.aborted) return true;
      local.keepOnly(kind, []);
      local.own(
        kind,
        Array.from({ length: count }, (_, number) => number),
        { ...context, drain: drains },
      );
      const tasks = [...local[kind].values()];
      await Promise.all(tasks.map((task) => task.ended()));
      return tasks.every(({ phase }) => phase === 'stopped');
    };
    const folded = await run('partitions', partitions);
    let succeeded = (await run('shards', entry.shards)) && folded;
    const missing = plan.upstream.filter((name) => unfinished.has(name));
    if (drain && succeeded && plan.operator.shows !== null && !signal.aborted) {
      // Drained windows stay closed, so the rows still to come from a failed pipeline would all be late.
      if (missing.length > 0) log.warn(`${plan.name}: is not drained, since ${missing.join(' and ')} did not finish`);
      else {
        await advanceWatermarks(local, context, signal);
        succeeded = await run('shards', entry.shards, true);
      }
    }
    if (!succeeded) failed.push(plan.name);
    if (!succeeded || missing.length > 0) unfinished.add(plan.name);
  }
  for (const [, context] of work) if (context.entry.isRead && !signal.aborted) await trimEdge(context, signal);
  return failed;
}

/**
 * Moves every partition's watermark to the end of the last window of any shard, so that drained windows stay closed.
 */
async function advanceWatermarks(local: LocalTasks, context: TaskContext, signal: AbortSignal): Promise<void> {
  const compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock);
  if (!compiled.closesWindows && !context.plan.time.ordered) return;
  const lastEndMs = Math.max(...Array.from(local.shards.values(), (task) => task.lastEndMs));
  for (const fold of local.partitions.keys()) await resendProgress(context, fold, lastEndMs, signal);
}
