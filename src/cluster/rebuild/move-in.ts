// Going from one machine to a cluster: the instance that has the state folder copies it into new shards, alone.
import { throwIfRefused } from '../../engine/edits/edit.ts';
import { resetPipeline } from '../../engine/edits/reset.ts';
import { type PipelineRecord, recordOf, viewOf } from '../../engine/state/catalog.ts';
import { checkpointOf, sourcePositionOf } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { firstPartitionOf } from '../../engine/state/inputs.ts';
import { copyLookups } from '../../engine/state/lookup-versions.ts';
import { lookupsOf } from '../../lookup/plan.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { read, type Store, type Transaction, type View } from '../../store/store.ts';
import { ChangelogStore } from '../changelog/changelog-store.ts';
import type { Membership } from '../cluster-log.ts';
import { withGroupAlone } from '../group/admission.ts';
import { firstEntry, nextEntry } from '../manifest/entries.ts';
import { commitOf, hasRunAlone, judgeMove } from '../manifest/folder.ts';
import { changeManifest, type Entry, type Manifest, readWholeManifest } from '../manifest/manifest.ts';
import { discardSet, endRebuild, lastSetOf, topicsOf, withNewSet } from '../manifest/topic-sets.ts';
import type { ClusterOptions } from '../options.ts';
import { foldCount, foldInputOf } from '../tasks/fold-numbers.ts';
import type { TaskContext } from '../tasks/task.ts';
import { taskContextOf } from '../tasks/task-context.ts';
import { copyShard } from './copy-state.ts';
import { placeFold } from './place.ts';

/** The folder forgets its state only when the manifest has it. A move that is cut short starts again from the folder. */
export async function moveIn(options: ClusterOptions, signal: AbortSignal): Promise<void> {
  const { store, clusterLog, name, pipelines, log } = options;
  if (!store || !hasRunAlone(options)) return;
  const manifestNow = (): Promise<Manifest> => readWholeManifest(clusterLog, name, { until: 'written', signal });
  const edits = await judgeMove(await manifestNow(), options);
  throwIfRefused(edits);
  if (edits.length > 0) {
    const plans = pipelines.filter((plan) => edits.some(({ pipeline }) => pipeline === plan.name));
    const refusal =
      'The state in this folder can move into the cluster only while no instance runs. Start this one first.';
    await withGroupAlone(options, { refusal, signal }, (membership) => move(options, store, plans, membership, signal));
    for (const { pipeline, sentences } of signal.aborted ? [] : edits) log.info(`${pipeline}: ${sentences.join(' ')}`);
  }
  for (const entry of (await manifestNow()).entries.values())
    if (entry.movedFrom === read(store, (view) => commitOf(store, view, entry.name)))
      await resetPipeline(store, entry.name);
}

async function move(
  options: ClusterOptions,
  store: Store,
  plans: Pipeline[],
  membership: Membership,
  signal: AbortSignal,
): Promise<void> {
  const { clusterLog, name } = options;
  const view = store.hold();
  try {
    // The new sets count as discarded until they are whole.
    const entries = await changeManifest(clusterLog, name, signal, async (manifest) => {
      throwIfRefused(await judgeMove(manifest, options));
      await endRebuild(options, manifest, false);
      const made: Entry[] = [];
      for (const plan of plans) made.push(await withNewSet(options, manifest, await entryOf(plan, view, options)));
      for (const entry of made) discardSet(options, manifest, entry);
      return made;
    });
    const session = { ...options, isSure: () => membership.isSure() };
    const peer = (pipeline: string): TaskContext => contexts.find(({ plan }) => plan.name === pipeline) as TaskContext;
    const contexts = plans.map((plan, index) => taskContextOf(session, { plan, entry: entries[index], peer }, signal));
    for (const context of contexts) await copyPipeline(context, view, signal);
    await changeManifest(clusterLog, name, signal, async (manifest) => {
      const isUntouched = entries.every((entry) => lastSetOf(manifest, entry.name) === entry.set);
      if (!isUntouched || !membership.isSure())
        throw new Error('the cluster changed while the state was moved into it');
      const used = entries.flatMap((entry) => topicsOf(name, entry));
      manifest.overview.discarded = manifest.overview.discarded.filter((topic) => !used.includes(topic));
      for (const entry of entries)
        manifest.entries.set(entry.name, { ...entry, movedFrom: commitOf(store, view, entry.name) });
    });
  } finally {
    view.release();
  }
}

async function entryOf(plan: Pipeline, view: View, options: ClusterOptions): Promise<Entry> {
  const { live } = recordOf(view, plan.name) as PipelineRecord;
  const first = await firstEntry(plan, options);
  const { partitions, ttl } = checkpointOf(viewOf(view, live));
  const known = partitions.length - firstPartitionOf(plan, 0);
  const firstPartitions = plan.edge || known <= 0 ? first.firstPartitions : known;
  const generation = { ...live, id: first.generation.id, edges: undefined };
  return nextEntry({ ...first, firstPartitions, generation, hasHadTtl: ttl !== undefined }, plan, options, null);
}

async function copyPipeline(context: TaskContext, view: View, signal: AbortSignal): Promise<void> {
  const { plan, entry, shards, clock, log } = context;
  const record = recordOf(view, plan.name) as PipelineRecord;
  const state = viewOf(view, record.live);
  const compiled = new CompiledPipeline(plan, entry.generation, clock);
  for (let number = 0; number < entry.shards; number++) {
    const store = await ChangelogStore.open(context, number, log, signal);
    const to = { number, shards: entry.shards, store, compiled, keepsTimes: true };
    await copyShard({ number: 0, shards: 1, record, state }, to, signal).finally(() => store.close());
  }
  const { partitions, watermarkMs } = checkpointOf(state);
  const count = foldCount(plan, shards, entry.firstPartitions);
  const tables = lookupsOf(plan.steps).map(({ table }) => table);
  for (let fold = 0; fold < count; fold++) {
    const { input, partition } = foldInputOf(plan, shards, fold);
    const isEdge = inputsOf(plan)[input].edge !== null;
    const progress = partitions[firstPartitionOf(plan, input) + (isEdge ? 0 : partition)];
    const notes = isEdge ? undefined : sourcePositionOf(state).notes;
    const lookups = isEdge ? undefined : { save: (own: Transaction) => copyLookups(state, own, tables) };
    const inherited = progress && { progress: { ...progress, skipRows: undefined }, notes, lookups };
    await placeFold(context, fold, { inherited, watermarkMs }, signal);
  }
}
