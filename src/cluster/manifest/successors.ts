import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { formatVersion } from '../../store/layout.ts';
import { rebuildTopic } from '../names.ts';
import type { EditContext } from '../options.ts';
import type { ClusterEdit } from './edits.ts';
import {
  blankGeneration,
  firstEntry,
  nextEntry,
  pipelineOfReader,
  sourceOf,
  topologyDigestOf,
  withReaders,
} from './entries.ts';
import type { Entry, History, Manifest, Successor } from './manifest.ts';
import { countPastFolds, withNewSet } from './topic-sets.ts';

/** Records a rebuild for the edits that take effect at a switch, and creates its topics. `edits` is by pipeline. */
export async function beginRebuild(manifest: Manifest, edits: ClusterEdit[], context: EditContext): Promise<void> {
  const { entries, successors, overview } = manifest;
  const { pipelines, clusterLog, name } = context;
  for (const [index, plan] of pipelines.entries()) {
    const { succession, pipeline, action, sentences, old, withoutReplay = false } = edits[index];
    if (!succession) continue;
    const live = entries.get(plan.name);
    const takesHistory = succession.state === 'replayed' || succession.state === 'empty';
    successors.set(plan.name, {
      format: formatVersion,
      entry: await successorEntry(plan, succession, manifest, context),
      ...succession,
      oldFolds: live ? await countPastFolds(context, live) : 0,
      // One that takes its history with its sinks would otherwise give them the unread rows twice.
      finishesEdges: action !== 'new' && (succession.state !== 'empty' || old !== undefined),
      histories: takesHistory ? await historiesOf(plan, withoutReplay, manifest, context) : [],
      edit: { pipeline, action, sentences },
    });
    // The edge goes on without the readers that have left the topology.
    const isStaying = (reader: string): boolean => pipelines.some((each) => each.name === pipelineOfReader(reader));
    if (live?.readers) entries.set(plan.name, withReaders(live, live.readers.filter(isStaying)));
  }
  overview.rebuild = { topology: topologyDigestOf(context), carry: context.carry };
  await clusterLog.ensure(rebuildTopic(name, ++overview.lastRebuild));
}

async function successorEntry(
  plan: Pipeline,
  { state, keepsPositions }: Required<ClusterEdit>['succession'],
  manifest: Manifest,
  context: EditContext,
): Promise<Entry> {
  const live = manifest.entries.get(plan.name);
  if (!live) return withNewSet(context, manifest, await firstEntry(plan, context));
  const nowMs = context.clock.now();
  if (state === 'kept') return nextEntry(live, plan, context, nowMs);
  const generation = state === 'copied' ? live.generation : blankGeneration;
  const past = state === 'copied' ? {} : { format: formatVersion, hasHadTtl: false, ranInFormat1: false };
  const source = keepsPositions ? {} : await sourceOf(plan, context);
  const countsAll = state === 'replayed' || (state === 'empty' && !keepsPositions);
  // The new shards are new writers to the sinks, so tables are filled again even if their rows stay the same.
  const entry = nextEntry(
    { ...live, ...source, ...past, generation, tables: '' },
    plan,
    context,
    countsAll ? null : nowMs,
  );
  return withNewSet(context, manifest, entry);
}

/** For each upstream whose new edge will not hold just the rows that `reader` lacks. */
async function historiesOf(
  reader: Pipeline,
  withoutReplay: boolean,
  manifest: Manifest,
  context: EditContext,
): Promise<History[]> {
  const histories: History[] = [];
  for (const upstream of new Set(inputsOf(reader).flatMap(({ edge }) => edge?.from ?? []))) {
    const { state, keepsPositions, entry } = manifest.successors.get(upstream.name) as Successor;
    const changes = inputsOf(reader).every((input) => input.edge?.from !== upstream || input.changes);
    const isWhole = state === 'replayed' || (state === 'empty' && (changes || !keepsPositions));
    if (isWhole && !withoutReplay) continue;
    const mayHaveExpired = new CompiledPipeline(upstream, entry.generation, context.clock).closesWindows;
    const isReplayed = !withoutReplay && (!changes || mayHaveExpired);
    histories.push({
      entry: await withNewSet(context, manifest, entry),
      isReplayed,
      addsResult: changes,
      histories: isReplayed ? await historiesOf(upstream, false, manifest, context) : [],
    });
  }
  return histories;
}
