import { carrySentence, changesBetween, type Edit, keepsShape } from '../../engine/edits/edit.ts';
import { misledBy, misledSentences, repeatsSentence } from '../../engine/edits/topic-chains.ts';
import { fingerprintOf } from '../../engine/state/fingerprint.ts';
import { type Pipeline, shardsOf } from '../../plan/plan.ts';
import { formatVersion } from '../../store/layout.ts';
import { Names } from '../names.ts';
import type { EditContext } from '../options.ts';
import { holdsRows } from '../shuffle/shuffle-batch.ts';
import { sourceIdentityOf } from '../source/partitions.ts';
import { pipelineDigestOf, rowShapeOf } from './entries.ts';
import { type Entry, readManifest } from './manifest.ts';

type Verdict = Omit<Edit, 'pipeline'>;

const refuse = (...sentences: string[]): Verdict => ({ action: 'refuse', sentences });

function resetAdvice(name: string, { pipelines }: EditContext): string {
  const readers = pipelines.filter(({ upstream }) => upstream.includes(name)).map((reader) => reader.name);
  return (
    `stop every instance and run "weir reset ${name}": what its topic still holds is read from its "start", ` +
    `table sinks are filled again, and append sinks get rows again.${readers.length > 0 ? ` ${repeatsSentence(name, readers)}` : ''}`
  );
}

/** What a start would do to each pipeline, for `weir plan`. It changes nothing. */
export async function planClusterEdits(context: EditContext): Promise<Edit[]> {
  const { signal } = new AbortController();
  const entries = await readManifest(context.clusterLog, context.name, { until: 'stable', signal });
  const edits = await judgeEdits(entries, context);
  return checkLeftovers(edits, entries, context, signal);
}

/** Compares the topology with the manifest. It only reads, so it is safe while other instances run. */
export async function judgeEdits(entries: ReadonlyMap<string, Entry>, context: EditContext): Promise<Edit[]> {
  const { pipelines } = context;
  const edits: Edit[] = [];
  for (const plan of pipelines) edits.push({ pipeline: plan.name, ...(await judge(plan, entries, context)) });
  for (const name of [...entries.keys()].filter((each) => !pipelines.some((plan) => plan.name === each))) {
    const sentences = [`It is no longer in the topology. Its topics stay until "weir reset ${name}".`];
    edits.push({ pipeline: name, action: 'orphan', sentences });
  }
  return edits;
}

async function judge(plan: Pipeline, entries: ReadonlyMap<string, Entry>, context: EditContext): Promise<Verdict> {
  const entry = entries.get(plan.name);
  if (context.ranAlone.includes(plan.name)) return refuseFolder(plan.name, entry);
  if (!entry) return { action: 'new', sentences: ['It has no state yet.'] };
  return (
    (await judgeTopics(entry, { ...context, shards: shardsOf(plan, context.shards) })) ??
    judgeFingerprint(entry, plan, context, entries)
  );
}

function refuseFolder(name: string, entry: Entry | undefined): Verdict {
  return refuse(
    'Its state in this folder was made by one machine, and a cluster cannot take that over.',
    'Run "weir run --once" without "cluster" to deliver the pending rows, then start the cluster with an empty --state folder.',
    entry
      ? `The cluster then goes on from its own state, and sinks get again what only this machine has read. "weir reset ${name}" forgets both.`
      : 'It reads the topic again from its "start": table sinks are filled again, and append sinks get those rows again.',
  );
}

async function judgeTopics(entry: Entry, context: EditContext): Promise<Verdict | undefined> {
  const { name, shards, clusterLog } = context;
  if (entry.shards !== shards) {
    return refuse(
      `Its keys are split into ${entry.shards} shards, and cluster.shards is now ${shards}.`,
      `Put ${entry.shards} back, or ${resetAdvice(entry.name, context)}`,
      'To stay up meanwhile, run the new number beside this cluster, under another name and with other sinks.',
    );
  }
  const { topics } = new Names(name, entry.name, shards);
  for (const role of ['deltas', 'changelog', 'board'] as const) {
    const found = await clusterLog.describe(topics[role].name);
    if (found && (found.id ?? entry.topicIds[role]) === (entry.topicIds[role] ?? found.id)) continue;
    return refuse(
      `Topic ${topics[role].name} held a part of its state, and has been deleted.`,
      `To go on, ${resetAdvice(entry.name, context)}`,
    );
  }
  return undefined;
}

function judgeFingerprint(
  { generation }: Entry,
  plan: Pipeline,
  context: EditContext,
  entries: ReadonlyMap<string, Entry>,
): Verdict {
  const isCarried = context.carry.includes(plan.name);
  const fingerprint = fingerprintOf(plan, sourceIdentityOf(plan));
  const changes = changesBetween(generation, plan, fingerprint);
  if (changes === null) return { action: 'keep', sentences: ['Its state is kept.'] };
  if (generation.meaning.source !== fingerprint.source || !keepsShape(generation.meaning, fingerprint)) {
    return refuse(
      changes,
      `None of its state fits, and a cluster does not rebuild beside the old. To go on, ${resetAdvice(plan.name, context)}`,
    );
  }
  if (plan.operator.shows === null) {
    const misled = isCarried
      ? []
      : misledBy(plan, [generation.meaning, fingerprint], {}, context, (name) => entries.has(name));
    if (misled.length > 0) return refuse(changes, ...misledSentences(misled));
    return { action: 'carry', sentences: [changes, 'It keeps no state, and goes on where it was.'] };
  }
  if (isCarried) return { action: 'carry', sentences: [changes, carrySentence(generation, plan, true)] };
  return refuse(
    changes,
    `A cluster does not rebuild beside the old state. Use "weir run --carry ${plan.name}" to keep what still fits and count the rest from now,`,
    `or ${resetAdvice(plan.name, context)}`,
  );
}

export const matchesManifest = (entry: Entry | undefined, plan: Pipeline): entry is Entry =>
  entry?.format === formatVersion && entry.fingerprint === pipelineDigestOf(plan);

/** Refuses edits that do not fit the records left in the internal topics. Reliable only while no task writes. */
export async function checkLeftovers(
  edits: Edit[],
  entries: ReadonlyMap<string, Entry>,
  context: EditContext,
  signal: AbortSignal,
): Promise<Edit[]> {
  const checked: Edit[] = [];
  for (const edit of edits) {
    const plan = context.pipelines.find(({ name }) => name === edit.pipeline);
    const verdict =
      plan && edit.action !== 'refuse' ? await leftover(entries.get(plan.name), plan, context, signal) : undefined;
    checked.push({ ...edit, ...verdict });
  }
  return checked;
}

async function leftover(
  entry: Entry | undefined,
  plan: Pipeline,
  { name, shards, clusterLog }: EditContext,
  signal: AbortSignal,
): Promise<Verdict | undefined> {
  const { topics } = new Names(name, plan.name, shards);
  if (!entry) {
    for (const { name: topic } of Object.values(topics)) {
      if (!(await clusterLog.describe(topic)) || (await clusterLog.extent(topic)).every(({ end }) => end === 0))
        continue;
      return refuse(
        `Topic ${topic} holds records that this cluster knows nothing of.`,
        `Give the topology another name, or delete them with "weir reset ${plan.name}".`,
      );
    }
    return undefined;
  }
  if (entry.rowShape === rowShapeOf(plan)) return undefined;
  for (const [shard, { start }] of (await clusterLog.extent(topics.deltas.name)).entries()) {
    for await (const { records } of clusterLog.read(topics.deltas.name, shard, {
      from: start,
      until: 'written',
      signal,
    })) {
      if (!holdsRows(records)) continue;
      return refuse(
        'Its columns or their order changed, and rows with the old ones may still be on their way to the shards.',
        'Run "weir run --once" with the topology as it was, then start this one.',
      );
    }
  }
  return undefined;
}
