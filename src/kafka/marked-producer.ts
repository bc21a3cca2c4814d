// The marker is a record in a compacted topic, written in the same transaction as the messages. A group offset would
// be simpler, but it expires after a week, goes with its topic, and can be read stale; each would repeat rows.
import type { Message } from '../formats/records.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { silentLog } from '../system/log.ts';
import type { MarkedProducer, TopicWriting } from '../topics/topics.ts';
import type { Cluster } from './cluster.ts';
import { readTopic } from './kafka-source.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import { newIdentity, transactionTimeoutMs } from './producer.ts';
import { ensureTopic, listOffsets, topicSetting } from './topic-admin.ts';
import { TopicWriter } from './topic-writer.ts';

/** The open segment is never compacted, so a small one keeps the reading at start short. */
const markerSettings = { 'cleanup.policy': 'compact', 'segment.bytes': `${4 * 1024 * 1024}` };

export async function openMarkedProducer(
  cluster: Cluster,
  { topic, markerTopic, transactionalId }: Record<'topic' | 'markerTopic' | 'transactionalId', string>,
  writing: TopicWriting,
): Promise<MarkedProducer> {
  const rows = await TopicWriter.open(
    cluster,
    await ensureTopic(cluster, topic, writing.partitions),
    writing.compression,
  );
  const markers = await TopicWriter.open(cluster, await ensureMarkerTopic(cluster, markerTopic));
  const identity = await newIdentity(cluster, transactionalId);
  const { producerId, producerEpoch } = identity;
  const transaction = { transactionalId, producerId, producerEpoch };
  let marker = await readMarker(cluster, markerTopic, transactionalId);
  let coordinator: Link | undefined;
  let isOpen = false;

  const ask = (doing: string, request: Parameters<Link['call']>[1]): Promise<unknown> =>
    cluster.persist(async (again) => {
      if (again || !coordinator) coordinator = await cluster.coordinator('transaction', transactionalId);
      return coordinator.call(`${doing} a transaction of ${transactionalId}`, request);
    });

  return {
    get marker() {
      return marker;
    },
    async send(messages: readonly Message[], next: number) {
      if (isOpen) throw new Error(`the last transaction of ${transactionalId} did not end`);
      isOpen = true;
      const routed = await rows.route(messages);
      const topics = [{ topic: markerTopic, partitions: [0] }];
      if (routed.size > 0) topics.push({ topic, partitions: [...routed.keys()] });
      await ask('begin', (broker) => broker.addPartitionsToTxn({ ...transaction, topics }));
      await rows.write(identity, routed);
      // Last, because other writers cannot read their markers past one that is not yet committed.
      await markers.write(identity, new Map([[0, [{ key: transactionalId, value: `${next}` }]]]));
      await ask('commit', (broker) => broker.endTxn({ ...transaction, transactionResult: true }));
      isOpen = false;
      marker = next;
    },
    async close() {
      if (!isOpen) return;
      // This only spares readers a wait. If it fails, the next producer or the timeout ends the transaction.
      const abort = { ...transaction, transactionResult: false };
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

/** Call it after fencing. It reads to the very end, and so waits for other writers' open transactions. */
async function readMarker(cluster: Cluster, topic: string, key: string): Promise<number> {
  const ends = await cluster.persist(async () => listOffsets(cluster, await cluster.layout(topic), [0], 'end'));
  const signal = AbortSignal.timeout(2 * transactionTimeoutMs);
  const chunks = readTopic(
    cluster,
    silentLog,
    topic,
    { group: '', start: 'earliest', onGap: 'fail' },
    {
      from: { offsets: new Map(), notes: new Map() },
      until: { offsets: ends, notes: new Map() },
      signal,
      waiting() {},
      grew() {},
    },
  );
  let marker = 0;
  try {
    for await (const { records } of chunks) {
      const { bytes, spans, count, faults } = records;
      if (faults) throw new Error('it holds a batch that cannot be read');
      for (let span = 0; span < count * 4; span += 4) {
        if (spans[span + 2] < 0 || bytes.toString('utf8', spans[span + 2], spans[span + 3]) !== key) continue;
        marker = spans[span] < 0 ? 0 : Number(bytes.toString('utf8', spans[span], spans[span + 1]));
      }
    }
  } catch (error) {
    // A source gives up on a broker that stays away. A sink must go on trying.
    throw new Error(`the markers in topic ${topic} cannot be read: ${messageOf(error)}`);
  }
  if (signal.aborted) throw new Error(`a transaction stays open in topic ${topic}, so its markers cannot be read`);
  if (!Number.isFinite(marker)) throw new Failure(`The marker of ${key} in topic ${topic} is not a number.`);
  return marker;
}
