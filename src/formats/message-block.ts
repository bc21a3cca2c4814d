import { encodeHeaders, headersOf } from '../values/headers.ts';
import type { Message } from './records.ts';

/** Where each part's start lies among a message's spans. Its end is next, and a start of -1 means that it has none. */
export const span = { value: 0, key: 2, headers: 4, routingKey: 6 } as const;
export const spansPerMessage = 8;

/** Messages on their way to a topic that lie in one buffer, so that none is an object. */
export interface MessageBlock {
  bytes: Buffer;
  /** See `span`. Headers are as `encodeHeaders` gives them. */
  spans: Int32Array;
  /** NaN for a message without a time of its own. Absent if none has one. */
  timesMs?: Float64Array;
  /** The messages that are meant, in order. Blocks for several partitions share all but this. */
  indexes: number[];
}

export type Outgoing = Message | MessageBlock;

/** All of a message but its value. */
export type Envelope = Omit<Message, 'value'>;

/** Up to this length, a loop over a text's characters is quicker than a call to Node's encoder. */
const shortText = 24;

export class BlockBuilder {
  private readonly spans: Int32Array;
  private timesMs: Float64Array | undefined;
  private readonly indexes: number[] = [];

  /** The first `length` of `bytes` are values for `addAt`, and are left as they are. The rest is room. */
  constructor(
    private readonly capacity: number,
    private bytes: Buffer = Buffer.alloc(0),
    private length = bytes.length,
  ) {
    this.spans = new Int32Array(capacity * spansPerMessage).fill(-1);
  }

  add(message: Message): void {
    const start = this.length;
    if (message.value !== null) this.put(message.value);
    this.addAt(message.value === null ? -1 : start, this.length, message);
  }

  /** Adds a message whose value is in the buffer already. */
  addAt(start: number, end: number, { key, headers, routingKey, timeMs }: Envelope): void {
    const index = this.indexes.length;
    if (index === this.capacity) throw new RangeError('The block is full');
    const at = index * spansPerMessage;
    this.indexes.push(index);
    this.spans[at + span.value] = start;
    this.spans[at + span.value + 1] = start < 0 ? -1 : end;
    if (key !== null) this.place(at + span.key, key);
    else if (routingKey) this.place(at + span.routingKey, routingKey);
    if (headers?.length) this.place(at + span.headers, encodeHeaders(headers));
    if (timeMs === undefined) return;
    this.timesMs ??= new Float64Array(this.capacity).fill(Number.NaN);
    this.timesMs[index] = timeMs;
  }

  finish(): MessageBlock {
    return {
      bytes: this.bytes.subarray(0, this.length),
      spans: this.spans,
      timesMs: this.timesMs,
      indexes: this.indexes,
    };
  }

  private place(at: number, part: Buffer | string): void {
    this.spans[at] = this.length;
    this.put(part);
    this.spans[at + 1] = this.length;
  }

  private put(part: Buffer | string): void {
    const { length: at } = this;
    this.reserve(part.length);
    if (typeof part !== 'string') this.bytes.set(part, at);
    else if (!(part.length <= shortText && putAscii(this.bytes, at, part))) {
      this.reserve(Buffer.byteLength(part));
      this.length += this.bytes.write(part, at);
      return;
    }
    this.length += part.length;
  }

  private reserve(size: number): void {
    const { bytes, length } = this;
    if (length + size <= bytes.length) return;
    this.bytes = Buffer.allocUnsafe(length + (length >> 1) + size);
    bytes.copy(this.bytes, 0, 0, length);
  }
}

function putAscii(bytes: Buffer, at: number, text: string): boolean {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x7f) return false;
    bytes[at + index] = code;
  }
  return true;
}

export function isBlock(outgoing: Outgoing): outgoing is MessageBlock {
  return 'spans' in outgoing;
}

/** The length of one part of a message, or -1. `at` is the message's first span plus a `span`. */
export function lengthAt(spans: Int32Array, at: number): number {
  return spans[at] < 0 ? -1 : spans[at + 1] - spans[at];
}

/** As `messageBytes`. */
export function bytesInBlock({ spans }: MessageBlock, index: number): number {
  const at = index * spansPerMessage;
  const [value, key, headers] = [at + span.value, at + span.key, at + span.headers];
  return spans[value + 1] - spans[value] + spans[key + 1] - spans[key] + spans[headers + 1] - spans[headers];
}

/** A block's spans are 32-bit numbers, and its buffer is allocated whole. */
const blockBytes = 4 * 1024 * 1024;

/** The same messages in the same order, all in blocks. None of those is empty. */
export function blocksOf(outgoing: readonly Outgoing[]): MessageBlock[] {
  const blocks: MessageBlock[] = [];
  let loose: Message[] = [];
  let size = 0;
  const flush = (): void => {
    if (loose.length === 0) return;
    const builder = new BlockBuilder(loose.length, Buffer.allocUnsafe(size), 0);
    for (const message of loose) builder.add(message);
    blocks.push(builder.finish());
    [loose, size] = [[], 0];
  };
  for (const each of outgoing) {
    if (isBlock(each)) {
      flush();
      if (each.indexes.length > 0) blocks.push(each);
      continue;
    }
    loose.push(each);
    size += (each.value?.length ?? 0) + ((each.key ?? each.routingKey)?.length ?? 0);
    if (size >= blockBytes) flush();
  }
  flush();
  return blocks;
}

/** The same messages in the same order, each an object. They point into the blocks. */
export function messagesOf(outgoing: readonly Outgoing[]): Message[] {
  return outgoing.flatMap((each) => (isBlock(each) ? each.indexes.map((index) => messageAt(each, index)) : each));
}

function messageAt({ bytes, spans, timesMs }: MessageBlock, index: number): Message {
  const at = index * spansPerMessage;
  const part = (start: number): Buffer | null =>
    spans[start] < 0 ? null : bytes.subarray(spans[start], spans[start + 1]);
  const message: Message = { key: part(at + span.key), value: part(at + span.value) };
  if (spans[at + span.routingKey] >= 0) message.routingKey = part(at + span.routingKey) as Buffer;
  if (spans[at + span.headers] >= 0)
    message.headers = headersOf({ bytes, headerSpans: spans.subarray(at + span.headers) }, 0);
  if (timesMs && !Number.isNaN(timesMs[index])) message.timeMs = timesMs[index];
  return message;
}
