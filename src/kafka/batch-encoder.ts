// kafkajs' encoder makes several buffers for each record, takes quadratic time, and does not split by size.
import type { Message } from '../formats/records.ts';
import { attribute, checksumOf, field, headerBytes } from './batch-layout.ts';
import type { Codec } from './codecs/codec.ts';
import { setInt64At } from './wire.ts';

export interface Stamp {
  producerId: bigint;
  producerEpoch: number;
  firstSequence: number;
  transactional: boolean;
  timeMs: number;
}

export interface Packing {
  number: number;
  codec: Codec;
}

/** At most: four varints of five bytes, then one byte each for attributes, time and the count of headers. */
const recordOverheadBytes = 23;
/** What a batch adds to the key and value of a single message. */
export const batchOverheadBytes: number = headerBytes + recordOverheadBytes;

const lengthOf = (part: Message['key']): number => (part === null ? -1 : Buffer.byteLength(part));

/** Encodes as many messages as fit in `maxBytes`, and at least one, from `first` on. */
export function encodeBatch(
  messages: readonly Message[],
  first: number,
  maxBytes: number,
  stamp: Stamp,
  packing?: Packing,
): { batch: Buffer; count: number } {
  const lengths: number[] = [];
  let room = headerBytes;
  for (let index = first; index < messages.length; index++) {
    const keyBytes = lengthOf(messages[index].key);
    const valueBytes = lengthOf(messages[index].value);
    const needed = recordOverheadBytes + Math.max(0, keyBytes) + Math.max(0, valueBytes);
    if (index > first && room + needed > maxBytes) break;
    room += needed;
    lengths.push(keyBytes, valueBytes);
  }
  const count = lengths.length / 2;
  let batch = Buffer.allocUnsafe(room);
  let at = headerBytes;
  for (let index = 0; index < count; index++) {
    const { key, value } = messages[first + index];
    const keyBytes = lengths[index * 2];
    const valueBytes = lengths[index * 2 + 1];
    at = putVarint(batch, at, 3 + varintBytes(index) + partBytes(keyBytes) + partBytes(valueBytes));
    batch[at++] = 0; // attributes
    batch[at++] = 0; // time since the batch's
    at = putVarint(batch, at, index);
    at = putPart(batch, putVarint(batch, at, keyBytes), key);
    at = putPart(batch, putVarint(batch, at, valueBytes), value);
    batch[at++] = 0; // headers
  }
  let flags = stamp.transactional ? attribute.transactional : 0;
  const packed = packing?.codec.compress(batch.subarray(headerBytes, at));
  // What does not shrink goes as it is, so that compression never takes a batch over the limit.
  if (packing && packed && headerBytes + packed.length < at) {
    at = headerBytes + packed.copy(batch, headerBytes);
    flags |= packing.number;
  }
  batch = batch.subarray(0, at);
  putHeader(batch, count, flags, stamp);
  return { batch, count };
}

function putHeader(batch: Buffer, count: number, flags: number, stamp: Stamp): void {
  setInt64At(batch, field.baseOffset, 0);
  batch.writeInt32BE(batch.length - field.leaderEpoch, field.length);
  batch.writeInt32BE(-1, field.leaderEpoch);
  batch[field.magic] = 2;
  batch.writeInt16BE(flags, field.attributes);
  batch.writeInt32BE(count - 1, field.lastOffsetDelta);
  setInt64At(batch, field.firstTime, stamp.timeMs);
  setInt64At(batch, field.maxTime, stamp.timeMs);
  batch.writeBigInt64BE(stamp.producerId, field.producerId);
  batch.writeInt16BE(stamp.producerEpoch, field.producerEpoch);
  batch.writeInt32BE(stamp.firstSequence, field.firstSequence);
  batch.writeInt32BE(count, field.count);
  batch.writeUInt32BE(checksumOf(batch, 0, batch.length), field.crc);
}

function putPart(batch: Buffer, at: number, part: Message['key']): number {
  if (part === null) return at;
  return at + (typeof part === 'string' ? batch.write(part, at) : part.copy(batch, at));
}

function putVarint(batch: Buffer, start: number, value: number): number {
  let at = start;
  let left = (value << 1) ^ (value >> 31);
  for (; left > 127; left >>>= 7) batch[at++] = left | 128;
  batch[at] = left;
  return at + 1;
}

function varintBytes(value: number): number {
  return value < 64 ? 1 : Math.ceil((33 - Math.clz32(value)) / 7);
}

function partBytes(length: number): number {
  return varintBytes(length) + Math.max(0, length);
}
