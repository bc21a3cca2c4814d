import { randomInt } from 'node:crypto';
import type { Message } from '../formats/records.ts';
import { Failure } from '../system/failure.ts';
import { type Compression, compressions } from '../topics/topics.ts';
import { encodeBatch, type Packing } from './batch-encoder.ts';
import { codes, errorFor, hasCode } from './broker-error.ts';
import { type Cluster, leaderOf } from './cluster.ts';
import { loadCodec } from './codecs/codec.ts';
import type { Layout } from './metadata.ts';
import { partitionOfKey } from './partitioner.ts';
import { topicSetting } from './topic-admin.ts';
import { WireReader, WireWriter } from './wire.ts';

/** Who is writing. By this and a batch's sequence number, a broker knows a repeat. */
export interface Identity {
  transactionalId: string | null;
  producerId: string;
  producerEpoch: number;
  /** The next sequence number, by `partition topic`. */
  sequences: Map<string, number>;
}

const kafkaDefaultBatchBytes = 1024 * 1024 + 12;
const preferredBatchBytes = 512 * 1024;
const layoutLifeMs = 5000;
const replicationTimeoutMs = 20_000;

/** The topic's max.message.bytes, or Kafka's default if it is absent or we may not ask. */
export function maxBatchBytesOf(cluster: Cluster, topic: string): Promise<number> {
  return cluster.persist(async () => {
    await cluster.anyLink(); // so that a refused password is not taken for a refused question
    try {
      return Number((await topicSetting(cluster, topic, 'max.message.bytes')) ?? kafkaDefaultBatchBytes);
    } catch (error) {
      if (error instanceof Failure || hasCode(error, codes.unknownTopic)) return kafkaDefaultBatchBytes;
      throw error;
    }
  });
}

/** Writes to the partitions of one topic. Each has one batch in flight, which is repeated unchanged or not at all. */
export class TopicWriter {
  private readonly cluster: Cluster;
  private readonly batchBytes: number;
  private readonly packing: Packing | undefined;
  private layout: Layout;
  private layoutAtMs: number;
  private turn = randomInt(2 ** 20);

  static async open(cluster: Cluster, layout: Layout, compression: Compression = 'none'): Promise<TopicWriter> {
    const number = compressions.indexOf(compression);
    const [codec, maxBytes] = await Promise.all([loadCodec(number), maxBatchBytesOf(cluster, layout.topic)]);
    return new TopicWriter(cluster, layout, Math.min(maxBytes, preferredBatchBytes), codec && { number, codec });
  }

  private constructor(cluster: Cluster, layout: Layout, batchBytes: number, packing: Packing | undefined) {
    this.cluster = cluster;
    this.layout = layout;
    this.layoutAtMs = cluster.clock.now();
    this.batchBytes = batchBytes;
    this.packing = packing;
  }

  /** By partition: a key goes where Java would send it, and messages without one take turns. */
  async route(messages: readonly Message[]): Promise<Map<number, Message[]>> {
    if (this.cluster.clock.now() - this.layoutAtMs > layoutLifeMs) await this.cluster.persist(() => this.refresh());
    const partitions = this.layout.leaders.length;
    const routed = new Map<number, Message[]>();
    for (const message of messages) {
      const key = typeof message.key === 'string' ? Buffer.from(message.key) : message.key;
      const partition = key === null ? this.turn++ % partitions : partitionOfKey(key, partitions);
      if (!routed.get(partition)?.push(message)) routed.set(partition, [message]);
    }
    return routed;
  }

  /** After an error, `identity` must not be used again: some of its batches may have arrived and some not. */
  async write(identity: Identity, routed: ReadonlyMap<number, readonly Message[]>): Promise<void> {
    const writing = [...routed].map(([partition, messages]) => this.writePartition(identity, partition, messages));
    for (const outcome of await Promise.allSettled(writing)) if (outcome.status === 'rejected') throw outcome.reason;
  }

  private async writePartition(identity: Identity, partition: number, messages: readonly Message[]): Promise<void> {
    const { producerId, producerEpoch, transactionalId, sequences } = identity;
    const place = `${partition} ${this.layout.topic}`;
    for (let first = 0; first < messages.length; ) {
      const stamp = {
        producerId: BigInt(producerId),
        producerEpoch,
        firstSequence: sequences.get(place) ?? 0,
        transactional: transactionalId !== null,
        timeMs: Math.floor(this.cluster.clock.now()),
      };
      const { batch, count } = encodeBatch(messages, first, this.batchBytes, stamp, this.packing);
      await this.cluster.persist(async (again) => {
        if (again) await this.refresh();
        await this.produce(transactionalId, partition, batch);
      });
      sequences.set(place, (stamp.firstSequence + count) % 2 ** 31);
      first += count;
    }
  }

  private async produce(transactionalId: string | null, partition: number, batch: Buffer): Promise<void> {
    const { topic } = this.layout;
    const link = await this.cluster.linkTo(leaderOf(this.layout, partition));
    const request = new WireWriter(false).string(transactionalId).int16(-1).int32(replicationTimeoutMs); // acks=all
    request.count(1).string(topic).count(1).int32(partition).count(batch.length).raw(batch);
    const reply = new WireReader(await link.exchange(0, 7, request.finish()), false);
    reply.count(); // one topic
    reply.string();
    reply.skip(8); // one partition, and its number
    const code = reply.int16();
    if (code !== 0 && code !== codes.duplicateSequence) {
      throw errorFor(code, `write ${batch.length} bytes to partition ${partition} of topic ${topic}`);
    }
  }

  private async refresh(): Promise<void> {
    this.layout = await this.cluster.layout(this.layout.topic);
    this.layoutAtMs = this.cluster.clock.now();
  }
}
