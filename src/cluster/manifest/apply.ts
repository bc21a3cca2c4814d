import { type Edit, throwIfRefused } from '../../engine/edits/edit.ts';
import { type Pipeline, shardsOf, whatIsRead } from '../../plan/plan.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import type { Writer } from '../cluster-log.ts';
import { manifestTopic, namesOf } from '../names.ts';
import type { ClusterContext, EditContext } from '../options.ts';
import { countPartitions, countPastPartitions } from '../source/partitions.ts';
import { foldCount } from '../tasks/fold-numbers.ts';
import { checkLeftovers, judgeEdits, matchesManifest } from './edits.ts';
import { firstEntry, nextEntry, rowShapeOf } from './entries.ts';
import { changeManifest, type Entry, readManifest } from './manifest.ts';

const pollEveryMs = 100;

interface ApplyOptions {
  /** Whether this instance is the group's first member, which writes edits to the manifest. */
  isFirst(): boolean;
  /** False once the instance has run tasks. A manifest that differs is then newer than the instance's topology. */
  mayEdit: boolean;
  signal: AbortSignal;
}

/** Returns the manifest once it matches this topology. A refused edit throws a `Failure` and changes nothing. */
export async function applyTopology(
  context: EditContext,
  { isFirst, mayEdit, signal }: ApplyOptions,
): Promise<Map<string, Entry>> {
  const { clusterLog, name, pipelines, clock, log } = context;
  for (;;) {
    const entries = await readManifest(clusterLog, name, { until: 'stable', signal });
    const isDone = pipelines.every((plan) => matchesManifest(entries.get(plan.name), plan));
    if (!isDone && !mayEdit) {
      throw new Failure(
        'The cluster was edited or reset while this instance was cut off. Restart it with the new file.',
      );
    }
    const edits = await judgeEdits(entries, context);
    throwIfRefused(edits);
    if (isDone) {
      const topics = pipelines.flatMap((plan) => namesOf(name, entries.get(plan.name) as Entry).all);
      for (const topic of [manifestTopic(name), ...topics]) await clusterLog.ensure(topic);
      for (const { pipeline, sentences } of edits.filter(({ action }) => action === 'orphan'))
        log.info(`${pipeline}: ${sentences.join(' ')}`);
      return entries;
    }
    if (isFirst()) await writeEdits(context, isFirst, signal);
    else await sleep(clock, pollEveryMs, signal);
    signal.throwIfAborted();
  }
}

async function writeEdits(context: EditContext, isFirst: () => boolean, signal: AbortSignal): Promise<void> {
  const { clusterLog, name, pipelines, clock, log } = context;
  let edits: Edit[] = [];
  await changeManifest(clusterLog, name, signal, async (entries) => {
    const changed = pipelines.filter((plan) => !matchesManifest(entries.get(plan.name), plan));
    for (const plan of changed) {
      const entry = entries.get(plan.name);
      // Fence the fold tasks, so that a frozen one cannot add rows with the old columns after the check below.
      if (!entry || entry.rowShape === rowShapeOf(plan)) continue;
      for (const writer of await foldWriters(context, entry)) await clusterLog.transactor(writer);
    }
    const ofChanged = { ...context, pipelines: changed };
    edits = await checkLeftovers(await judgeEdits(entries, ofChanged), entries, ofChanged, signal);
    throwIfRefused(edits);
    const next = new Map<string, Entry>();
    for (const plan of changed) {
      const entry = entries.get(plan.name);
      next.set(plan.name, entry ? nextEntry(entry, plan, clock) : await createEntry(plan, context));
    }
    if (!isFirst()) throw new Error('the group changed while the topology was being written to the manifest');
    return next;
  });
  for (const { pipeline, sentences } of edits.filter(({ action }) => action === 'carry'))
    log.info(`${pipeline}: ${sentences.join(' ')}`);
}

async function createEntry(plan: Pipeline, context: EditContext): Promise<Entry> {
  const { clusterLog, name, pipelines, clock } = context;
  const set = { name: plan.name, shards: shardsOf(plan, context.shards), isRead: Boolean(whatIsRead(plan, pipelines)) };
  const [deltas, changelog, board] = await Promise.all(namesOf(name, set).all.map((topic) => clusterLog.ensure(topic)));
  const source = plan.source.topic ?? '';
  const firstPartitions = await countPartitions(context, plan);
  const firstFolds = foldCount(plan, context.shards, firstPartitions);
  return firstEntry(
    plan,
    { ...set, source, topicIds: { deltas, changelog, board }, firstPartitions, firstFolds },
    clock,
  );
}

/** The transactional ids of every fold task that the pipeline may have had. */
export async function foldWriters(context: ClusterContext, entry: Entry): Promise<Writer[]> {
  const { firstPartitions, firstFolds = firstPartitions } = entry;
  const partitions = await countPastPartitions(context, entry);
  const length = firstFolds + Math.max(0, partitions - firstPartitions);
  return Array.from({ length }, (_, fold) => namesOf(context.name, entry).fold(fold));
}
