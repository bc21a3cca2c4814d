import type { PartitionExtent, TopicDescription } from '../plan/topics.ts';
import { isFleeting } from './broker-error.ts';
import type { Cluster } from './cluster.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import { listOffsets } from './topic-admin.ts';
import { WireReader, WireWriter } from './wire.ts';

const describeLogDirs = 35;

export async function topicNames(cluster: Cluster): Promise<string[]> {
  const { layouts } = await cluster.persist(() => cluster.metadata(null));
  return layouts.map(({ topic }) => topic).sort();
}

/** Sizes and readers need rights that a user may lack. What the brokers refuse to tell is left out. */
export function describeTopics(cluster: Cluster): Promise<TopicDescription[]> {
  return cluster.persist(async () => {
    const { brokers, layouts } = await cluster.metadata(null);
    const reached = await Promise.allSettled(brokers.map((broker) => cluster.linkTo(broker)));
    const sizes = new Map<string, number>();
    const readers = new Map(layouts.map(({ topic }): [string, TopicDescription['readers']] => [topic, []]));
    for (const link of reached.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []))) {
      await Promise.all([addSizes(link, sizes), addReaders(link, readers)]);
    }
    const described: TopicDescription[] = [];
    for (const layout of layouts.sort((a, b) => (a.topic < b.topic ? -1 : 1))) {
      const groups = (readers.get(layout.topic) ?? []).sort((a, b) => (a.group < b.group ? -1 : 1));
      const partitions = (await extentsOf(cluster, layout)).map((extent, partition) => ({
        ...extent,
        bytes: sizes.get(`${partition} ${layout.topic}`) ?? null,
      }));
      described.push({ name: layout.topic, partitions, readers: groups });
    }
    return described;
  });
}

export function topicExtents(cluster: Cluster, topic: string): Promise<PartitionExtent[]> {
  return cluster.persist(async () => {
    const { layout } = await cluster.metadata(topic);
    return layout ? extentsOf(cluster, layout) : [];
  });
}

export async function extentsOf(cluster: Cluster, layout: Layout): Promise<PartitionExtent[]> {
  const led = [...layout.leaders.keys()].filter((partition) => layout.leaders[partition]);
  const [starts, ends] = await Promise.all(
    (['start', 'end'] as const).map((place) => listOffsets(cluster, layout, led, place)),
  );
  return Array.from(layout.leaders, (_, partition) => ({
    start: starts.get(partition) ?? null,
    end: ends.get(partition) ?? null,
  }));
}

/** By `partition topic`: the size of the largest copy. Without the right to ask, the reply is empty. */
async function addSizes(link: Link, sizes: Map<string, number>): Promise<void> {
  if (!link.supports(describeLogDirs, 1)) return;
  const reply = new WireReader(
    await link.exchange(describeLogDirs, 1, new WireWriter(false).count(-1).finish()),
    false,
  );
  reply.skip(4); // throttle time
  reply.structures(() => {
    reply.skip(2); // an error code, which leaves the folder's list empty
    reply.string(); // the folder
    reply.structures(() => {
      const topic = reply.string();
      reply.structures(() => {
        const place = `${reply.int32()} ${topic}`;
        sizes.set(place, Math.max(sizes.get(place) ?? 0, reply.int64()));
        reply.skip(9); // its lag, and whether it is being moved
      });
    });
  });
}

/** A broker lists the groups that it coordinates. */
async function addReaders(link: Link, readers: ReadonlyMap<string, TopicDescription['readers']>): Promise<void> {
  const unlessRefused = (error: unknown): undefined => {
    if (isFleeting(error)) throw error;
  };
  const listed = await link.call('list the groups', (broker) => broker.listGroups()).catch(unlessRefused);
  for (const { groupId: group } of listed?.groups ?? []) {
    const fetched = await link
      .call(`tell the offsets of group ${group}`, (broker) => broker.offsetFetch({ groupId: group, topics: [] }))
      .catch(unlessRefused);
    for (const { topic, partitions } of fetched?.responses ?? []) {
      const committed = partitions.filter(({ offset }) => Number(offset) >= 0);
      const offsets = new Map(committed.map(({ partition, offset }) => [partition, Number(offset)]));
      if (offsets.size > 0) readers.get(topic)?.push({ group, offsets });
    }
  }
}
