import { Rejection } from '../../values/reject.ts';
import { maxRecordBytes, packRecords, type Records } from '../records.ts';
import type { Layout } from './layout.ts';
import type { Found, Stand } from './splitter.ts';

/** A point between two records of a plain UTF-8 file, from which it can be read on. */
export type Place = Stand & { byte: number; records: number; layout: Layout };

/** Some records of one input. Their offsets count that input's records from 0. */
export interface Piece {
  records: Records;
  /** The latest known places at or before the first record, and at or before the end. Null is the input's start. */
  before: Place | null;
  after: Place | null;
  /** How much of the file these records depend on, if less than all. */
  readBytes?: number;
}

/** Of a record that is too large, so much is kept as its raw text. */
export const keptBytes = 1024;

export const tooLarge = new Rejection('too_large', `The record is larger than ${maxRecordBytes >> 20} MiB.`);

export function recordsOf(found: Found, name: string, firstOffset: number, timeMs: number): Records {
  const { bytes, lines, faults } = found;
  const count = lines.length;
  const spans = new Int32Array(count * 4).fill(-1);
  const offsets = new Float64Array(count);
  for (let index = 0; index < count; index++) {
    const start = found.spans[index * 2];
    const end = found.spans[index * 2 + 1];
    if (end - start > maxRecordBytes) faults.set(index, tooLarge);
    spans[index * 4] = start;
    spans[index * 4 + 1] = end - start > maxRecordBytes ? start + keptBytes : end;
    offsets[index] = firstOffset + index;
  }
  const timesMs = new Float64Array(count).fill(timeMs);
  return { count, bytes, spans, offsets, timesMs, file: { name, lines }, faults: faults.size ? faults : undefined };
}

export function valueAt({ bytes, spans }: Records, index: number): Buffer {
  return bytes.subarray(spans[index * 4], spans[index * 4 + 1]);
}

/** The same records with other values. */
export function withValues(records: Records, values: (Buffer | string)[]): Records {
  const { bytes, spans } = packRecords(
    values.map((value) => ({ key: null, value })),
    0,
    0,
  );
  return { ...records, bytes, spans };
}

/** Records `start` to `end`, with offsets from `firstOffset`. Their bytes are not copied. */
export function sliceRecords(records: Records, start: number, end: number, firstOffset: number): Records {
  const { bytes, spans, timesMs, file, faults } = records;
  const count = end - start;
  const offsets = new Float64Array(count);
  for (let index = 0; index < count; index++) offsets[index] = firstOffset + index;
  if (count === records.count) return { ...records, offsets };
  const kept = [...(faults ?? [])].filter(([index]) => index >= start && index < end);
  return {
    count,
    bytes,
    spans: spans.subarray(start * 4, end * 4),
    offsets,
    timesMs: timesMs.subarray(start, end),
    file: file && { name: file.name, lines: Array.prototype.slice.call(file.lines, start, end) },
    faults: kept.length > 0 ? new Map(kept.map(([index, fault]) => [index - start, fault])) : undefined,
  };
}
