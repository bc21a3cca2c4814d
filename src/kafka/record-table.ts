import type { Records } from '../formats/records.ts';

/** What a batch's header says of its records. */
export interface BatchFacts {
  baseOffset: number;
  lastOffsetDelta: number;
  count: number;
  timeMs: number;
  /** The broker stamped the batch, so the records' own times do not count. */
  sameTime: boolean;
}

const noTimestamp = -1;

/** Finds the records of batch after batch where they lie. Its arrays serve one chunk after another. */
export class RecordTable {
  count = 0;
  private spans = new Int32Array(4 * 1024);
  private offsets = new Float64Array(1024);
  private timesMs = new Float64Array(1024);
  /** Made when the chunk's first record with headers is met. */
  private headerSpans: Int32Array | undefined;
  private at = 0;

  /** Adds the records in `bytes`, from `start` to `end`, whose offsets are in [`from`, `until`). */
  addBatch(bytes: Buffer, start: number, end: number, batch: BatchFacts, from: number, until: number): void {
    const { baseOffset, lastOffsetDelta, timeMs, sameTime } = batch;
    if (batch.count < 0 || batch.count > end - start) throw new Error(`it claims ${batch.count} records`);
    this.reserve(batch.count);
    const { spans, offsets, timesMs } = this;
    let count = this.count;
    let lastDelta = -1;
    this.at = start;
    for (let left = batch.count; left > 0; left--) {
      const recordEnd = this.varint(bytes) + this.at;
      this.at++; // attributes, unused
      const timeDelta = this.varint(bytes);
      const offsetDelta = this.varint(bytes);
      const keyBytes = this.varint(bytes);
      const keyStart = this.at;
      if (keyBytes > 0) this.at += keyBytes;
      const valueBytes = this.varint(bytes);
      const valueEnd = valueBytes > 0 ? this.at + valueBytes : this.at;
      // Written so that NaN, from a read past the end, fails too.
      const fits = valueEnd < recordEnd && recordEnd <= end && keyBytes >= -1 && valueBytes >= -1;
      if (!(fits && offsetDelta > lastDelta && offsetDelta <= lastOffsetDelta && Math.abs(timeDelta) < 2 ** 63)) {
        throw new Error('a record does not fit its place');
      }
      lastDelta = offsetDelta;
      const offset = baseOffset + offsetDelta;
      if (offset >= from && offset < until) {
        spans[count * 4] = valueBytes < 0 ? -1 : this.at;
        spans[count * 4 + 1] = valueBytes < 0 ? -1 : valueEnd;
        spans[count * 4 + 2] = keyBytes < 0 ? -1 : keyStart;
        spans[count * 4 + 3] = keyBytes < 0 ? -1 : keyStart + keyBytes;
        offsets[count] = offset;
        const recordMs = sameTime ? timeMs : timeMs + timeDelta;
        timesMs[count] = recordMs === noTimestamp ? Number.NaN : recordMs;
        // Without headers, one byte follows the value: their count.
        if (recordEnd - valueEnd > 1) this.addHeaders(count, valueEnd, recordEnd);
        count++;
      }
      this.at = recordEnd;
    }
    if (this.at !== end) throw new Error('bytes follow its last record');
    this.count = count;
  }

  /** Adds a record with an empty value, to stand for some that cannot be read, and gives its index. */
  addBlank(offset: number, timeMs: number): number {
    this.reserve(1);
    this.spans.set([0, 0, -1, -1], this.count * 4);
    this.headerSpans?.fill(0, this.count * 2); // of the batch that failed
    this.offsets[this.count] = offset;
    this.timesMs[this.count] = timeMs === noTimestamp ? Number.NaN : timeMs;
    return this.count++;
  }

  /** Hands over what was added, and starts again. */
  take(bytes: Buffer): Records {
    const { count, spans, offsets, timesMs, headerSpans } = this;
    this.clear();
    return headerSpans
      ? { count, bytes, spans, offsets, timesMs, headerSpans }
      : { count, bytes, spans, offsets, timesMs };
  }

  clear(): void {
    this.count = 0;
    this.headerSpans = undefined;
  }

  private addHeaders(index: number, start: number, end: number): void {
    this.headerSpans ??= new Int32Array(this.offsets.length * 2);
    this.headerSpans[index * 2] = start;
    this.headerSpans[index * 2 + 1] = end;
  }

  /** A zigzag varint. Nearly all are of one byte or two. */
  private varint(bytes: Buffer): number {
    const first = bytes[this.at++];
    if (first < 128) return (first >> 1) ^ -(first & 1);
    const second = bytes[this.at++];
    const low = (first & 127) | ((second & 127) << 7);
    return second < 128 ? (low >> 1) ^ -(low & 1) : this.longVarint(bytes, low);
  }

  private longVarint(bytes: Buffer, low: number): number {
    let half = low >> 1;
    for (let scale = 2 ** 13; scale < 2 ** 63; scale *= 128) {
      const byte = bytes[this.at++];
      half += (byte & 127) * scale;
      if (byte < 128) return low & 1 ? -half - 1 : half;
    }
    throw new Error('a number in it has no end');
  }

  private reserve(more: number): void {
    if (this.count + more <= this.offsets.length) return;
    const capacity = this.count * 2 + more;
    const { spans, offsets, timesMs, headerSpans } = this;
    this.spans = new Int32Array(capacity * 4);
    this.offsets = new Float64Array(capacity);
    this.timesMs = new Float64Array(capacity);
    this.spans.set(spans);
    this.offsets.set(offsets);
    this.timesMs.set(timesMs);
    if (!headerSpans) return;
    this.headerSpans = new Int32Array(capacity * 2);
    this.headerSpans.set(headerSpans);
  }
}
