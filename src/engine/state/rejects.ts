import { jsonEncoder } from '../../formats/output/json.ts';
import type { Records } from '../../formats/records.ts';
import { part } from '../../store/layout.ts';
import type { Transaction } from '../../store/store.ts';
import { Failure } from '../../system/failure.ts';
import { stringifyJson } from '../../values/json-text.ts';
import { type Bytes, encodeNumber } from '../../values/key.ts';
import { type Reject, type Rejection, rejectRow } from '../../values/reject.ts';
import type { Column, Row } from '../../values/value.ts';
import type { Checkpoint } from './checkpoint.ts';
import type { Packer } from './outbox.ts';

export const keptRejects = 10_000;
const maxRawBytes = 64 * 1024;

export const rejectKey = (number: number): Bytes => part.rejects + encodeNumber(number);

export function rejectOfRecord(
  { reason, message }: Rejection,
  { offsets, file, topic, partition: own }: Records,
  index: number,
  partition: number,
  raw: string,
  atMs: number,
): Reject {
  const isOfSeveral = topic !== undefined && own !== undefined;
  const inTopic = isOfSeveral ? `topic ${topic}, partition ${own}, offset ${offsets[index]}` : null;
  const place = file ? `${file.name}:${file.lines[index]}` : inTopic;
  return { atMs, reason, message, partition: own ?? partition, offset: offsets[index], place, sink: null, raw };
}

export function rejectOfRow(
  { reason, message }: Rejection,
  row: Row,
  columns: readonly Column[],
  atMs: number,
): Reject {
  const text = row.length === columns.length ? encoderFor(columns)(row) : stringifyJson(row);
  const raw = text.length > maxRawBytes ? `${text.slice(0, maxRawBytes).toWellFormed()}…` : text;
  return { atMs, reason, message, partition: null, offset: null, place: null, sink: null, raw };
}

const encoders = new WeakMap<readonly Column[], (row: Row) => string>();

function encoderFor(columns: readonly Column[]): (row: Row) => string {
  const encoder = encoders.get(columns) ?? jsonEncoder(columns);
  encoders.set(columns, encoder);
  return encoder;
}

/** Counts all of them, keeps the newest, and sends all on if there is somewhere to send them. */
export function keepRejects(
  state: Transaction,
  checkpoint: Checkpoint,
  rejects: readonly Reject[],
  onward?: Packer,
): void {
  const before = checkpoint.rejected;
  checkpoint.rejected += rejects.length;
  const firstKept = checkpoint.rejected - keptRejects;
  for (let number = Math.max(0, before - keptRejects); number < Math.min(before, firstKept); number++) {
    state.remove(rejectKey(number));
  }
  rejects.forEach((reject, index) => {
    const row = rejectRow(reject);
    checkpoint.counts.rejects[reject.reason] = (checkpoint.counts.rejects[reject.reason] ?? 0) + 1;
    if (before + index >= firstKept) state.put(rejectKey(before + index), row);
    onward?.add(row);
  });
  onward?.flush();
}

export function describeReject({ message, partition, offset, place, sink }: Reject): string {
  if (sink !== null) return `a row that ${sink} refused: ${message}`;
  if (place === null && offset === null) return `a row: ${message}`;
  return `the record at ${place ?? `partition ${partition}, offset ${offset}`}: ${message}`;
}

export function failureAt(reject: Reject): Failure {
  return new Failure(
    `Stopped at ${describeReject(reject)} (It reads: ${reject.raw.slice(0, 200)}) ` +
      'Remove "rejects: fail" to keep it as a reject and go on.',
  );
}
