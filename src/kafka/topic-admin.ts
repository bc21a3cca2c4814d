import { codes, hasCode } from './broker-error.ts';
import { byLeader, type Cluster, leaderOf } from './cluster.ts';
import type { Layout } from './metadata.ts';

const brokersDefault = -1;
const topicResource = 2;
const describeConfigs = 32;

export interface TopicShape {
  /** By default, the brokers choose. */
  partitions?: number;
  replicationFactor?: number;
  settings?: Record<string, string>;
  /** Settings that a cluster's policy may refuse. They are given up one by one, the first first. */
  optional?: [name: string, value: string][];
}

/** Creates the topic if it is absent. */
export function ensureTopic(cluster: Cluster, topic: string, shape: TopicShape): Promise<Layout> {
  return cluster.persist(async () => {
    const { layout, controller } = await cluster.metadata(topic);
    if (layout) return layout;
    const link = await (controller ? cluster.linkTo(controller) : cluster.anyLink());
    let refusal: unknown;
    for (const terms of termsFor(shape)) {
      try {
        await link.call(`create topic ${topic}`, (broker) => broker.createTopics({ topics: [{ topic, ...terms }] }));
      } catch (error) {
        refusal = error;
        if (hasCode(error, codes.policyViolation, codes.invalidSetting, codes.invalidReplication)) continue;
        if (!hasCode(error, codes.topicExists)) throw error;
      }
      return cluster.layout(topic);
    }
    throw refusal;
  });
}

/** The ways to ask for a topic, from all that is wanted down to what is needed. */
function* termsFor({ partitions, replicationFactor, settings = {}, optional = [] }: TopicShape) {
  for (const copies of new Set([replicationFactor ?? brokersDefault, brokersDefault])) {
    for (let dropped = 0; dropped <= optional.length; dropped++) {
      // Of two values for one setting, the earlier counts.
      const entries = new Map([...optional.slice(dropped).reverse(), ...Object.entries(settings)]);
      const configEntries = Array.from(entries, ([name, value]) => ({ name, value }));
      yield { numPartitions: partitions ?? brokersDefault, replicationFactor: copies, configEntries };
    }
  }
}

/** Small segments, or else the smallest that Confluent Cloud allows. */
export function segmentsOf(bytes: number): [string, string][] {
  return [...new Set([bytes, Math.max(bytes, 50 * 1024 * 1024)])].map((size) => ['segment.bytes', `${size}`]);
}

/** Hosted services leave out the settings that they do not have. */
export async function topicSettings(cluster: Cluster, topic: string, names: string[]): Promise<Map<string, string>> {
  const link = await cluster.anyLink();
  if (![0, 1, 2].some((version) => link.supports(describeConfigs, version))) return new Map();
  const { resources } = await link.call(`tell the ${names.join(', ')} of topic ${topic}`, (broker) =>
    broker.describeConfigs({ resources: [{ type: topicResource, name: topic, configNames: names }] }),
  );
  const entries = resources[0]?.configEntries ?? [];
  return new Map(entries.flatMap(({ configName, configValue }) => (configValue ? [[configName, configValue]] : [])));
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
  const offsets = new Map<number, number>();
  const asking = byLeader(layout, partitions).map(async ([leader, led]) => {
    const link = await cluster.linkTo(leader);
    const asked = led.map((partition) => ({ partition, timestamp }));
    const { responses } = await link.call(`list the offsets of topic ${layout.topic}`, (broker) =>
      broker.listOffsets({ isolationLevel, topics: [{ topic: layout.topic, partitions: asked }] }),
    );
    for (const { partition, offset } of responses[0].partitions) offsets.set(partition, Number(offset));
  });
  await Promise.all(asking);
  return offsets;
}
