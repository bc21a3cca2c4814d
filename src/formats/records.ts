import type { Rejection } from '../values/reject.ts';

/** How the bytes of one record are read. Rows of CSV and Parquet files arrive as JSON objects. */
export type RecordFormat = 'json' | 'text' | 'msgpack';

export const maxRecordBytes = 16 * 1024 * 1024;

/** Records that lie in one buffer, found by index so that none is copied. The arrays may be longer than needed. */
export interface Records {
  count: number;
  bytes: Buffer;
  /** Four for each record: where its value starts and ends, then its key. A start of -1 means null. */
  spans: Int32Array;
  offsets: Float64Array;
  timesMs: Float64Array;
  /** For records from a file: its name, and the line (or row) at which each record starts. */
  file?: { name: string; lines: ArrayLike<number> };
  /** Records that are already known to be bad, by index. Their bytes are the raw text. */
  faults?: ReadonlyMap<number, Rejection>;
}

/** One record on its way to a topic. A null value is a tombstone. */
export interface Message {
  key: Buffer | string | null;
  value: Buffer | string | null;
}

/** Lays `messages` out as records with consecutive offsets. */
export function packRecords(messages: readonly Message[], firstOffset: number, timeMs: number): Records {
  const count = messages.length;
  let size = 0;
  for (const { key, value } of messages) size += Buffer.byteLength(key ?? '') + Buffer.byteLength(value ?? '');
  const bytes = Buffer.allocUnsafe(size);
  const spans = new Int32Array(count * 4).fill(-1);
  const offsets = new Float64Array(count);
  let end = 0;
  const place = (part: Buffer | string | null, span: number): void => {
    if (part === null) return;
    spans[span] = end;
    end += typeof part === 'string' ? bytes.write(part, end) : part.copy(bytes, end);
    spans[span + 1] = end;
  };
  for (let index = 0; index < count; index++) {
    place(messages[index].value, index * 4);
    place(messages[index].key, index * 4 + 2);
    offsets[index] = firstOffset + index;
  }
  return { count, bytes, spans, offsets, timesMs: new Float64Array(count).fill(timeMs) };
}

export const noRecords: Records = packRecords([], 0, 0);
