// What brokers say of a transaction: its coordinator, and the partitions that it wrote. kafkajs lacks both requests.
import { errorFor } from './broker-error.ts';
import { byLeader, type Cluster } from './cluster.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface LastTransaction {
  /** As Kafka names it: Empty, Ongoing, PrepareCommit, CompleteCommit and so on. */
  state: string;
  startMs: number;
  producerId: string;
  producerEpoch: number;
}

export interface TopicPartitions {
  topic: string;
  partitions: number[];
}

const describeProducers = 61;
const describeTransactions = 65;
const mayNotRead = 29;
const unknownTransactionalId = 105;

/** Undefined for an id that is new or has expired, and on brokers older than 3.0. */
export async function lastTransaction(cluster: Cluster, transactionalId: string): Promise<LastTransaction | undefined> {
  const link = await cluster.coordinator('transaction', transactionalId);
  if (!link.supports(describeTransactions, 0)) return undefined;
  const request = new WireWriter(true).count(1).string(transactionalId).endStructure();
  const reply = new WireReader(await link.exchange(describeTransactions, 0, request.finish()), true);
  reply.skip(4); // throttle time
  reply.count(); // one transaction
  const code = reply.int16();
  if (code === unknownTransactionalId) return undefined;
  if (code !== 0) throw errorFor(code, `describe the transaction of ${transactionalId}`);
  reply.string(); // its id
  const state = reply.string();
  reply.skip(4); // time-out
  return { state, startMs: reply.int64(), producerId: `${reply.int64()}`, producerEpoch: reply.int16() };
}

/**
 * Whether the producer has a transaction open in one of these partitions, of those that we may read.
 * The leaders of the topics that `layouts` lacks are asked for.
 */
export async function isOpenIn(
  cluster: Cluster,
  producerId: string,
  topics: TopicPartitions[],
  layouts?: ReadonlyMap<string, Layout>,
): Promise<boolean> {
  const asking = topics.map(async ({ topic, partitions }) => {
    const layout = layouts?.get(topic) ?? (await cluster.layout(topic));
    const answers = byLeader(layout, partitions).map(async ([leader, led]) =>
      openProducers(await cluster.linkTo(leader), topic, led),
    );
    return (await Promise.all(answers)).flat();
  });
  return (await Promise.all(asking)).flat().includes(producerId);
}

async function openProducers(link: Link, topic: string, partitions: number[]): Promise<string[]> {
  if (!link.supports(describeProducers, 0)) return [];
  const request = new WireWriter(true).count(1).string(topic).count(partitions.length);
  for (const partition of partitions) request.int32(partition);
  request.endStructure().endStructure();
  const reply = new WireReader(await link.exchange(describeProducers, 0, request.finish()), true);
  reply.skip(4); // throttle time
  reply.count(); // one topic
  reply.string();
  const open: string[] = [];
  reply.structures(() => {
    const [partition, code] = [reply.int32(), reply.int16()];
    if (code !== 0 && code !== mayNotRead) throw errorFor(code, `describe partition ${partition} of topic ${topic}`);
    reply.string(); // the error's message
    reply.structures(() => {
      const producerId = reply.int64();
      reply.skip(20); // its epoch, last sequence and last time, and its coordinator's epoch
      const transactionStart = reply.int64();
      if (transactionStart >= 0) open.push(`${producerId}`);
    });
  });
  return open;
}
