import { bytesInBlock, type MessageBlock, messagesOf, type Outgoing } from '../../formats/message-block.ts';
import type { JsonLines } from '../../formats/output/json-lines.ts';
import { type Message, messageBytes } from '../../formats/records.ts';
import {
  type BatchWriter,
  type Delivery,
  DestinationChanged,
  type Inspection,
  type OutboxBatch,
  type Receipt,
  type Refusal,
  type SinkContext,
} from '../../plan/sink.ts';
import { type MarkedProducer, MessageTooLarge, type TopicWriting } from '../../plan/topics.ts';
import { lossIn, memoOf, type TopicMemo, takenAsItIs, withEnds } from '../../topics/sink-memo.ts';
import type { Bytes } from '../../values/key.ts';
import { Rejection } from '../../values/reject.ts';
import type { Column, Row } from '../../values/value.ts';
import { ownerName, writerName } from '../writer-name.ts';

/** Turns the rows of one delivery into messages. In table mode no key is null. */
export interface RowEncoder {
  /** Throws a `Rejection` for a row that cannot be written. */
  message(row: Row): Message;
  /** What `message` gives for each of these rows. Undefined if it needs the rows themselves, or one cannot be written. */
  block?(lines: JsonLines): MessageBlock | undefined;
  keyOfRow(row: Row): Message['key'];
  /** For the identity columns' values of a row that is gone. */
  keyOfIdentity(identity: Row): Message['key'];
}

export interface Target extends TopicWriting {
  topic: string;
  mode: 'append' | 'table';
  /** Outbox batches from before an edit come with the columns of that time. */
  encoderFor(columns: readonly Column[], context: SinkContext): RowEncoder | Promise<RowEncoder>;
}

export async function openTopicWriter(target: Target, context: SinkContext): Promise<BatchWriter> {
  return new TopicSinkWriter(target, context, await openProducer(target, context));
}

function openProducer({ topic, compression, partitions }: Target, context: SinkContext): Promise<MarkedProducer> {
  // An embedded topic is restored together with its marker, which must then be found under the store's new id too.
  const writer = writerName(context.topics.embedded ? { ...context, storeId: '' } : context);
  return context.topics.markedProducer(topic, writer, { compression, partitions });
}

/** Commits messages together with the number of their last outbox batch, by which it knows a repeat. */
class TopicSinkWriter implements BatchWriter {
  private memo: TopicMemo;
  private maxBytes: number | undefined;

  constructor(
    private readonly target: Target,
    private readonly context: SinkContext,
    private producer: MarkedProducer,
  ) {
    this.memo = memoOf(context.memo);
  }

  async inspect(): Promise<Inspection> {
    const { marker, owner } = await this.producer.inspect();
    const lost = await this.loss();
    // The topic still holds the rows, so it is the marker that has gone: its topic was deleted, or `name` was changed.
    const cannotTell = marker === 0 && lost === undefined && this.memo.writer === writerName(this.context);
    const isOthers = this.target.mode === 'table' && owner !== undefined && owner !== ownerName(this.context);
    return { ...(!cannotTell && { last: marker }), ...(lost && { lost }), ...(isOthers && { owner }) };
  }

  async claim(): Promise<void> {
    if (!this.producer.shared) return;
    const { owner, lost } = await this.inspect();
    if (lost) await this.reopen(owner);
    const found = await this.producer.shared.describe();
    if (!found) throw new DestinationChanged(`topic ${this.target.topic} was deleted`);
    const memo = takenAsItIs(this.memo, found);
    if (this.context.fill && this.memo.fillStarts.length === 0) memo.fillStarts = [];
    // First, since after a crash the claim would hide that the topic has a former owner's keys.
    await this.remember({ ...memo, hasRows: memo.hasRows || owner !== undefined });
    if (this.target.mode === 'table') await this.producer.shared.claim(ownerName(this.context));
  }

  async write(delivery: Delivery): Promise<Receipt> {
    const lost = await this.loss();
    if (lost) throw Object.assign(new DestinationChanged(lost), { wroteNothing: true });
    const encoder = await this.target.encoderFor(delivery.columns, this.context);
    const { marker } = this.producer;
    const done = { through: 0, refused: [] };
    for (;;) {
      try {
        await this.sendRest(delivery, encoder, done);
        this.memo = { ...this.memo, maxBytes: null };
        return { refused: done.refused, memo: this.memo };
      } catch (error) {
        if (error instanceof DestinationChanged) error.wroteNothing &&= this.producer.marker === marker;
        if (!(error instanceof MessageTooLarge)) throw error;
        await this.lowerLimit(error);
      }
    }
  }

  close(): Promise<void> {
    return this.producer.close();
  }

  /** Sends the outbox batches after `done.through`. They share a transaction until it is full. */
  private async sendRest(
    { batches, last }: Delivery,
    encoder: RowEncoder,
    done: { through: number; refused: Refusal[] },
  ): Promise<void> {
    this.maxBytes ??= await this.context.topics.maxMessageBytes(this.target.topic);
    const maxBytes = Math.min(this.maxBytes, this.memo.maxBytes ?? Infinity);
    let messages: Outgoing[] = [];
    let refused: Refusal[] = [];
    let bytes = 0;
    for (const batch of batches) {
      if (batch.number <= done.through) continue;
      const earlier = messages.length;
      bytes += this.encode(batch, encoder, maxBytes, messages, refused);
      if (batch.number > this.producer.marker) {
        if (batch.clear)
          messages = await this.withStaleKeysRemoved(
            messagesOf(messages.slice(0, earlier)),
            messagesOf(messages.slice(earlier)),
          );
        if (bytes < this.producer.sendBytes && batch.number !== last) continue;
        const ends = await this.producer.send(messages, batch.number);
        this.memo = withEnds(this.memo, ends);
      }
      this.memo = { ...this.memo, hasRows: true, writer: writerName(this.context) };
      done.through = batch.number;
      for (const refusal of refused) done.refused.push(refusal);
      [messages, refused, bytes] = [[], [], 0];
    }
  }

  /** Adds to `messages` and `refused`, and returns about how many bytes it added. */
  private encode(
    batch: OutboxBatch,
    encoder: RowEncoder,
    maxBytes: number,
    messages: Outgoing[],
    refused: Refusal[],
  ): number {
    const { topic, mode } = this.target;
    const block = batch.lines && encoder.block?.(batch.lines);
    if (
      block &&
      (block.bytes.length <= maxBytes || block.indexes.every((index) => bytesInBlock(block, index) <= maxBytes))
    ) {
      messages.push(block);
      return block.bytes.length;
    }
    let bytes = 0;
    const add = (message: Message): boolean => {
      const length = message.headers
        ? messageBytes(message)
        : (message.key?.length ?? 0) + (message.value?.length ?? 0);
      // A character is at most three bytes for each of its code units, so most messages need no measuring.
      if (length * 3 > maxBytes && messageBytes(message) > maxBytes) return false;
      messages.push(message);
      bytes += length;
      return true;
    };
    // A key that cannot be encoded was never written, and so needs no tombstone.
    const remove = (keyOf: (values: Row) => Message['key'], values: Row): void => {
      try {
        add({ key: keyOf.call(encoder, values), value: null });
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
      }
    };
    for (const identity of batch.removed) remove(encoder.keyOfIdentity, identity);
    for (const row of batch.rows) {
      try {
        const message = encoder.message(row);
        if (add(message)) continue;
        refused.push({ row, message: `The row is ${messageBytes(message)} bytes; topic ${topic} takes ${maxBytes}.` });
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        refused.push({ row, message: error.message });
      }
      if (mode === 'table') remove(encoder.keyOfRow, row);
    }
    return bytes;
  }

  /** A topic cannot be emptied, so a fill begins with a tombstone for each key that its first rows do not replace. */
  private async withStaleKeysRemoved(earlier: Message[], fill: Message[]): Promise<Message[]> {
    const { context, target, producer } = this;
    const found = await producer.shared?.describe();
    if (found) this.memo = { ...this.memo, fillStarts: found.ends };
    // Until this sink has written, the topic's keys are someone else's. A cluster's reset leaves no memo and no marker.
    const isOwn = this.memo.hasRows || producer.marker > 0 || context.fill !== undefined;
    const stale = isOwn ? await liveKeys(context, target.topic) : new Set<Bytes>();
    for (const { key } of earlier) if (key !== null) stale.add(keyBytes(key));
    for (const { key } of fill) if (key !== null) stale.delete(keyBytes(key));
    return earlier.concat(
      Array.from(stale, (key) => ({ key: Buffer.from(key, 'latin1'), value: null })),
      fill,
    );
  }

  /** The limit is kept until the receipt, so that a repeat of the delivery after a crash names the same rows. */
  private async lowerLimit(refusal: MessageTooLarge): Promise<void> {
    const tried = Math.min(this.maxBytes ?? Infinity, this.memo.maxBytes ?? Infinity);
    this.maxBytes = await this.context.topics.maxMessageBytes(this.target.topic);
    if (this.maxBytes >= tried) throw refusal;
    await this.remember({ ...this.memo, maxBytes: this.maxBytes });
    await this.reopen();
  }

  /** A fenced producer that is opened again could write once more, so this looks for whoever fenced it. */
  private async reopen(owner = ownerName(this.context)): Promise<void> {
    const { marker } = this.producer;
    await this.producer.close();
    this.producer = await openProducer(this.target, this.context);
    const now = await this.producer.inspect();
    const isTaken = this.target.mode === 'table' && now.owner !== undefined && now.owner !== owner;
    if (now.marker > marker || isTaken) throw new DestinationChanged(`topic ${this.target.topic} has another writer`);
  }

  private async loss(): Promise<string | undefined> {
    const { shared } = this.producer;
    if (!shared || this.memo.ends.length === 0) return undefined;
    return lossIn(this.target, this.memo, await shared.describe());
  }

  private async remember(memo: TopicMemo): Promise<void> {
    await this.context.remember(memo);
    this.memo = memo;
  }
}

const keyBytes = (key: Buffer | string): Bytes => Buffer.from(key).toString('latin1');

async function liveKeys({ topics, signal }: SinkContext, topic: string): Promise<Set<Bytes>> {
  const keys = new Set<Bytes>();
  const from = { offsets: new Map(), notes: new Map() };
  const source = topics.source(topic, { group: '', start: 'earliest', onGap: 'skip' });
  for await (const { records } of source.read({ from, until: 'now', signal, waiting() {}, grew() {} })) {
    const { count, bytes, spans } = records;
    for (let at = 0; at < count * 4; at += 4) {
      if (spans[at + 2] < 0) continue;
      const key = bytes.toString('latin1', spans[at + 2], spans[at + 3]);
      if (spans[at] < 0) keys.delete(key);
      else keys.add(key);
    }
  }
  signal.throwIfAborted();
  return keys;
}
