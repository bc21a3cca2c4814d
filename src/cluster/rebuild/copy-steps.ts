// The steps that take the old set's state and positions over as they are.

import { type PipelineRecord, recordOf, viewOf } from '../../engine/state/catalog.ts';
import { checkpointOf } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { read } from '../../store/store.ts';
import { silentLog } from '../../system/log.ts';
import { ChangelogStore } from '../changelog/changelog-store.ts';
import type { StoredFold } from '../manifest/stored-folds.ts';
import { firstOwnFold, foldInputOf } from '../tasks/fold-numbers.ts';
import { copyShard, takenBy } from './copy-state.ts';
import type { OldState } from './old-state.ts';
import { type Inheritance, placeFold } from './place.ts';
import { countFolds, type Rebuilt, shardStep } from './rebuilt.ts';
import { ShardCopies } from './shard-copies.ts';
import type { Job, Step } from './step.ts';

export function copyStep({ next, old, successor }: Rebuilt): Step {
  const { plan, entry, clock } = next;
  const from = (old as OldState).context;
  const copies = new ShardCopies(from);
  const compiled = new CompiledPipeline(plan, entry.generation, clock);
  const run = async ({ number, signal, checkDue }: Job): Promise<number> => {
    const store = await ChangelogStore.open({ ...next, checkDue }, number, silentLog, signal);
    const to = { number, shards: entry.shards, store, compiled, keepsTimes: successor.keepsTimes };
    const all = Array.from({ length: from.entry.shards }, (_, shard) => shard);
    try {
      for (const shard of (all.length === entry.shards ? [number] : all).slice(takenBy(store))) {
        await copies.use(shard, signal, async (copy) => {
          const view = copy.hold();
          const record = recordOf(view, plan.name) as PipelineRecord;
          await copyShard(
            { number: shard, shards: all.length, record, state: viewOf(view, record.live) },
            to,
            signal,
          ).finally(() => view.release());
        });
      }
      return read(store, (view) => checkpointOf(compiled.view(view)).watermarkMs);
    } finally {
      await store.close();
    }
  };
  return {
    name: shardStep(entry),
    pipeline: plan.name,
    kind: 'shards',
    count: entry.shards,
    doing: 'copies its state',
    run,
  };
}

export function placeStep(rebuilt: Rebuilt): Step {
  const { next, successor } = rebuilt;
  const { plan, entry } = next;
  const run = async ({ number, signal, outcomes, checkDue }: Job): Promise<void> => {
    const inherited = successor.keepsPositions
      ? inheritanceOf(rebuilt, number, await rebuilt.oldFolds(signal))
      : undefined;
    const watermarkMs = Math.max(...outcomes<number>(shardStep(entry)));
    await placeFold({ ...next, checkDue }, number, { inherited, watermarkMs }, signal);
  };
  const doing = 'takes over its positions';
  return {
    name: `place ${plan.name}`,
    pipeline: plan.name,
    kind: 'partitions',
    count: countFolds(rebuilt),
    doing,
    run,
  };
}

function inheritanceOf({ next, old, successor }: Rebuilt, fold: number, stored: StoredFold[]): Inheritance | undefined {
  const { input, partition } = foldInputOf(next.plan, next.shards, fold);
  const ofInput = stored.filter((each) => each.input === input);
  const own = ofInput.find((each) => each.isEdge || each.partition === partition);
  if (!own || (own.isEdge && successor.state !== 'copied')) return undefined;
  // The fold tasks of a join's right side come first, and their number may have changed.
  const shift = firstOwnFold(next.plan, next.shards) - (old?.context.entry.inputShards?.[1] ?? 0);
  const { standing, promisedBefore } = own.record;
  const forgotten = {
    greatestMs: -Infinity,
    reachedMs: -Infinity,
    watermarkMs: -Infinity,
    inheritedMs: undefined,
    origins: undefined,
  };
  if (!own.isEdge) {
    return {
      progress: { ...standing, partitions: standing.partitions + shift, ...(!successor.keepsTimes && forgotten) },
      notes: own.position.notes,
      promisedBefore: promisedBefore.map(([count, atMs]) => [count + shift, successor.keepsTimes ? atMs : -Infinity]),
    };
  }
  // Any of the old shards upstream may have keys in this new one, so it is as far on as the slowest of them.
  const all = ofInput.map(({ record }) => record.standing);
  const { partitions: _partitions, ...slowest } = all.reduce((a, b) => (b.reachedMs < a.reachedMs ? b : a));
  const rowsRead = Math.max(...all.map((each) => each.rowsRead ?? 0));
  return { progress: { ...slowest, rowsRead, ...(!successor.keepsTimes && forgotten) } };
}
