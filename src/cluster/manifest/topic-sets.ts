// A set of topics is deleted only after the manifest has let go of it, and its number is never used again. So what a
// frozen instance does on waking, fenced or not, can reach only topics that are no longer used.
import type { Writer } from '../cluster-log.ts';
import { type Names, namesOf, rebuildTopic, type TopicSet } from '../names.ts';
import type { ClusterContext } from '../options.ts';
import { countPastPartitions } from '../source/partitions.ts';
import { changeManifest, type Entry, type History, type Manifest, type Overview, type Successor } from './manifest.ts';

export function lastSetOf({ entries, overview }: Manifest, pipeline: string): number {
  return new Map(overview.lastSets).get(pipeline) ?? (entries.has(pipeline) ? 1 : 0);
}

function setLastSet(overview: Overview, pipeline: string, set: number): void {
  overview.lastSets = [...new Map(overview.lastSets).set(pipeline, set)];
}

export function topicsOf(topology: string, set: TopicSet): string[] {
  return namesOf(topology, { ...set, isRead: true }).all.map(({ name }) => name);
}

export function discardSet({ name }: ClusterContext, manifest: Manifest, set: TopicSet): void {
  const { overview } = manifest;
  setLastSet(overview, set.name, Math.max(lastSetOf(manifest, set.name), set.set ?? 1));
  overview.discarded = [...new Set([...overview.discarded, ...topicsOf(name, set)])];
}

/** Creates the pipeline's next set of topics, and returns `entry` with it. */
export async function withNewSet(context: ClusterContext, manifest: Manifest, entry: Entry): Promise<Entry> {
  const { clusterLog, name } = context;
  for (;;) {
    const next = { ...entry, set: lastSetOf(manifest, entry.name) + 1 };
    const { all } = namesOf(name, next);
    const found = await Promise.all(all.map((topic) => clusterLog.describe(topic.name)));
    // A start that died before its commit leaves empty topics, perhaps for another number of shards.
    if (found.some((each, index) => each && each.partitions !== all[index].partitions)) {
      discardSet(context, manifest, next);
      continue;
    }
    const [deltas, changelog, board] = await Promise.all(all.map((topic) => clusterLog.ensure(topic)));
    setLastSet(manifest.overview, entry.name, next.set);
    return { ...next, topicIds: { deltas, changelog, board } };
  }
}

/** How many fold tasks the entry's set may have had. */
export async function countPastFolds(context: ClusterContext, entry: Entry): Promise<number> {
  const [own = null, right = null] = entry.inputShards ?? [];
  return (right ?? 0) + (own ?? Math.max(1, await countPastPartitions(context, entry)));
}

/** Fences every task of one kind that the entry's set may have had. */
export async function fenceTasks(
  context: ClusterContext,
  entry: Entry,
  kind: keyof Pick<Names, 'fold' | 'merge'>,
): Promise<void> {
  const names = namesOf(context.name, entry);
  const length = kind === 'fold' ? await countPastFolds(context, entry) : entry.shards;
  const writers = Array.from({ length }, (_, number): Writer => names[kind](number));
  await Promise.all(writers.map((writer) => context.clusterLog.transactor(writer)));
}

export function scratchSetsOf({ histories }: Successor | History): Entry[] {
  return histories.flatMap((history) => [history.entry, ...scratchSetsOf(history)]);
}

/** A state that starts empty gives its append sinks the history of its upstream before the switch. */
export function givenUpSentences({ state, entry }: Successor): string[] {
  const takesHistory = state === 'empty' && entry.inputShards?.some((shards) => shards !== null);
  return (takesHistory ? (entry.sinks ?? []) : [])
    .filter(({ mode }) => mode === 'append')
    .map(
      ({ id }) => `The rebuild that is given up may have sent rows to the sink ${id}. They stay, and can come again.`,
    );
}

/** Ends the rebuild that is under way, if any. With `switches`, the successors take over; else they are dropped. */
export async function endRebuild(context: ClusterContext, manifest: Manifest, switches: boolean): Promise<void> {
  const { entries, successors, overview } = manifest;
  if (!overview.rebuild) return;
  for (const [name, successor] of successors) {
    const [live, next] = [entries.get(name), successor.entry];
    const [stays, goes] = switches ? [next, live] : [live, next];
    for (const sentence of switches ? [] : givenUpSentences(successor)) context.log.warn(`${name}: ${sentence}`);
    for (const scratch of scratchSetsOf(successor)) discardSet(context, manifest, scratch);
    if (goes && successor.state !== 'kept') discardSet(context, manifest, goes);
    if (!stays) continue;
    // A task of the rebuild runs without some sinks, so none may outlast it. A dropped one may have emptied an outbox.
    if (await context.clusterLog.describe(namesOf(context.name, stays).topics.board.name))
      for (const kind of ['fold', 'merge'] as const) await fenceTasks(context, stays, kind);
    entries.set(name, switches ? next : { ...stays, revision: next.revision, fillTurn: next.fillTurn });
  }
  successors.clear();
  overview.rebuild = null;
  overview.discarded.push(rebuildTopic(context.name, overview.lastRebuild).name);
}

export async function deleteDiscarded(
  context: ClusterContext,
  topics: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  const { clusterLog, name } = context;
  if (topics.length === 0) return;
  for (const topic of topics) await clusterLog.remove(topic);
  await changeManifest(clusterLog, name, signal, async ({ overview }) => {
    overview.discarded = overview.discarded.filter((topic) => !topics.includes(topic));
  });
}
