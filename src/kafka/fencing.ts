// A coordinator of Kafka 4 can take a partition without a leader for a deleted one, and end a transaction without
// telling it (KAFKA-20734). There the transaction hangs: it holds up read-committed consumers, no time-out ends it,
// and it shares the outcome of the next transaction of its producer, whatever its own was. So a writer sees each
// commit arrive before it goes on, and its successor ends what hangs, by an empty transaction with the right outcome.
import type { Log } from '../system/log.ts';
import type { Cluster } from './cluster.ts';
import type { Layout } from './metadata.ts';
import { newIdentity } from './producer.ts';
import type { Identity } from './topic-writer.ts';
import { isOpenIn, lastTransaction, type TopicPartitions } from './transaction-state.ts';

const quickLooks = 3;

type Holder = Pick<Identity, 'producerId' | 'producerEpoch'>;

/** Fences every earlier holder of the id. Afterwards its last transaction has ended in all of `topics`. */
export async function fence(
  cluster: Cluster,
  transactionalId: string,
  topics: TopicPartitions[],
  log: Log,
): Promise<Identity> {
  const endAgain = async ({ producerId, producerEpoch }: Holder, outcome: 'commit' | 'abort'): Promise<void> => {
    log.warn(`Kafka left a transaction of ${transactionalId} hanging after its ${outcome}, so weir repeats that.`);
    const transaction = { transactionalId, producerId, producerEpoch };
    await cluster.persist(async () => {
      const link = await cluster.coordinator('transaction', transactionalId);
      const doing = `end a hanging transaction of ${transactionalId}`;
      await link.call(doing, (broker) => broker.addPartitionsToTxn({ ...transaction, topics }));
      await link.call(doing, (broker) => broker.endTxn({ ...transaction, transactionResult: outcome === 'commit' }));
    });
    await untilEnded(cluster, transactionalId, producerId, topics);
  };
  // First, because a new epoch makes the coordinator forget the outcome.
  const committer = await cluster.persist(() => hangingCommit(cluster, transactionalId, topics));
  if (committer) await endAgain(committer, 'commit');
  const identity = await newIdentity(cluster, transactionalId);
  if (await cluster.persist(() => isOpenIn(cluster, identity.producerId, topics))) await endAgain(identity, 'abort');
  return identity;
}

/** Waits for the end of a transaction to reach its partitions. If this fails, write no more: `fence` repairs it. */
export function untilEnded(
  cluster: Cluster,
  transactionalId: string,
  producerId: string,
  topics: TopicPartitions[],
  /** By topic: the leaders that took the transaction's records. The first few looks go to these. */
  written?: ReadonlyMap<string, Layout>,
): Promise<void> {
  let looks = 0;
  return cluster.persist(async () => {
    if (!(await isOpenIn(cluster, producerId, topics, looks++ < quickLooks ? written : undefined))) return;
    throw new Error(`Kafka has ended a transaction of ${transactionalId}, but not in all its partitions`);
  });
}

async function hangingCommit(
  cluster: Cluster,
  transactionalId: string,
  topics: TopicPartitions[],
): Promise<Holder | undefined> {
  const last = await lastTransaction(cluster, transactionalId);
  if (last?.state === 'PrepareCommit') throw new Error(`Kafka is still committing a transaction of ${transactionalId}`);
  if (last?.state !== 'CompleteCommit' || !(await isOpenIn(cluster, last.producerId, topics))) return undefined;
  // What is open may be the next transaction of a holder that still lives, and half of that must not be committed.
  const now = await lastTransaction(cluster, transactionalId);
  return now?.state === last.state && now.startMs === last.startMs ? last : undefined;
}
