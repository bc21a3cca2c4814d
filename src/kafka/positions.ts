// Where reading starts, and what to do when the topic no longer holds that place. A checkpoint's notes have, for
// each partition P, `id:P` (the topic that its offset refers to), `origin:P` (the first offset that was read) and
// `epoch:P` (the leader epoch of the last batch that was read).
import { setTimeout as delay } from 'node:timers/promises';
import type { ReplayNeeds, SourcePosition } from '../plan/source.ts';
import type { TopicReading } from '../plan/topics.ts';
import { Failure } from '../system/failure.ts';
import type { Value } from '../values/value.ts';
import type { Cluster } from './cluster.ts';
import { epochEnds } from './leader-epochs.ts';
import type { Layout } from './metadata.ts';
import { listOffsets, topicSetting } from './topic-admin.ts';

/** Set once records that were read are known to be gone, though their offsets may be in use again. */
export const rewrittenNote = 'rewritten';
const transactionGraceMs = 2000;

export function notesOf(partition: number, id: string | null, origin: number): [string, Value][] {
  const notes: [string, Value][] = [[`origin:${partition}`, origin]];
  return id === null ? notes : [...notes, [`id:${partition}`, id]];
}

export function originIn({ notes }: SourcePosition, partition: number): number | undefined {
  const origin = notes.get(`origin:${partition}`);
  return typeof origin === 'number' ? origin : undefined;
}

export function idIn({ notes }: SourcePosition, partition: number): string | null {
  const id = notes.get(`id:${partition}`);
  return typeof id === 'string' ? id : null;
}

export function epochIn({ notes }: SourcePosition, partition: number): number | null {
  const epoch = notes.get(`epoch:${partition}`);
  return typeof epoch === 'number' ? epoch : null;
}

export function isAnotherTopic(id: string | null, layout: Layout): boolean {
  return id !== null && layout.id !== null && id !== layout.id;
}

export function gapFailure(what: string, skipping: string): Failure {
  return new Failure(`${what} Set on_gap: skip under from: to ${skipping}, or forget this state with weir reset.`);
}

export async function firstOffsets(
  cluster: Cluster,
  layout: Layout,
  start: TopicReading['start'],
): Promise<Map<number, number>> {
  const all = [...layout.leaders.keys()];
  if (start === 'earliest') return listOffsets(cluster, layout, all, 'start');
  // The ends come first, so that a record which arrives between the two questions is not passed over.
  const offsets = await listOffsets(cluster, layout, all, 'stable');
  if (start === 'latest') return offsets;
  for (const [partition, offset] of await listOffsets(cluster, layout, all, start)) {
    if (offset >= 0) offsets.set(partition, offset);
  }
  return offsets;
}

/**
 * Where "now" is. Kafka confirms a commit a moment before readers can see it, so what is written by now gets a
 * short while to become stable. `held` counts the offsets that stay behind a transaction which is really open.
 */
export async function presentEnds(
  cluster: Cluster,
  layout: Layout,
): Promise<{ ends: Map<number, number>; held: number }> {
  const written = await listOffsets(cluster, layout, layout.leaders.keys(), 'end');
  for (let waitedMs = 0; ; waitedMs += 20) {
    const ends = await listOffsets(cluster, layout, layout.leaders.keys(), 'stable');
    let held = 0;
    for (const [partition, end] of ends) held += Math.max(0, (written.get(partition) ?? 0) - end);
    if (held === 0 || waitedMs >= transactionGraceMs) return { ends, held };
    await delay(20);
  }
}

export async function whyNoReplay(
  cluster: Cluster,
  topic: string,
  checkpoint: SourcePosition,
  needs?: ReplayNeeds,
): Promise<string | null> {
  if (checkpoint.notes.has(rewrittenNote)) return `topic ${topic} has lost records since they were read`;
  const read = [...checkpoint.offsets].filter(([partition, next]) => next > (originIn(checkpoint, partition) ?? 0));
  if (read.length === 0) return null;
  const { layout } = await cluster.metadata(topic);
  if (!layout) return `topic ${topic} no longer exists`;
  const partitions = read.map(([partition]) => partition);
  if (partitions.some((each) => each >= layout.leaders.length || isAnotherTopic(idIn(checkpoint, each), layout))) {
    return `topic ${topic} was deleted and created again`;
  }
  const starts = await listOffsets(cluster, layout, partitions, 'start');
  const ends = await listOffsets(cluster, layout, partitions, 'end');
  const epochs = partitions.flatMap((partition): [number, number][] => {
    const epoch = epochIn(checkpoint, partition);
    return epoch === null ? [] : [[partition, epoch]];
  });
  const cuts = await epochEnds(cluster, layout, new Map(epochs));
  for (const [partition, next] of read) {
    const place = `partition ${partition} of topic ${topic}`;
    const [origin, start, end] = [originIn(checkpoint, partition), starts.get(partition), ends.get(partition)];
    if ((start ?? 0) > (origin ?? 0)) return `${place} now starts at offset ${start}, but was read from ${origin ?? 0}`;
    if ((end ?? 0) < next) return `${place} now ends at offset ${end}, but was read up to ${next}`;
    const cut = cuts.get(partition) ?? next;
    if (cut < next) return `${place} was cut back to offset ${cut}, but was read up to ${next}`;
  }
  // Compaction does not move a log's start, so a start that has moved has taken the latest records of keys with it.
  if (needs?.latestIsEnough) return null;
  const policy = await topicSetting(cluster, topic, 'cleanup.policy');
  return policy?.includes('compact') ? `topic ${topic} is compacted, so records that were read may be gone` : null;
}
