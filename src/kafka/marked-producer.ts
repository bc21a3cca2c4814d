// The marker is a record in a compacted topic, written in the same transaction as the messages. A group offset would
// be simpler, but it expires after a week, goes with its topic, and can be read stale; each would repeat rows.
//
// The same topic holds the claims on tables, under the key `claim TOPIC TRANSACTIONAL_ID NONCE` with the owner as the
// value. The latest claim names the owner. A claimant fences the writers of earlier owners before it writes, so none of
// their rows can follow its own. The nonce lets it remove their claims without removing one that they make meanwhile.
import { randomBytes } from 'node:crypto';
import type { Writes } from '../cluster/cluster-log.ts';
import type { Outgoing } from '../formats/message-block.ts';
import type { Message } from '../formats/records.ts';
import { DestinationChanged } from '../plan/sink.ts';
import type { MarkedProducer, SharedTopic, TopicWriting } from '../plan/topics.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import { codes, hasCode } from './broker-error.ts';
import type { Cluster } from './cluster.ts';
import { fence } from './fencing.ts';
import { type MarkerLog, removalsKeptMs } from './marker-log.ts';
import type { Layout } from './metadata.ts';
import { ensureTopic, listOffsets, segmentsOf, topicSetting } from './topic-admin.ts';
import { TopicWriter } from './topic-writer.ts';
import type { TopicPartitions } from './transaction-state.ts';
import { KafkaTransactor } from './transactor.ts';

interface Destination {
  cluster: Cluster;
  markers: MarkerLog;
  topic: string;
  transactionalId: string;
  log: Log;
}

export async function openMarkedProducer(destination: Destination, writing: TopicWriting): Promise<MarkedProducer> {
  const { cluster, markers, topic } = destination;
  const layout = await ensureTopic(cluster, topic, { partitions: writing.partitions });
  const rows = await TopicWriter.open(cluster, layout, writing.compression);
  const marks = await TopicWriter.open(cluster, await ensureMarkerTopic(cluster, markers.topic));
  const everyPartition = [
    { topic: markers.topic, partitions: [0] },
    { topic, partitions: [...layout.leaders.keys()] },
  ];
  const producer = new KafkaMarkedProducer(destination, { rows, marks }, everyPartition);
  producer.marker = await producer.fenceEarlierSelves();
  return producer;
}

class KafkaMarkedProducer implements MarkedProducer, SharedTopic {
  marker = 0;
  readonly shared: SharedTopic = this;
  private transactor: KafkaTransactor | undefined;
  private timeoutMs = 0;
  /** The owner that this producer last saw or left. */
  private owner: string | undefined;
  private readonly claimPrefix: string;

  constructor(
    private readonly to: Destination,
    private readonly writers: Record<'rows' | 'marks', TopicWriter>,
    private readonly everyPartition: TopicPartitions[],
  ) {
    this.claimPrefix = `claim ${to.topic} `;
  }

  get sendBytes(): number {
    return this.to.cluster.writeLimits.transactionBytes;
  }

  /** Returns the marker. Fencing ends this writer's own transaction, so that is final. */
  async fenceEarlierSelves(): Promise<number> {
    const { cluster, markers, topic, transactionalId: id, log } = this.to;
    const writerOf = async (name: string): Promise<TopicWriter> => this.writers[name === topic ? 'rows' : 'marks'];
    this.transactor = undefined;
    const transactor = await KafkaTransactor.open(cluster, { id, topics: this.everyPartition }, writerOf, log);
    this.timeoutMs = cluster.writeLimits.transactionTimeoutMs;
    const marker = await this.look(() => {
      if (!markers.undecided.some(({ key }) => key === id)) return this.storedMarker();
      throw new Error(
        `a transaction of ${id} stays open in topic ${markers.topic}; kafka-transactions.sh can find and abort one that hangs`,
      );
    });
    this.transactor = transactor;
    return marker;
  }

  async send(messages: readonly Outgoing[], marker: number): Promise<ReadonlyMap<number, number>> {
    const { topic, transactionalId } = this.to;
    const ends = await this.commit(
      [{ key: transactionalId, value: `${marker}` }],
      await this.writers.rows.route(messages),
    );
    this.marker = marker;
    return ends.get(topic) ?? new Map();
  }

  inspect(): Promise<{ marker: number; owner?: string }> {
    return this.look(() => {
      this.owner = this.storedOwner();
      return { marker: this.storedMarker(), owner: this.owner };
    });
  }

  describe(): ReturnType<SharedTopic['describe']> {
    const { cluster, topic } = this.to;
    return cluster.persist(async () => {
      const { layout } = await cluster.metadata(topic);
      if (!layout) return null;
      const [starts, ends] = await Promise.all(
        (['start', 'end'] as const).map(async (place) => {
          const offsets = await listOffsets(cluster, layout, layout.leaders.keys(), place);
          return Array.from(layout.leaders, (_, partition) => offsets.get(partition) ?? 0);
        }),
      );
      return { id: layout.id, starts, ends };
    });
  }

  async claim(owner: string): Promise<void> {
    const { cluster, markers, transactionalId, log } = this.to;
    const ownPrefix = `${this.claimPrefix}${transactionalId} `;
    const before = await this.look(() => markers.withPrefix(this.claimPrefix));
    const own = before.filter(({ key }) => key.startsWith(ownPrefix));
    if (before.at(-1)?.value !== owner || own.at(-1)?.value !== owner) {
      const claim = { key: ownPrefix + randomBytes(6).toString('hex'), value: owner };
      await this.commit([claim, ...own.map(({ key }) => ({ key, value: null }))]);
    }
    this.owner = owner;
    const former = await this.look(() => {
      const claims = [...markers.withPrefix(this.claimPrefix), ...markers.undecided];
      const claimedAt = Math.max(...claims.map(({ value, offset }) => (value === owner ? offset : -1)));
      return claims.filter(
        ({ key, value, offset }) =>
          key.startsWith(this.claimPrefix) && value !== null && value !== owner && offset < claimedAt,
      );
    });
    if (former.length === 0) return;
    for (const id of new Set(former.map(({ key }) => key.split(' ')[2]))) {
      if (id !== transactionalId) await fence(cluster, id, this.everyPartition, log);
    }
    await this.commit(former.map(({ key }) => ({ key, value: null })));
  }

  async close(): Promise<void> {
    await this.transactor?.close();
  }

  private async commit(marks: Message[], rows = new Map<number, Outgoing[]>()): ReturnType<KafkaTransactor['commit']> {
    const { cluster, markers, topic, transactionalId } = this.to;
    // A new epoch outdates a request that got no answer, and takes the longer time-out that a quota calls for.
    if (this.transactor?.isSpent || this.timeoutMs < cluster.writeLimits.transactionTimeoutMs) {
      const marker = await this.fenceEarlierSelves();
      if (marker !== this.marker || (await this.look(() => this.storedOwner())) !== this.owner) {
        this.transactor = undefined;
        throw changed(`another producer has written as ${transactionalId}, or claimed topic ${topic}`, true);
      }
    }
    const { transactor } = this;
    if (!transactor) throw new Error(`the producer ${transactionalId} has failed before`);
    const writes: Writes = new Map([
      [topic, rows],
      [markers.topic, new Map([[0, marks]])],
    ]);
    return transactor.commit(writes).catch((error: unknown) => {
      const isFenced = hasCode(error, codes.staleProducerEpoch, codes.producerFenced);
      throw isFenced ? changed(messageOf(error), !transactor.hasStrayRequest) : error;
    });
  }

  private look<Result>(look: () => Result): Promise<Result> {
    return this.to.cluster.persist(() => this.to.markers.catchUp(look));
  }

  private storedOwner(): string | undefined {
    return this.to.markers.withPrefix(this.claimPrefix).at(-1)?.value ?? undefined;
  }

  private storedMarker(): number {
    const { markers, transactionalId } = this.to;
    const marker = Number(markers.valueAt(transactionalId) ?? 0);
    if (Number.isFinite(marker)) return marker;
    throw new Failure(`The marker of ${transactionalId} in topic ${markers.topic} is not a number.`);
  }
}

function changed(message: string, wroteNothing: boolean): DestinationChanged {
  return Object.assign(new DestinationChanged(message), { wroteNothing });
}

/**
 * The optional settings keep the reading at start short: the open segment is never compacted, and the end of every
 * transaction stays for as long as a tombstone would.
 */
async function ensureMarkerTopic(cluster: Cluster, topic: string): Promise<Layout> {
  const layout = await ensureTopic(cluster, topic, {
    partitions: 1,
    settings: { 'cleanup.policy': 'compact' },
    optional: [...segmentsOf(4 * 1024 * 1024), ['delete.retention.ms', `${removalsKeptMs}`]],
  });
  const policy = (await cluster.persist(() => topicSetting(cluster, topic, 'cleanup.policy'))) ?? 'compact';
  if (policy !== 'compact') {
    throw new Failure(
      `Topic ${topic} has cleanup.policy=${policy}, so it could forget what was written. Set cleanup.policy=compact.`,
    );
  }
  return layout;
}
