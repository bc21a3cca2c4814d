// The marker is a record in a compacted topic, written in the same transaction as the messages. A group offset would
// be simpler, but it expires after a week, goes with its topic, and can be read stale; each would repeat rows.
import type { Message } from '../formats/records.ts';
import type { MarkedProducer, TopicWriting } from '../plan/topics.ts';
import { Failure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { Cluster } from './cluster.ts';
import { readMarker } from './marker-reader.ts';
import type { Layout } from './metadata.ts';
import { ensureTopic, topicSetting } from './topic-admin.ts';
import { TopicWriter } from './topic-writer.ts';
import { KafkaTransactor } from './transactor.ts';

/**
 * To keep the reading at start short. The open segment is never compacted, and the end of every transaction stays for
 * as long as a tombstone would.
 */
const markerSettings = {
  'cleanup.policy': 'compact',
  'segment.bytes': `${4 * 1024 * 1024}`,
  'delete.retention.ms': `${10 * 60_000}`,
};

export async function openMarkedProducer(
  cluster: Cluster,
  { topic, markerTopic, transactionalId }: Record<'topic' | 'markerTopic' | 'transactionalId', string>,
  writing: TopicWriting,
  log: Log,
): Promise<MarkedProducer> {
  const layout = await ensureTopic(cluster, topic, writing.partitions);
  const rows = await TopicWriter.open(cluster, layout, writing.compression);
  const markers = await TopicWriter.open(cluster, await ensureMarkerTopic(cluster, markerTopic));
  const everyPartition = [
    { topic: markerTopic, partitions: [0] },
    { topic, partitions: [...layout.leaders.keys()] },
  ];
  const writerOf = async (name: string): Promise<TopicWriter> => (name === topic ? rows : markers);
  const fenceOthers = (): Promise<KafkaTransactor> =>
    KafkaTransactor.open(cluster, { id: transactionalId, topics: everyPartition }, writerOf, log);
  let transactor = await fenceOthers();
  let marker = await readMarker(cluster, markerTopic, transactionalId);

  const outdateStrayRequests = async (): Promise<void> => {
    const renewed = await fenceOthers();
    if ((await readMarker(cluster, markerTopic, transactionalId)) !== marker) {
      throw new Error(`another producer has written as ${transactionalId}`);
    }
    transactor = renewed;
  };

  return {
    get marker() {
      return marker;
    },
    async send(messages: readonly Message[], next: number) {
      if (transactor.isSpent) await outdateStrayRequests();
      const mark = new Map([[0, [{ key: transactionalId, value: `${next}` }]]]);
      await transactor.commit(
        new Map([
          [topic, await rows.route(messages)],
          [markerTopic, mark],
        ]),
      );
      marker = next;
    },
    close: () => transactor.close(),
  };
}

async function ensureMarkerTopic(cluster: Cluster, topic: string): Promise<Layout> {
  const layout = await ensureTopic(cluster, topic, 1, markerSettings);
  const policy = await cluster.persist(() => topicSetting(cluster, topic, 'cleanup.policy'));
  if (policy !== 'compact') {
    throw new Failure(
      `Topic ${topic} has cleanup.policy=${policy}, so it could forget what was written. Set cleanup.policy=compact.`,
    );
  }
  return layout;
}
