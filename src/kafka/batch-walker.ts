import type { Records } from '../formats/records.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { Rejection } from '../values/reject.ts';
import { attribute, checksumOf, field, headerBytes } from './batch-layout.ts';
import type { Codec } from './codecs/codec.ts';
import { loadCodec } from './codecs/codecs.ts';
import type { AbortedTransaction } from './fetch-request.ts';
import { type BatchFacts, RecordTable } from './record-table.ts';
import { int64At } from './wire.ts';

export const maxUnpackedBatchBytes = 128 * 1024 * 1024;
/** A chunk of unpacked records ends with the batch that takes it past this. */
const unpackedChunkBytes = 1024 * 1024;

/** Whole batches of one partition, and which of their offsets are wanted. */
export interface Stretch {
  batches: Buffer;
  from: number;
  /** The offset after the last one wanted. */
  next: number;
  /** The epoch of the leader that wrote the last batch, or -1. */
  epoch: number;
  /** The numbers of the codecs in use, other than none. */
  codecs: ReadonlySet<number>;
  aborted: readonly AbortedTransaction[];
  /** For messages: `partition 0 of topic sales`. */
  place: string;
}

/** Reads only the headers, so that the next fetch can leave before the records are looked at. */
export function stretchOf(
  { batches, aborted }: Pick<Stretch, 'batches' | 'aborted'>,
  from: number,
  until: number,
  place: string,
): Stretch {
  const codecs = new Set<number>();
  let next = from;
  let epoch = -1;
  let at = 0;
  while (at + field.magic < batches.length && next < until) {
    const end = at + field.leaderEpoch + batches.readInt32BE(at + field.length);
    if (end > batches.length) break;
    const magic = batches[at + field.magic];
    if (magic < 2) {
      throw new Failure(
        `At offset ${next}, ${place} holds messages in the format of Kafka 0.10 or older. Copy them to a new topic.`,
      );
    }
    if (magic > 2 || end < at + headerBytes) throw new Error(`the batch at offset ${next} of ${place} is damaged`);
    const codec = batches[at + field.attributes + 1] & attribute.codec;
    if (codec !== 0) codecs.add(codec);
    // Compaction may have taken the batch's last records, or all of them, but its header still says where it ended.
    next = Math.max(next, int64At(batches, at) + batches.readInt32BE(at + field.lastOffsetDelta) + 1);
    epoch = batches.readInt32BE(at + field.leaderEpoch);
    at = end;
  }
  return { batches: batches.subarray(0, at), from, next: Math.min(next, until), epoch, codecs, aborted, place };
}

/** Turns stretches into committed records: in place, or by way of one buffer if any batch is compressed. */
export class BatchWalker {
  private readonly table = new RecordTable();
  private readonly codecs: (Codec | undefined)[] = [];
  private unpacked = Buffer.alloc(0);
  private unpackedEnd = 0;
  private faults: Map<number, Rejection> | undefined;

  /** What it gives is good until the next is asked for. The last one's `next` is the stretch's. */
  async *walk(stretch: Stretch): AsyncGenerator<{ records: Records; next: number }> {
    for (const number of stretch.codecs) this.codecs[number] ??= await loadCodec(number);
    const isAborted = abortFilter(stretch);
    let at = 0;
    do {
      at = this.gather(stretch, at, isAborted);
      const bytes = stretch.codecs.size > 0 ? this.unpacked.subarray(0, this.unpackedEnd) : stretch.batches;
      const records = this.table.take(bytes);
      if (this.faults) records.faults = this.faults;
      const following = at < stretch.batches.length ? int64At(stretch.batches, at) : stretch.next;
      yield { records, next: Math.max(stretch.from, Math.min(following, stretch.next)) };
    } while (at < stretch.batches.length);
    if (this.unpacked.length > 8 * unpackedChunkBytes) this.unpacked = Buffer.alloc(0);
  }

  /** Fills the table with one chunk, from the batch at `start` on, and gives the place of the batch after. */
  private gather(stretch: Stretch, start: number, isAborted: (at: number) => boolean): number {
    const { batches } = stretch;
    this.table.clear();
    this.unpackedEnd = 0;
    this.faults = undefined;
    let at = start;
    while (at < batches.length && this.unpackedEnd < unpackedChunkBytes) {
      const end = at + field.leaderEpoch + batches.readInt32BE(at + field.length);
      if (checksumOf(batches, at, end) !== batches.readUInt32BE(at + field.crc)) {
        throw new Error(
          `the batch at offset ${int64At(batches, at)} of ${stretch.place} fails its checksum. ` +
            "If it does so again, the broker's copy is damaged: make another replica the leader",
        );
      }
      const flags = batches[at + field.attributes + 1];
      const skipped = (flags & attribute.transactional && isAborted(at)) || flags & attribute.control;
      if (!skipped) this.addBatch(stretch, at, end, flags);
      at = end;
    }
    return at;
  }

  private addBatch(stretch: Stretch, at: number, end: number, flags: number): void {
    const { batches, from, next } = stretch;
    const sameTime = (flags & attribute.brokerTime) !== 0;
    const facts: BatchFacts = {
      baseOffset: int64At(batches, at),
      lastOffsetDelta: batches.readInt32BE(at + field.lastOffsetDelta),
      count: batches.readInt32BE(at + field.count),
      timeMs: int64At(batches, at + (sameTime ? field.maxTime : field.firstTime)),
      sameTime,
    };
    if (facts.count === 0 || facts.baseOffset >= next || facts.baseOffset + facts.lastOffsetDelta < from) return;
    try {
      if (stretch.codecs.size === 0) this.table.addBatch(batches, at + headerBytes, end, facts, from, next);
      else {
        const start = this.unpackedEnd;
        this.unpack(batches.subarray(at + headerBytes, end), flags & attribute.codec);
        this.table.addBatch(this.unpacked, start, this.unpackedEnd, facts, from, next);
      }
    } catch (error) {
      // The checksum held, so this is what the producer wrote, and reading it again would not help.
      const message = `a batch of ${facts.count} records cannot be read: ${messageOf(error)}`;
      this.faults ??= new Map();
      this.faults.set(
        this.table.addBlank(Math.max(from, facts.baseOffset), facts.timeMs),
        new Rejection(error instanceof Rejection ? error.reason : 'unreadable', message),
      );
    }
  }

  private unpack(packed: Buffer, number: number): void {
    const codec = this.codecs[number];
    if (number !== 0 && !codec) throw new Error(`its compression, number ${number}, is unknown`);
    const bytes = codec ? codec.decompress(packed, maxUnpackedBatchBytes) : packed;
    if (!bytes) {
      const limit = `${maxUnpackedBatchBytes / 2 ** 20} MiB`;
      throw new Rejection('too_large', `it unpacks to more than ${limit}. Lower the producer's batch.size.`);
    }
    const end = this.unpackedEnd + bytes.length;
    if (end > this.unpacked.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(end, 2 * unpackedChunkBytes));
      this.unpacked.copy(larger, 0, 0, this.unpackedEnd);
      this.unpacked = larger;
    }
    this.unpacked.set(bytes, this.unpackedEnd);
    this.unpackedEnd = end;
  }
}

/**
 * Tells whether the transactional batch at a place was aborted; it must be shown each one, in order. A producer's
 * batches are void from the first offset of an aborted transaction up to that producer's next abort marker.
 */
function abortFilter({ batches, aborted }: Stretch): (at: number) => boolean {
  const ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const voided = new Set<number>();
  return (at) => {
    const lastOffset = int64At(batches, at) + batches.readInt32BE(at + field.lastOffsetDelta);
    for (let first = ahead.at(-1); first && first.firstOffset <= lastOffset; first = ahead.at(-1)) {
      voided.add(first.producerId);
      ahead.pop();
    }
    const producerId = int64At(batches, at + field.producerId);
    if (batches[at + field.attributes + 1] & attribute.control && isAbortMarker(batches, at)) voided.delete(producerId);
    return voided.has(producerId);
  };
}

/** A control batch holds one record, whose key is a version and a type, of two bytes each. Type 0 is an abort. */
export function isAbortMarker(batches: Buffer, start: number): boolean {
  if (batches.readInt32BE(start + field.count) === 0) return false;
  let at = start + headerBytes;
  // Past its length, attributes, time, offset and key length.
  for (let fields = 5; fields > 0; fields--) while (batches[at++] >= 128);
  return batches[at + 2] === 0 && batches[at + 3] === 0;
}
