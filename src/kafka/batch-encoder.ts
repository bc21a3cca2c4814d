// kafkajs' encoder makes several buffers for each record, takes quadratic time, and does not split by size.

import { viewOf } from '../formats/bytes.ts';
import { bytesInBlock, lengthAt, type MessageBlock, span, spansPerMessage } from '../formats/message-block.ts';
import { putVarint } from '../values/headers.ts';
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

/** From this length on, a part is copied sooner by a call than word by word. */
const longPartBytes = 256;

function timeAt({ timesMs }: MessageBlock, index: number, otherwiseMs: number): number {
  return timesMs === undefined || Number.isNaN(timesMs[index]) ? otherwiseMs : timesMs[index];
}

/** How many messages fit in `maxBytes`, but at least one, and the most room that they take. */
function measure(blocks: readonly MessageBlock[], skip: number, maxBytes: number, firstMs: number, nowMs: number) {
  let count = 0;
  let room = headerBytes;
  for (const block of blocks) {
    const { indexes } = block;
    for (let each = count === 0 ? skip : 0; each < indexes.length; each++) {
      const index = indexes[each];
      const timeBytes = timeAt(block, index, nowMs) === firstMs ? 0 : timeDeltaBytes;
      const needed = recordOverheadBytes + timeBytes + bytesInBlock(block, index);
      if (count > 0 && room + needed > maxBytes) return { count, room };
      room += needed;
      count++;
    }
  }
  return { count, room };
}

/** Writes the records of one batch. */
class RecordWriter {
  count = 0;
  end = headerBytes;
  greatestMs: number;
  private readonly view: DataView;

  constructor(
    private readonly batch: Buffer,
    private readonly firstMs: number,
    private readonly nowMs: number,
  ) {
    this.view = viewOf(batch);
    this.greatestMs = firstMs;
  }

  /** Adds the block's messages from `from` up to `to`, counted among its `indexes`. */
  add(block: MessageBlock, from: number, to: number): void {
    const { batch } = this;
    const { bytes, spans, indexes } = block;
    const source = viewOf(bytes);
    let at = this.end;
    for (let each = from; each < to; each++) {
      const first = indexes[each] * spansPerMessage;
      const keyBytes = lengthAt(spans, first + span.key);
      const valueBytes = lengthAt(spans, first + span.value);
      const headersBytes = lengthAt(spans, first + span.headers);
      const timeMs = timeAt(block, indexes[each], this.nowMs);
      const deltaMs = timeMs - this.firstMs;
      if (timeMs > this.greatestMs) this.greatestMs = timeMs;
      const partsBytes = partBytes(keyBytes) + partBytes(valueBytes) + Math.max(1, headersBytes);
      at = putVarint(batch, at, 1 + varlongBytes(deltaMs) + varintBytes(this.count) + partsBytes);
      batch[at++] = 0; // attributes
      at = putVarint(batch, putVarlong(batch, at, deltaMs), this.count++);
      at = this.copy(putVarint(batch, at, keyBytes), bytes, source, spans[first + span.key], keyBytes);
      at = this.copy(putVarint(batch, at, valueBytes), bytes, source, spans[first + span.value], valueBytes);
      if (headersBytes < 0) batch[at++] = 0;
      else at = this.copy(at, bytes, source, spans[first + span.headers], headersBytes);
    }
    this.end = at;
  }

  private copy(at: number, bytes: Buffer, source: DataView, start: number, length: number): number {
    if (length <= 0) return at;
    if (length >= longPartBytes) return at + bytes.copy(this.batch, at, start, start + length);
    const { view } = this;
    let done = 0;
    for (; done + 4 <= length; done += 4) view.setInt32(at + done, source.getInt32(start + done, true), true);
    for (; done < length; done++) view.setUint8(at + done, source.getUint8(start + done));
    return at + length;
  }
}

/** Encodes as many messages as fit in `maxBytes`, and at least one. It leaves out the first block's first `skip`. */
export function encodeBatch(
  blocks: readonly MessageBlock[],
  skip: number,
  maxBytes: number,
  stamp: Stamp,
  packing?: Packing,
): { batch: Buffer; count: number; unpackedBytes: number } {
  const firstMs = blocks.length > 0 ? timeAt(blocks[0], blocks[0].indexes[skip], stamp.timeMs) : stamp.timeMs;
  const { count, room } = measure(blocks, skip, maxBytes, firstMs, stamp.timeMs);
  let batch = Buffer.allocUnsafe(room);
  const records = new RecordWriter(batch, firstMs, stamp.timeMs);
  for (let each = 0, from = skip; records.count < count; each++, from = 0) {
    records.add(blocks[each], from, Math.min(blocks[each].indexes.length, from + count - records.count));
  }
  let at = records.end;
  const unpackedBytes = at;
  let flags = stamp.transactional ? attribute.transactional : 0;
  const packed = packing?.codec.compress(batch.subarray(headerBytes, at));
  // What does not shrink goes as it is, so that compression never takes a batch over the limit.
  if (packing && packed && headerBytes + packed.length < at) {
    at = headerBytes + packed.copy(batch, headerBytes);
    flags |= packing.number;
  }
  batch = batch.subarray(0, at);
  putHeader(batch, count, flags, { ...stamp, timeMs: firstMs }, records.greatestMs);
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

/** A zigzag varint of up to 53 bits. The sign goes in apart, since doubling the value could lose its last bit. */
function putVarlong(batch: Buffer, start: number, value: number): number {
  if (value === 0) return putVarint(batch, start, 0);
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
