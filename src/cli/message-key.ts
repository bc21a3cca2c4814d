import { createDecoder } from '../formats/decoder.ts';
import type { Field } from '../formats/field.ts';
import type { Records } from '../formats/records.ts';
import { fieldOptions, planField } from '../plan/field-options.ts';
import { UsageFailure } from '../system/failure.ts';
import { Rejection } from '../values/reject.ts';
import type { Row } from '../values/value.ts';

interface KeyReader {
  /** How many records had no key. */
  missing: number;
  of(records: Records): (string | null)[];
}

/** Finds `column` in each record, as a field of type string would. */
export function keyReader(column: string): KeyReader {
  const problem = (_: unknown, message: string): never => {
    throw new UsageFailure(`--key ${column}: ${message}`);
  };
  if (column === '') throw new UsageFailure('--key needs the name of a column.');
  const field = planField(column, fieldOptions.parse({ type: 'string', from: column }), {
    folder: '.',
    problem,
    secret() {},
  });
  const decoder = createDecoder([field as Field], { format: 'json' });
  const row: Row = [null];
  let first = true;
  return {
    missing: 0,
    of(records) {
      let why: string | undefined;
      const keys = Array.from({ length: records.count }, (_, index) => {
        try {
          if (!decoder.decode(records, index, 0, row)) return null;
          if (row[0] !== null) return row[0] as string;
        } catch (error) {
          if (!(error instanceof Rejection)) throw error;
          why ??= error.message;
        }
        if (!records.faults?.has(index)) this.missing++;
        return null;
      });
      // A misspelt name must not fill a topic with messages that have no key.
      if (first && why && keys.every((key) => key === null)) {
        problem([], `${decoder.takeWarnings(true)[0] ?? why} Nothing was sent.`);
      }
      first &&= keys.every((key) => key === null);
      return keys;
    },
  };
}
