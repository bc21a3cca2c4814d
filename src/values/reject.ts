import type { Column, Row } from './value.ts';

export const rejectReasons = [
  'unreadable',
  'wrong_type',
  'missing',
  'overflow',
  'too_large',
  'late',
  'too_far_ahead',
  'actor',
  'refused',
] as const;

export type RejectReason = (typeof rejectReasons)[number];

/** Thrown to reject one record. It is no `Error`, since a stack trace would cost more than reading the record. */
export class Rejection {
  constructor(
    readonly reason: RejectReason,
    readonly message: string,
  ) {}
}

/** A rejected record as it is kept. A row that a sink refused has a `sink` and no position. */
export type Reject = {
  atMs: number;
  reason: RejectReason;
  message: string;
  partition: number | null;
  offset: number | null;
  /** Where a person finds the record in a file, as `name:line`. */
  place: string | null;
  sink: string | null;
  raw: string;
};

/** Rejects as rows, for sinks, the API and the command line. */
export const rejectColumns: Column[] = [
  { name: 'time', type: { kind: 'timestamp' } },
  { name: 'reason', type: { kind: 'string' } },
  { name: 'message', type: { kind: 'string' } },
  { name: 'partition', type: { kind: 'int' } },
  { name: 'offset', type: { kind: 'int' } },
  { name: 'place', type: { kind: 'string' } },
  { name: 'sink', type: { kind: 'string' } },
  { name: 'raw', type: { kind: 'string' } },
];

export function rejectRow({ atMs, reason, message, partition, offset, place, sink, raw }: Reject): Row {
  return [atMs, reason, message, partition, offset, place, sink, raw];
}
