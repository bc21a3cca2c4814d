import { randomInt } from 'node:crypto';
import {
  blocksOf,
  bytesInBlock,
  type MessageBlock,
  type Outgoing,
  span,
  spansPerMessage,
} from '../formats/message-block.ts';
import { type Compression, compressions, MessageTooLarge } from '../plan/topics.ts';
import { Failure } from '../system/failure.ts';
import { partitionOfKey } from '../topics/partitioner.ts';
import { batchOverheadBytes, encodeBatch, type Packing } from './batch-encoder.ts';
import { codes, errorFor, hasCode, isFleeting } from './broker-error.ts';
import { byLeader, type Cluster } from './cluster.ts';
import { loadCodec } from './codecs/codecs.ts';
import type { Layout } from './metadata.ts';
import type { Address } from './reply-socket.ts';
import { topicSetting } from './topic-admin.ts';
import { WireReader, WireWriter } from './wire.ts';

/** Who is writing. By this and a batch's sequence number, a broker knows a repeat. */
export interface Identity {
  transactionalId: string | null;
  producerId: string;
  producerEpoch: number;
  /** The next sequence number, by `partition topic`. */
  sequences: Map<string, number>;
  /** How much the brokers have taken from it. */
  sentBytes: number;
}

interface Queue {
  partition: number;
  /** What is left to send, but for the first block's first `sent` messages. */
  blocks: MessageBlock[];
  sent: number;
  /** The offset after the last message that the broker has taken (0 if it no longer knew it). */
  end: number;
}

/** By partition: the batch that is on its way. */
type Round = Map<number, { queue: Queue; batch: Buffer; count: number; unpackedBytes: number }>;

const kafkaDefaultBatchBytes = 1024 * 1024 + 12;
/** Event Hubs takes no request above 1 MB, and Java's producer sends none. Only a single large message exceeds it. */
const maxRequestBytes = 996_000;
const partitionOverheadBytes = 8;
const preferredBatchBytes = maxRequestBytes / 2 - partitionOverheadBytes;
const produce = 0;
const roundBytes = 2 * 1024 * 1024;
const layoutLifeMs = 5000;
const replicationTimeoutMs = 20_000;

/** The topic's max.message.bytes, or Kafka's default if we may not ask; less if a smaller message was refused. */
export async function maxBatchBytesOf(cluster: Cluster, topic: string): Promise<number> {
  const described = await cluster.persist(async () => {
    await cluster.anyLink(); // so that a refused password is not taken for a refused question
    try {
      return Number((await topicSetting(cluster, topic, 'max.message.bytes')) ?? kafkaDefaultBatchBytes);
    } catch (error) {
      if (error instanceof Failure || hasCode(error, codes.unknownTopic)) return kafkaDefaultBatchBytes;
      throw error;
    }
  });
  return Math.min(described, cluster.writeLimits.maxBatchBytes(topic));
}

/** Writes to the partitions of one topic. Each has one batch in flight, which is repeated unchanged until it is answered. */
export class TopicWriter {
  private readonly cluster: Cluster;
  private batchBytes: number;
  private readonly packing: Packing | undefined;
  /** The leaders that it last wrote to, or later ones. */
  layout: Layout;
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
  async route(messages: readonly Outgoing[]): Promise<Map<number, MessageBlock[]>> {
    if (this.cluster.clock.now() - this.layoutAtMs > layoutLifeMs) await this.cluster.persist(() => this.refresh());
    const partitions = this.layout.leaders.length;
    const routed = new Map<number, MessageBlock[]>();
    for (const block of blocksOf(messages)) {
      for (const [partition, indexes] of this.split(block, partitions)) {
        const part = { bytes: block.bytes, spans: block.spans, timesMs: block.timesMs, indexes };
        if (!routed.get(partition)?.push(part)) routed.set(partition, [part]);
      }
    }
    return routed;
  }

  /**
   * Returns, by partition, the offset after its last message, or 0 if the broker no longer knew it.
   * After an error, `identity` must not be used again: some of its batches may have arrived and some not.
   */
  async write(identity: Identity, routed: ReadonlyMap<number, readonly Outgoing[]>): Promise<Map<number, number>> {
    const queues = [...routed].flatMap(([partition, messages]) =>
      messages.length > 0 ? { partition, blocks: blocksOf(messages), sent: 0, end: 0 } : [],
    );
    for (let round = this.nextRound(identity, queues); round.size > 0; round = this.nextRound(identity, queues)) {
      await this.cluster.persist(async (again) => {
        if (again) await this.refresh();
        const sending = byLeader(this.layout, round.keys()).flatMap(([leader, led]) =>
          splitBySize(led, round).map((partitions) => this.produce(identity, leader, partitions, round)),
        );
        const errors = (await Promise.allSettled(sending)).flatMap((outcome) =>
          outcome.status === 'rejected' ? [outcome.reason] : [],
        );
        if (errors.length > 0) throw worstOf(errors);
      });
    }
    return new Map(queues.map(({ partition, end }) => [partition, end]));
  }

  private split({ bytes, spans, indexes }: MessageBlock, partitions: number): Map<number, number[]> {
    if (partitions === 1) return new Map([[0, indexes]]);
    const split = new Map<number, number[]>();
    for (const index of indexes) {
      const first = index * spansPerMessage;
      const key = first + (spans[first + span.key] < 0 ? span.routingKey : span.key);
      const partition =
        spans[key] < 0 ? this.turn++ % partitions : partitionOfKey(bytes, partitions, spans[key], spans[key + 1]);
      if (!split.get(partition)?.push(index)) split.set(partition, [index]);
    }
    return split;
  }

  private nextRound({ producerId, producerEpoch, transactionalId, sequences }: Identity, queues: Queue[]): Round {
    const round: Round = new Map();
    // Under a tight quota, one large request would be throttled for longer than a transaction may last.
    const maxBytes = Math.min(roundBytes, this.cluster.writeLimits.transactionBytes);
    let bytes = 0;
    for (const queue of queues) {
      if (queue.blocks.length === 0 || bytes >= maxBytes) continue;
      const stamp = {
        producerId: BigInt(producerId),
        producerEpoch,
        firstSequence: sequences.get(this.placeOf(queue)) ?? 0,
        transactional: transactionalId !== null,
        timeMs: Math.floor(this.cluster.clock.now()),
      };
      const encoded = encodeBatch(queue.blocks, queue.sent, Math.min(this.batchBytes, maxBytes), stamp, this.packing);
      round.set(queue.partition, { queue, ...encoded });
      bytes += encoded.batch.length;
    }
    return round;
  }

  /** One request. A batch leaves the round once it is taken, or must be made smaller. */
  private async produce(identity: Identity, leader: Address, partitions: number[], round: Round): Promise<void> {
    const { topic } = this.layout;
    const link = await this.cluster.linkTo(leader, 'produce');
    const version = link.newest(produce, [7, 3]);
    const request = new WireWriter(false).string(identity.transactionalId).int16(-1).int32(replicationTimeoutMs); // acks=all
    const sent = [...round].filter(([partition]) => partitions.includes(partition));
    request.count(1).string(topic).count(sent.length);
    const batches = sent.flatMap(([partition, { batch }]) => [
      new WireWriter(false).int32(partition).count(batch.length).finish(),
      batch,
    ]);
    const reply = new WireReader(await link.exchange(produce, version, request.finish(), batches), false);
    reply.count(); // one topic
    reply.string();
    const answers = reply.structures(() => {
      const answer = { partition: reply.int32(), code: reply.int16(), offset: reply.int64() };
      reply.skip(version >= 5 ? 16 : 8); // the broker's time, and its log start
      return answer;
    });
    const throttleMs = reply.int32();
    link.throttle(throttleMs);
    this.cluster.writeLimits.throttled(throttleMs);

    const refusals: Error[] = [];
    for (const [partition, { queue, batch, count, unpackedBytes }] of sent) {
      const { code = -1, offset = -1 } = answers.find((answer) => answer.partition === partition) ?? {};
      if (code === 0 || code === codes.duplicateSequence) {
        const place = this.placeOf(queue);
        identity.sequences.set(place, ((identity.sequences.get(place) ?? 0) + count) % 2 ** 31);
        identity.sentBytes += batch.length;
        advance(queue, count);
        queue.end = offset < 0 ? 0 : offset + count;
        round.delete(partition);
        continue;
      }
      const refusal = errorFor(code, `write ${batch.length} bytes to partition ${partition} of topic ${topic}`);
      if (!hasCode(refusal, codes.messageTooLarge, codes.batchTooLarge)) refusals.push(refusal);
      else if (count === 1) {
        const [block] = queue.blocks;
        this.cluster.writeLimits.messageRefused(
          topic,
          bytesInBlock(block, block.indexes[queue.sent]) + batchOverheadBytes,
        );
        refusals.push(new MessageTooLarge(refusal.message));
      } else {
        // Nothing of it was stored, so the same sequence numbers serve for smaller batches.
        this.batchBytes = Math.min(this.batchBytes, Math.floor(unpackedBytes / 2));
        round.delete(partition);
      }
    }
    if (refusals.length > 0) throw worstOf(refusals);
  }

  private placeOf({ partition }: Queue): string {
    return `${partition} ${this.layout.topic}`;
  }

  private async refresh(): Promise<void> {
    this.layout = await this.cluster.layout(this.layout.topic);
    this.layoutAtMs = this.cluster.clock.now();
  }
}

function advance(queue: Queue, count: number): void {
  const { blocks } = queue;
  let done = 0;
  queue.sent += count;
  while (done < blocks.length && queue.sent >= blocks[done].indexes.length) queue.sent -= blocks[done++].indexes.length;
  blocks.splice(0, done);
}

/** Groups the partitions of a round into requests. */
function splitBySize(partitions: number[], round: Round): number[][] {
  const requests: number[][] = [];
  let room = 0;
  for (const partition of partitions) {
    const bytes = (round.get(partition)?.batch.length ?? 0) + partitionOverheadBytes;
    if (bytes > room) {
      requests.push([]);
      room = maxRequestBytes;
    }
    requests[requests.length - 1].push(partition);
    room -= bytes;
  }
  return requests;
}

const worstOf = (errors: unknown[]): unknown => errors.find((error) => !isFleeting(error)) ?? errors[0];
