// A fold task is known by a number, so all instances must agree on which partition of which member of a list each
// number stands for. Numbers are given as on one machine, since they break ties between records, and never change.
import type { Pipeline } from '../../plan/plan.ts';
import type { SourcePlan } from '../../plan/source-kind.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { backOffMs, sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { digest } from '../../values/key.ts';
import { type InternalReading, pieceBytes } from '../cluster-log.ts';
import { readLatest } from '../latest.ts';
import { allOf, manifestTopic } from '../names.ts';
import type { ClusterContext } from '../options.ts';
import { numberingTopic } from './topics.ts';

/** A topic, or a bucket's identity, with some of its partitions. `isLate`: they appeared after the first run began. */
type Stretch = [member: string, from: number, to: number, isLate: boolean];
/** Stored. The partitions are numbered from 0 in this order. */
export type Numbering = Stretch[];

export interface Slot {
  member: string;
  partition: number;
  isLate: boolean;
}

const maxTries = 6;
/** These calls are short, and end with the connection. */
const neverAborted = (): AbortSignal => new AbortController().signal;

export const numberingKey = ({ identity }: SourcePlan): string => digest(identity);

export const sizeOf = (numbering: Numbering): number => numbering.reduce((sum, [, from, to]) => sum + to - from, 0);

export function slotOf(numbering: Numbering, number: number): Slot | undefined {
  let left = number;
  for (const [member, from, to, isLate] of numbering) {
    if (left < to - from) return { member, partition: from + left, isLate };
    left -= to - from;
  }
  return undefined;
}

/** By `numberingKey`: the numbering of each list that the pipeline has read. */
export async function readNumberings(
  { clusterLog, name }: ClusterContext,
  pipeline: string,
  until: InternalReading['until'] = 'stable',
): Promise<Map<string, Numbering>> {
  const topic = numberingTopic(name, pipeline).name;
  if (!(await clusterLog.describe(topic))) return new Map();
  const latest = await readLatest(clusterLog, topic, { until, signal: neverAborted() });
  return new Map(Array.from(latest, ([key, bytes]) => [key, unpack<Numbering>(bytes)]));
}

export async function storedNumbering(context: ClusterContext, plan: Pipeline): Promise<Numbering | undefined> {
  return (await readNumberings(context, plan.name)).get(numberingKey(plan.source));
}

/** Gives a number to each partition that has none yet. Any instance may; it fences the others first. */
export async function numberPartitions(context: ClusterContext, plan: Pipeline): Promise<Numbering> {
  const members = await membersNow(context, plan.source);
  for (let tries = 1; ; tries++) {
    const known = await storedNumbering(context, plan);
    if (known && extended(known, members).length === known.length) return known;
    try {
      return await storeExtended(context, plan, members);
    } catch (error) {
      if (tries === maxTries) throw error;
      await sleep(context.clock, backOffMs(tries), neverAborted());
    }
  }
}

type Members = [member: string, partitions: number][];

async function storeExtended(context: ClusterContext, plan: Pipeline, members: Members): Promise<Numbering> {
  const { clusterLog, name } = context;
  const [topic, key] = [numberingTopic(name, plan.name), numberingKey(plan.source)];
  await clusterLog.ensure(topic);
  const transactor = await clusterLog.transactor({ id: topic.name, topics: [allOf(topic)] });
  try {
    const numbering = extended((await readNumberings(context, plan.name, 'written')).get(key), members);
    const value = packToKeep(numbering);
    if (value.length > pieceBytes) {
      throw new Failure(`${plan.name} has read too many topics to remember them all. Use "weir reset".`);
    }
    await transactor.commit(new Map([[topic.name, new Map([[0, [{ key, value }]]])]]));
    return numbering;
  } finally {
    await transactor.close();
  }
}

function extended(known: Numbering | undefined, members: Members): Numbering {
  const ends = new Map(known?.map(([member, , to]) => [member, to]));
  const added = members
    .map(([member, partitions]): Stretch => [member, ends.get(member) ?? 0, partitions, known !== undefined])
    .filter(([, from, to]) => to > from);
  return [...(known ?? []), ...added];
}

/** In order of name. A listed topic that does not exist yet has one partition, whose task waits for it. */
async function membersNow({ clusterLog, name }: ClusterContext, source: SourcePlan): Promise<Members> {
  const members: Members = [];
  for (const { identity, topic, union } of (source.listed ?? [source]).toSorted(byIdentity)) {
    if (topic === undefined && !union) members.push([identity, 1]);
    // A pattern knows this cluster's own topics by its manifest, which the first start has yet to create.
    const all = union?.matching ? [...(await clusterLog.topicNames()), manifestTopic(name).name] : [];
    const topics = union?.matching?.(all, name) ?? union?.topics ?? (topic ? [topic] : []);
    const counting = topics.toSorted().map(async (each): Promise<Members[number]> => {
      return [each, (await clusterLog.describe(each))?.partitions ?? 1];
    });
    members.push(...(await Promise.all(counting)));
  }
  return members;
}

const byIdentity = (a: SourcePlan, b: SourcePlan): number => (a.identity < b.identity ? -1 : 1);
