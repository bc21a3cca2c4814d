import { randomInt } from 'node:crypto';
import type { Message } from '../formats/records.ts';
import { type Compression, compressions } from '../plan/topics.ts';
import { Failure } from '../system/failure.ts';
import { partitionOfKey } from '../topics/partitioner.ts';
import { encodeBatch, type Packing } from './batch-encoder.ts';
import { codes, errorFor, hasCode, isFleeting } from './broker-error.ts';
import { type Cluster, leaderOf, nameOf } from './cluster.ts';
import { loadCodec } from './codecs/codecs.ts';
import type { Layout } from './metadata.ts';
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

interface Queue {
  partition: number;
  messages: readonly Message[];
  sent: number;
}

/** By partition: the batch that is on its way. */
type Round = Map<number, { batch: Buffer; count: number }>;

const kafkaDefaultBatchBytes = 1024 * 1024 + 12;
const preferredBatchBytes = 512 * 1024;
const roundBytes = 2 * 1024 * 1024;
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

  /**
   * Returns, by partition, the offset after its last message, or 0 if the broker no longer knew it.
   * After an error, `identity` must not be used again: some of its batches may have arrived and some not.
   */
  async write(identity: Identity, routed: ReadonlyMap<number, readonly Message[]>): Promise<Map<number, number>> {
    const ends = new Map<number, number>();
    const queues = [...routed].map(([partition, messages]) => ({ partition, messages, sent: 0 }));
    for (let round = this.nextRound(identity, queues); round.size > 0; round = this.nextRound(identity, queues)) {
      await this.cluster.persist(async (again) => {
        if (again) await this.refresh();
        const byLeader = new Map<string, number[]>();
        for (const partition of round.keys()) {
          const leader = nameOf(leaderOf(this.layout, partition));
          if (!byLeader.get(leader)?.push(partition)) byLeader.set(leader, [partition]);
        }
        const sending = [...byLeader.values()].map((partitions) => this.produce(identity, partitions, round, ends));
        for (const outcome of await Promise.allSettled(sending))
          if (outcome.status === 'rejected') throw outcome.reason;
      });
    }
    return ends;
  }

  private nextRound({ producerId, producerEpoch, transactionalId, sequences }: Identity, queues: Queue[]): Round {
    const round: Round = new Map();
    let bytes = 0;
    for (const queue of queues) {
      if (queue.sent === queue.messages.length || bytes >= roundBytes) continue;
      const place = `${queue.partition} ${this.layout.topic}`;
      const stamp = {
        producerId: BigInt(producerId),
        producerEpoch,
        firstSequence: sequences.get(place) ?? 0,
        transactional: transactionalId !== null,
        timeMs: Math.floor(this.cluster.clock.now()),
      };
      const encoded = encodeBatch(queue.messages, queue.sent, this.batchBytes, stamp, this.packing);
      sequences.set(place, (stamp.firstSequence + encoded.count) % 2 ** 31);
      round.set(queue.partition, encoded);
      queue.sent += encoded.count;
      bytes += encoded.batch.length;
    }
    return round;
  }

  /** One request to the leader of `partitions`. What it takes leaves the round. */
  private async produce(
    { transactionalId }: Identity,
    partitions: number[],
    round: Round,
    ends: Map<number, number>,
  ): Promise<void> {
    const { topic } = this.layout;
    const link = await this.cluster.linkTo(leaderOf(this.layout, partitions[0]));
    const request = new WireWriter(false).string(transactionalId).int16(-1).int32(replicationTimeoutMs); // acks=all
    const sent = [...round].filter(([partition]) => partitions.includes(partition));
    request.count(1).string(topic).count(sent.length);
    for (const [partition, { batch }] of sent) request.int32(partition).count(batch.length).raw(batch);
    const reply = new WireReader(await link.exchange(0, 7, request.finish()), false);
    reply.count(); // one topic
    reply.string();
    const answers = reply.structures(() => {
      const answer = { partition: reply.int32(), code: reply.int16(), offset: reply.int64() };
      reply.skip(16); // the broker's time, and its log start
      return answer;
    });
    const refusals: Error[] = [];
    for (const [partition, { batch, count }] of sent) {
      const { code = -1, offset = -1 } = answers.find((answer) => answer.partition === partition) ?? {};
      if (code === 0 || code === codes.duplicateSequence) {
        round.delete(partition);
        ends.set(partition, offset < 0 ? 0 : offset + count);
      } else {
        refusals.push(errorFor(code, `write ${batch.length} bytes to partition ${partition} of topic ${topic}`));
      }
    }
    if (refusals.length > 0) throw refusals.find((error) => !isFleeting(error)) ?? refusals[0];
  }

  private async refresh(): Promise<void> {
    this.layout = await this.cluster.layout(this.layout.topic);
    this.layoutAtMs = this.cluster.clock.now();
  }
}
