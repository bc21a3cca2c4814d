import type { Column, Row, Value } from '../values/value.ts';
import type { Records } from './records.ts';

export const abouts = ['$key', '$time', '$topic', '$partition', '$offset', '$file', '$op', '$message'] as const;

/** Something outside the record: one of `abouts`, a path inside `$key` or `$message`, or a header. */
export type About = (typeof abouts)[number] | `${'$key' | '$message'}${'.' | '['}${string}` | `$headers.${string}`;

export type FieldSource =
  /** `weather[0].main` is ['weather', 0, 'main']. */
  | { path: (string | number)[] }
  | { about: About }
  /** The whole record, for a pipeline that declares no fields. */
  | { about: '$record' };

/** A declared field. Plain data, since it is part of the pipeline's fingerprint. */
export interface Field extends Column {
  /** Alternatives: the first that is not missing wins. */
  from: FieldSource[];
  required: boolean;
  /** Already converted to the field's type. */
  default: Value;
  /** How text and numbers are read: `unit`, `format`, `zone`, `date` and the like. Defaults are left out. */
  reading: Record<string, string>;
}

export interface DecoderOptions {
  /** For a table: the fields that identify a row. With them, tombstones and change events can delete rows. */
  keyFields?: readonly string[];
}

/**
 * True for a row and false for a blank record. Only with `keyFields`: `delete` fills those fields and sets the others to
 * null, and `truncate`, which deletes every row, fills nothing. Without them a tombstone is blank.
 */
export type Decoded = boolean | 'delete' | 'truncate';

export interface Decoder {
  /**
   * Fills `row` with the fields of one record. Throws a `Rejection` for a record that should give a row but cannot.
   * Nothing in `row` points into the records' bytes, unless it is lent.
   */
  decode(records: Records, index: number, partition: number, row: Row): Decoded;
  /**
   * After `decode` has returned or thrown: the message holds another record (with the `records` option), which the next
   * call gives for the same index.
   */
  readonly more: boolean;
  /** From now on these fields, if they are strings, may come as `LentText`. It replaces the earlier choice. */
  lend(fields: readonly number[]): void;
  /** After a row: the indexes of the fields that a change event left out because they did not change. They are null. */
  readonly unchanged: readonly number[];
  /** What a reject keeps of the record that was just decoded: its text, or base64 for a binary format. It is bounded. */
  raw(records: Records, index: number): string;
  /**
   * Sentences for the user that have not been given before: times that land in 1970, a field that no record has.
   * `atEnd` says that no more records will come, so that a few are enough to judge by.
   */
  takeWarnings(atEnd: boolean): string[];
}
