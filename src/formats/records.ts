import { encodeHeaders, type Header } from '../values/headers.ts';
import type { Rejection } from '../values/reject.ts';
import type { StoredSchemas } from './stored-schema.ts';

/** How the bytes of one record are read. Rows of CSV and Parquet files arrive as JSON objects. */
export type RecordFormat = 'json' | 'text' | 'msgpack' | 'avro' | 'protobuf' | 'csv';

export const maxRecordBytes = 16 * 1024 * 1024;

/** Records that lie in one buffer, found by index so that none is copied. The arrays may be longer than needed. */
export interface Records {
  count: number;
  bytes: Buffer;
  /** Four for each record: where its value starts and ends, then its key. A start of -1 means null. */
  spans: Int32Array;
  offsets: Float64Array;
  /** NaN for a record without a timestamp. */
  timesMs: Float64Array;
  /** Two for each record: where its headers start and end, or 0 and 0. Absent if no record has any. See `values/headers.ts`. */
  headerSpans?: Int32Array;
  /** For records from a topic: its name. */
  topic?: string;
  /** For records of one among several sources: their partition there. The chunk's is numbered across all of them. */
  partition?: number;
  /** For records from a file: its name, and the line (or row) at which each record starts. */
  file?: { name: string; lines: ArrayLike<number> };
  /** Records that are already known to be bad, by index. Their bytes are the raw text. */
  faults?: ReadonlyMap<number, Rejection>;
  /** The registry's schemas that these records name. */
  schemas?: StoredSchemas;
}

/** One record on its way to a topic. A null value is a tombstone. */
export interface Message {
  key: Buffer | string | null;
  value: Buffer | string | null;
  headers?: readonly Header[];
  /** Chooses the partition of a message without a key, as a key would. It is not written. */
  routingKey?: Buffer;
  /** Whole milliseconds, not below 0. By default, the time of writing. */
  timeMs?: number;
}

/** What counts towards a topic's limit on one message. */
export function messageBytes({ key, value, headers }: Message): number {
  const headerBytes = headers?.length ? encodeHeaders(headers).length : 0;
  return Buffer.byteLength(key ?? '') + Buffer.byteLength(value ?? '') + headerBytes;
}

/** Lays `messages` out as records with consecutive offsets. `timeMs` is for those without a time. */
export function packRecords(messages: readonly Message[], firstOffset: number, timeMs: number): Records {
  const count = messages.length;
  let size = 0;
  for (const message of messages) size += messageBytes(message);
  const bytes = Buffer.allocUnsafe(size);
  const spans = new Int32Array(count * 4).fill(-1);
  const offsets = new Float64Array(count);
  const timesMs = new Float64Array(count);
  let headerSpans: Int32Array | undefined;
  let end = 0;
  const place = (part: Buffer | string | null, span: number): void => {
    if (part === null) return;
    spans[span] = end;
    end += typeof part === 'string' ? bytes.write(part, end) : part.copy(bytes, end);
    spans[span + 1] = end;
  };
  for (let index = 0; index < count; index++) {
    const message = messages[index];
    place(message.value, index * 4);
    place(message.key, index * 4 + 2);
    offsets[index] = firstOffset + index;
    timesMs[index] = message.timeMs ?? timeMs;
    if (!message.headers?.length) continue;
    headerSpans ??= new Int32Array(count * 2);
    headerSpans[index * 2] = end;
    end += encodeHeaders(message.headers).copy(bytes, end);
    headerSpans[index * 2 + 1] = end;
  }
  return { count, bytes, spans, offsets, timesMs, ...(headerSpans && { headerSpans }) };
}

/** The same records in buffers of their own. A source takes its buffers back, and they may hold other chunks too. */
export function copyRecords(records: Records): Records {
  const { count, bytes } = records;
  const spans = records.spans.slice(0, count * 4);
  const headerSpans = records.headerSpans?.slice(0, count * 2);
  const lists = headerSpans ? [spans, headerSpans] : [spans];
  const isUsed = (list: Int32Array, at: number): boolean => list[at] >= 0 && (list === spans || list[at + 1] > 0);
  let start = bytes.length;
  let end = 0;
  for (const list of lists) {
    for (let at = 0; at < list.length; at += 2) {
      if (!isUsed(list, at)) continue;
      start = Math.min(start, list[at]);
      end = Math.max(end, list[at + 1]);
    }
  }
  for (const list of lists) {
    for (let at = 0; at < list.length; at += 2) {
      if (!isUsed(list, at)) continue;
      list[at] -= start;
      list[at + 1] -= start;
    }
  }
  const own = Buffer.allocUnsafeSlow(Math.max(0, end - start));
  if (end > start) bytes.copy(own, 0, start, end);
  const [offsets, timesMs] = [records.offsets.slice(0, count), records.timesMs.slice(0, count)];
  return { ...records, bytes: own, spans, offsets, timesMs, ...(headerSpans && { headerSpans }) };
}

export const noRecords: Records = packRecords([], 0, 0);
