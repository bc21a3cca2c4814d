// The marker is a record in a compacted topic, written in the same transaction as the messages. A group offset would
// be simpler, but it expires after a week, goes with its topic, and can be read stale; each would repeat rows.
import type { Message } from '../formats/records.ts';
import { Failure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { MarkedProducer, TopicWriting } from '../topics/topics.ts';
import { BrokerError } from './broker-error.ts';
import type { Cluster } from './cluster.ts';
import { fence, untilEnded } from './fencing.ts';
import type { Link } from './link.ts';
import { readMarker } from './marker-reader.ts';
import type { Layout } from './metadata.ts';
import { newIdentity } from './producer.ts';
import { ensureTopic, topicSetting } from './topic-admin.ts';
import { TopicWriter } from './topic-writer.ts';

/** The open segment is never compacted, so a small one keeps the reading at start short. */
const markerSettings = { 'cleanup.policy': 'compact', 'segment.bytes': `${4 * 1024 * 1024}` };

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
  let identity = await fence(cluster, transactionalId, everyPartition, log);
  const transaction = () => ({
    transactionalId,
    producerId: identity.producerId,
    producerEpoch: identity.producerEpoch,
  });
  let marker = await readMarker(cluster, markerTopic, transactionalId);
  let coordinator: Link | undefined;
  let stage: 'idle' | 'open' | 'committed' = 'idle';
  let hasStrayRequest = false;

  const ask = (doing: string, request: Parameters<Link['call']>[1]): Promise<unknown> =>
    cluster.persist(async (again) => {
      if (again || !coordinator) coordinator = await cluster.coordinator('transaction', transactionalId);
      return coordinator.call(`${doing} a transaction of ${transactionalId}`, request).catch((error: unknown) => {
        hasStrayRequest ||= !(error instanceof BrokerError);
        throw error;
      });
    });

  // A commit that got no answer may still arrive, and would commit half of a later transaction of the same epoch.
  const outdateStrayRequests = async (): Promise<void> => {
    identity = await newIdentity(cluster, transactionalId);
    hasStrayRequest = false;
    if ((await readMarker(cluster, markerTopic, transactionalId)) !== marker) {
      throw new Error(`another producer has written as ${transactionalId}`);
    }
  };

  return {
    get marker() {
      return marker;
    },
    async send(messages: readonly Message[], next: number) {
      if (stage !== 'idle') throw new Error(`the last transaction of ${transactionalId} did not end`);
      stage = 'open';
      if (hasStrayRequest) await outdateStrayRequests();
      const routed = await rows.route(messages);
      const topics = [{ topic: markerTopic, partitions: [0] }];
      if (routed.size > 0) topics.push({ topic, partitions: [...routed.keys()] });
      await ask('begin', (broker) => broker.addPartitionsToTxn({ ...transaction(), topics }));
      await rows.write(identity, routed);
      await markers.write(identity, new Map([[0, [{ key: transactionalId, value: `${next}` }]]]));
      await ask('commit', (broker) => broker.endTxn({ ...transaction(), transactionResult: true }));
      stage = 'committed';
      await untilEnded(cluster, transactionalId, identity.producerId, topics);
      stage = 'idle';
      marker = next;
    },
    async close() {
      if (stage !== 'open') return;
      // This only spares readers a wait. If it fails, the next producer or the timeout ends the transaction.
      const abort = { ...transaction(), transactionResult: false };
      await coordinator?.call('abort', (broker) => broker.endTxn(abort)).catch(() => {});
    },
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
