import type { Message } from '../formats/records.ts';
import type { Producer, TopicWriting } from '../plan/topics.ts';
import { codes, hasCode } from './broker-error.ts';
import type { Cluster } from './cluster.ts';
import { ensureTopic } from './topic-admin.ts';
import { type Identity, TopicWriter } from './topic-writer.ts';
import { usualTransactionTimeoutMs } from './write-limits.ts';

/** With a transactional id, this fences every earlier holder of it, and ends the transaction that one left open. */
export function newIdentity(cluster: Cluster, transactionalId: string | null): Promise<Identity> {
  const { writeLimits } = cluster;
  return cluster.persist(async () => {
    const link = await (transactionalId ? cluster.coordinator('transaction', transactionalId) : cluster.anyLink());
    for (;;) {
      const transactionTimeout = writeLimits.transactionTimeoutMs;
      try {
        const { producerId, producerEpoch } = await link.call(`admit producer ${transactionalId ?? 'weir'}`, (broker) =>
          broker.initProducerId({ transactionalId, transactionTimeout }),
        );
        return { transactionalId, producerId, producerEpoch, sequences: new Map(), sentBytes: 0 };
      } catch (error) {
        if (!hasCode(error, codes.invalidTransactionTimeout) || transactionTimeout <= usualTransactionTimeoutMs)
          throw error;
        writeLimits.timeoutRefused(transactionTimeout);
      }
    }
  });
}

/** Idempotent: a batch that is sent again, after a cut connection or a change of leader, is stored once. */
export async function openProducer(cluster: Cluster, topic: string, writing: TopicWriting): Promise<Producer> {
  const open = async (): Promise<{ writer: TopicWriter; identity: Identity }> => {
    const layout = await ensureTopic(cluster, topic, { partitions: writing.partitions });
    const writer = await TopicWriter.open(cluster, layout, writing.compression);
    return { writer, identity: await newIdentity(cluster, null) };
  };
  let session: Awaited<ReturnType<typeof open>> | undefined = await open();
  let idle: Promise<void> = Promise.resolve();
  const write = async (messages: readonly Message[]): Promise<void> => {
    session ??= await open();
    await session.writer.write(session.identity, await session.writer.route(messages));
  };
  return {
    send(messages) {
      const sent = idle.then(() => write(messages));
      idle = sent.catch(() => {
        session = undefined;
      });
      return sent;
    },
    close: () => idle,
  };
}
