import type { Column, Row, Value } from '../values/value.ts';
import type { Records } from './records.ts';

export type FieldSource =
  /** `weather[0].main` is ['weather', 0, 'main']. */
  | { path: (string | number)[] }
  | { about: '$key' | '$time' | '$partition' | '$offset' | '$file' }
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

export interface Decoder {
  /**
   * Fills `row` with the fields of one record, or returns false for a blank record or a tombstone.
   * Throws a `Rejection` for any other record that gives no row. Nothing in `row` points into the records' bytes.
   */
  decode(records: Records, index: number, partition: number, row: Row): boolean;
  /**
   * Sentences for the user that have not been given before: times that land in 1970, a field that no record has.
   * `atEnd` says that no more records will come, so that a few are enough to judge by.
   */
  takeWarnings(atEnd: boolean): string[];
}
