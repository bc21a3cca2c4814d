import { type Edit, throwIfRefused } from '../../engine/edits/judge.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { Writer } from '../cluster-log.ts';
import { manifestTopic, Names } from '../names.ts';
import type { Editing, Site } from '../options.ts';
import { checkLeftovers, isSettled, judgeEdits } from './edits.ts';
import { firstEntry, nextEntry, rowShapeOf } from './entries.ts';
import { changeManifest, type Entry, readManifest } from './manifest.ts';

const lookEveryMs = 100;

interface PartitionWatermark {
  /** Whether this instance is the one of its group that writes an edit down. */
  isFirst(): boolean;
  /** False once it has run: a manifest that differs is then newer than its file. */
  mayEdit: boolean;
  signal: AbortSignal;
}

/** Gives the manifest once it stands for this topology. Throws a `Failure`, with nothing touched, at a refused edit. */
export async function settle(
  editing: Editing,
  { isFirst, mayEdit, signal }: PartitionWatermark,
): Promise<Map<string, Entry>> {
  const { clusterLog, name, pipelines, shards, clock, log } = editing;
  for (;;) {
    const entries = await readManifest(clusterLog, name, { until: 'stable', signal });
    const isDone = pipelines.every((plan) => isSettled(entries.get(plan.name), plan));
    if (!isDone && !mayEdit) {
      throw new Failure(
        'The cluster was edited or reset while this instance was cut off. Restart it with the new file.',
      );
    }
    const edits = await judgeEdits(entries, editing);
    throwIfRefused(edits);
    if (isDone) {
      const topics = pipelines.flatMap((plan) => Object.values(new Names(name, plan.name, shards).topics));
      for (const topic of [manifestTopic(name), ...topics]) await clusterLog.ensure(topic);
      for (const { pipeline, sentences } of edits.filter(({ action }) => action === 'orphan'))
        log.info(`${pipeline}: ${sentences.join(' ')}`);
      return entries;
    }
    if (isFirst()) await writeEdits(editing, isFirst, signal);
    else await sleep(clock, lookEveryMs, signal);
    signal.throwIfAborted();
  }
}

async function writeEdits(editing: Editing, isFirst: () => boolean, signal: AbortSignal): Promise<void> {
  const { clusterLog, name, pipelines, clock, log } = editing;
  let edits: Edit[] = [];
  await changeManifest(clusterLog, name, signal, async (entries) => {
    const changed = pipelines.filter((plan) => !isSettled(entries.get(plan.name), plan));
    for (const plan of changed) {
      const entry = entries.get(plan.name);
      // A frozen instance must not add rows of the old shape after they have been looked for.
      if (!entry || entry.rowShape === rowShapeOf(plan)) continue;
      for (const writer of await foldWriters(editing, entry)) await clusterLog.transactor(writer);
    }
    const ofChanged = { ...editing, pipelines: changed };
    edits = await checkLeftovers(await judgeEdits(entries, ofChanged), entries, ofChanged, signal);
    throwIfRefused(edits);
    const next = new Map<string, Entry>();
    for (const plan of changed) {
      const entry = entries.get(plan.name);
      next.set(plan.name, entry ? nextEntry(entry, plan, clock) : await found(plan, editing));
    }
    if (!isFirst()) throw new Error('the group changed while the topology was being written down');
    return next;
  });
  for (const { pipeline, sentences } of edits.filter(({ action }) => action === 'carry'))
    log.info(`${pipeline}: ${sentences.join(' ')}`);
}

async function found(plan: Pipeline, { clusterLog, name, shards, clock }: Site): Promise<Entry> {
  const { topics } = new Names(name, plan.name, shards);
  const [deltas, changelog, board] = await Promise.all(
    [topics.deltas, topics.changelog, topics.board].map((topic) => clusterLog.ensure(topic)),
  );
  const source = plan.source.topic as string;
  const firstPartitions = (await clusterLog.describe(source))?.partitions ?? 0;
  return firstEntry(plan, { source, shards, topicIds: { deltas, changelog, board }, firstPartitions }, clock);
}

/** Of every partition that may have had a fold task. */
export async function foldWriters({ clusterLog, name }: Site, entry: Entry): Promise<Writer[]> {
  const names = new Names(name, entry.name, entry.shards);
  const partitions = Math.max(entry.firstPartitions, (await clusterLog.describe(entry.source))?.partitions ?? 0);
  return Array.from({ length: partitions }, (_, partition) => names.fold(partition));
}
