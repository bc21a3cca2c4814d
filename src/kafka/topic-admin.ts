import { codes, hasCode } from './broker-error.ts';
import { type Cluster, leaderOf, nameOf } from './cluster.ts';
import type { Layout } from './metadata.ts';

const brokersDefault = -1;
const topicResource = 2;

/** Creates the topic if it is absent. */
export function ensureTopic(
  cluster: Cluster,
  topic: string,
  partitions: number | undefined,
  settings: Record<string, string> = {},
  replicationFactor = brokersDefault,
): Promise<Layout> {
  return cluster.persist(async () => {
    const { layout, controller } = await cluster.metadata(topic);
    if (layout) return layout;
    const link = await (controller ? cluster.linkTo(controller) : cluster.anyLink());
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const numPartitions = partitions ?? brokersDefault;
    const topics = [{ topic, numPartitions, replicationFactor, configEntries }];
    try {
      await link.call(`create topic ${topic}`, (broker) => broker.createTopics({ topics }));
    } catch (error) {
      if (!hasCode(error, codes.topicExists)) throw error;
    }
    return cluster.layout(topic);
  });
}

export async function topicSettings(cluster: Cluster, topic: string, names: string[]): Promise<Map<string, string>> {
  const link = await cluster.anyLink();
  const { resources } = await link.call(`tell the ${names.join(', ')} of topic ${topic}`, (broker) =>
    broker.describeConfigs({ resources: [{ type: topicResource, name: topic, configNames: names }] }),
  );
  return new Map(resources[0]?.configEntries.map(({ configName, configValue }) => [configName, configValue]));
}

export async function topicSetting(cluster: Cluster, topic: string, name: string): Promise<string | undefined> {
  return (await topicSettings(cluster, topic, [name])).get(name);
}

/** Returns once the topic is gone. */
export function deleteTopic(cluster: Cluster, topic: string): Promise<void> {
  return cluster.persist(async () => {
    const { layout, controller } = await cluster.metadata(topic);
    if (!layout) return;
    const link = await (controller ? cluster.linkTo(controller) : cluster.anyLink());
    await link.call(`delete topic ${topic}`, (broker) => broker.deleteTopics({ topics: [topic] }));
    if ((await cluster.metadata(topic)).layout) throw new Error(`topic ${topic} is still being deleted`);
  });
}

export async function deleteRecordsBefore(
  cluster: Cluster,
  topic: string,
  partition: number,
  offset: number,
): Promise<void> {
  const link = await cluster.linkTo(leaderOf(await cluster.layout(topic), partition));
  await link.call(`delete old records of topic ${topic}`, (broker) =>
    broker.deleteRecords({ topics: [{ topic, partitions: [{ partition, offset }] }] }).catch((error) => {
      throw error.partitions?.[0]?.error ?? error;
    }),
  );
}

/**
 * The offset of each partition's `start`, its `end`, its `stable` end (the first record of any open transaction),
 * or its first record at or after a time (-1 if there is none).
 */
export async function listOffsets(
  cluster: Cluster,
  layout: Layout,
  partitions: Iterable<number>,
  place: 'start' | 'end' | 'stable' | number,
): Promise<Map<number, number>> {
  const timestamp = typeof place === 'number' ? Math.max(0, place) : place === 'start' ? -2 : -1;
  const isolationLevel = place === 'stable' ? 1 : 0;
  const byLeader = new Map<string, { partition: number; timestamp: number }[]>();
  for (const partition of partitions) {
    const leader = nameOf(leaderOf(layout, partition));
    if (!byLeader.get(leader)?.push({ partition, timestamp })) byLeader.set(leader, [{ partition, timestamp }]);
  }
  const offsets = new Map<number, number>();
  const asking = [...byLeader.values()].map(async (asked) => {
    const link = await cluster.linkTo(leaderOf(layout, asked[0].partition));
    const { responses } = await link.call(`list the offsets of topic ${layout.topic}`, (broker) =>
      broker.listOffsets({ isolationLevel, topics: [{ topic: layout.topic, partitions: asked }] }),
    );
    for (const { partition, offset } of responses[0].partitions) offsets.set(partition, Number(offset));
  });
  await Promise.all(asking);
  return offsets;
}
