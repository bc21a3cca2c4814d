import type { Transactor, Writer, Writes } from '../cluster/cluster-log.ts';
import { sleep } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import { BrokerError } from './broker-error.ts';
import type { Cluster } from './cluster.ts';
import { fence, untilEnded } from './fencing.ts';
import type { Link } from './link.ts';
import type { Layout } from './metadata.ts';
import type { Identity, TopicWriter } from './topic-writer.ts';

type WriterOf = (topic: string) => Promise<TopicWriter>;

/** Kafka's transactions, under one transactional id. */
export class KafkaTransactor implements Transactor {
  /** Whether a request got no answer, so that it may have taken effect, or may yet. */
  hasStrayRequest = false;
  private coordinator: Link | undefined;
  private stage: 'idle' | 'open' | 'committed' = 'idle';

  static async open(cluster: Cluster, { id, topics }: Writer, writerOf: WriterOf, log: Log): Promise<KafkaTransactor> {
    return new KafkaTransactor(cluster, id, await fence(cluster, id, topics, log), writerOf);
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly id: string,
    private readonly identity: Identity,
    private readonly writerOf: WriterOf,
  ) {}

  /** A stray commit that arrives late would commit half of the next transaction. */
  get isSpent(): boolean {
    return this.stage === 'idle' && this.hasStrayRequest;
  }

  async commit(writes: Writes): Promise<Map<string, Map<number, number>>> {
    if (this.stage !== 'idle') throw new Error(`the last transaction of ${this.id} did not end`);
    if (this.isSpent) throw new Error(`a request of ${this.id} got no answer, and may yet arrive`);
    this.stage = 'open';
    const { clock, closed, writeLimits } = this.cluster;
    // Waiting for a quota inside the transaction would count towards its time-out.
    if (writeLimits.throttleLeftMs > 0) await sleep(clock, writeLimits.throttleLeftMs, closed);
    const [startMs, sentBytes] = [clock.now(), this.identity.sentBytes];
    return this.transact(writes).finally(() =>
      writeLimits.transactionEnded(startMs, this.identity.sentBytes - sentBytes),
    );
  }

  private async transact(writes: Writes): Promise<Map<string, Map<number, number>>> {
    const filled = [...writes].filter(([, routed]) => routed.size > 0);
    const topics = filled.map(([topic, routed]) => ({ topic, partitions: [...routed.keys()] }));
    await this.ask('begin', (broker) => broker.addPartitionsToTxn({ ...this.transaction, topics }));
    const layouts = new Map<string, Layout>();
    const writing = filled.map(async ([topic, routed]) => {
      const writer = await this.writerOf(topic);
      const ends = await writer.write(this.identity, routed);
      layouts.set(topic, writer.layout);
      return [topic, ends] as const;
    });
    // An abort must not overtake a write that is still on its way.
    await Promise.allSettled(writing);
    const ends = new Map(await Promise.all(writing));
    await this.ask('commit', (broker) => broker.endTxn({ ...this.transaction, transactionResult: true }));
    this.stage = 'committed';
    await untilEnded(this.cluster, this.id, this.identity.producerId, topics, layouts);
    this.stage = 'idle';
    return ends;
  }

  async close(): Promise<void> {
    if (this.stage !== 'open') return;
    // This only spares readers a wait. If it fails, the next producer or the timeout ends the transaction.
    const abort = { ...this.transaction, transactionResult: false };
    await this.coordinator?.call('abort', (broker) => broker.endTxn(abort)).catch(() => {});
  }

  private get transaction(): { transactionalId: string; producerId: string; producerEpoch: number } {
    return {
      transactionalId: this.id,
      producerId: this.identity.producerId,
      producerEpoch: this.identity.producerEpoch,
    };
  }

  private ask(doing: string, request: Parameters<Link['call']>[1]): Promise<unknown> {
    return this.cluster.persist(async (again) => {
      if (again || !this.coordinator || this.coordinator.broken) {
        this.coordinator = await this.cluster.coordinator('transaction', this.id);
      }
      return this.coordinator.call(`${doing} a transaction of ${this.id}`, request).catch((error: unknown) => {
        this.hasStrayRequest ||= !(error instanceof BrokerError);
        throw error;
      });
    });
  }
}
