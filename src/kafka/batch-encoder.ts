// kafkajs' encoder makes several buffers for each record, takes quadratic time, and does not split by size.

import type { Message } from '../formats/records.ts';
import { encodeHeaders, putVarint } from '../values/headers.ts';
import { attribute, checksumOf, field, headerBytes } from './batch-layout.ts';
import type { Codec } from './codecs/codec.ts';
import { setInt64At } from './wire.ts';

export interface Stamp {
  producerId: bigint;
  producerEpoch: number;
  firstSequence: number;
  transactional: boolean;
  /** For messages without a time of their own. */
  timeMs: number;
}

export interface Packing {
  number: number;
  codec: Codec;
}

/** At most: four varints of five bytes, then one byte each for attributes, time and the count of headers. */
const recordOverheadBytes = 23;
/** A time that differs from the batch's first takes at most this much more. */
const timeDeltaBytes = 8;
/** What a batch adds to the key, value and headers of a single message. */
export const batchOverheadBytes: number = headerBytes + recordOverheadBytes;

const lengthOf = (part: Message['key']): number => (part === null ? -1 : Buffer.byteLength(part));

/** Encodes as many messages as fit in `maxBytes`, and at least one, from `first` on. */
export function encodeBatch(
  messages: readonly Message[],
  first: number,
  maxBytes: number,
  stamp: Stamp,
  packing?: Packing,
): { batch: Buffer; count: number; unpackedBytes: number } {
  const firstMs = messages[first]?.timeMs ?? stamp.timeMs;
  const lengths: number[] = [];
  const encodedHeaders: (Buffer | undefined)[] = [];
  let room = headerBytes;
  for (let index = first; index < messages.length; index++) {
    const { key, value, headers, timeMs = stamp.timeMs } = messages[index];
    const keyBytes = lengthOf(key);
    const valueBytes = lengthOf(value);
    let needed = recordOverheadBytes + Math.max(0, keyBytes) + Math.max(0, valueBytes);
    if (timeMs !== firstMs) needed += timeDeltaBytes;
    if (headers?.length) {
      const encoded = encodeHeaders(headers);
      encodedHeaders[index - first] = encoded;
      needed += encoded.length;
    }
    if (index > first && room + needed > maxBytes) break;
    room += needed;
    lengths.push(keyBytes, valueBytes);
  }
  const count = lengths.length / 2;
  let batch = Buffer.allocUnsafe(room);
  let at = headerBytes;
  let greatestMs = firstMs;
  for (let index = 0; index < count; index++) {
    const { key, value, timeMs = stamp.timeMs } = messages[first + index];
    const keyBytes = lengths[index * 2];
    const valueBytes = lengths[index * 2 + 1];
    const headers = index < encodedHeaders.length ? encodedHeaders[index] : undefined;
    const deltaMs = timeMs - firstMs;
    if (timeMs > greatestMs) greatestMs = timeMs;
    const partsBytes = partBytes(keyBytes) + partBytes(valueBytes) + (headers?.length ?? 1);
    at = putVarint(batch, at, 1 + varlongBytes(deltaMs) + varintBytes(index) + partsBytes);
    batch[at++] = 0; // attributes
    at = putVarint(batch, putVarlong(batch, at, deltaMs), index);
    at = putPart(batch, putVarint(batch, at, keyBytes), key);
    at = putPart(batch, putVarint(batch, at, valueBytes), value);
    if (headers) at += headers.copy(batch, at);
    else batch[at++] = 0;
  }
  const unpackedBytes = at;
  let flags = stamp.transactional ? attribute.transactional : 0;
  const packed = packing?.codec.compress(batch.subarray(headerBytes, at));
  // What does not shrink goes as it is, so that compression never takes a batch over the limit.
  if (packing && packed && headerBytes + packed.length < at) {
    at = headerBytes + packed.copy(batch, headerBytes);
    flags |= packing.number;
  }
  batch = batch.subarray(0, at);
  putHeader(batch, count, flags, { ...stamp, timeMs: firstMs }, greatestMs);
  return { batch, count, unpackedBytes };
}

function putHeader(batch: Buffer, count: number, flags: number, stamp: Stamp, greatestMs: number): void {
  setInt64At(batch, field.baseOffset, 0);
  batch.writeInt32BE(batch.length - field.leaderEpoch, field.length);
  batch.writeInt32BE(-1, field.leaderEpoch);
  batch[field.magic] = 2;
  batch.writeInt16BE(flags, field.attributes);
  batch.writeInt32BE(count - 1, field.lastOffsetDelta);
  setInt64At(batch, field.firstTime, stamp.timeMs);
  setInt64At(batch, field.maxTime, greatestMs);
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

/** A zigzag varint of up to 53 bits. The sign goes in apart, since doubling the value could lose its last bit. */
function putVarlong(batch: Buffer, start: number, value: number): number {
  let at = start;
  const magnitude = value < 0 ? -value - 1 : value;
  let byte = ((magnitude % 64) << 1) | (value < 0 ? 1 : 0);
  for (let left = Math.floor(magnitude / 64); left > 0; left = Math.floor(left / 128)) {
    batch[at++] = byte | 128;
    byte = left % 128;
  }
  batch[at] = byte;
  return at + 1;
}

function varlongBytes(value: number): number {
  let bytes = 1;
  for (let limit = 64; value >= limit || value < -limit; limit *= 128) bytes++;
  return bytes;
}

function varintBytes(value: number): number {
  return value < 64 ? 1 : Math.ceil((33 - Math.clz32(value)) / 7);
}

function partBytes(length: number): number {
  return varintBytes(length) + Math.max(0, length);
}
