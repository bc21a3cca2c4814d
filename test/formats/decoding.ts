import { createDecoder } from '../../src/formats/decoder.ts';
import type { Decoder, Field } from '../../src/formats/field.ts';
import { packRecords, type RecordFormat, type Records } from '../../src/formats/records.ts';
import { fieldOptions, planField } from '../../src/plan/field-options.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Row } from '../../src/values/value.ts';

export type Outcome = Row | 'skipped' | Rejection;

/** Fields from what would stand under `fields:`. A mistake is thrown as `path: message`. */
export function fieldsOf(written: Record<string, unknown>): Field[] {
  const problem = (path: (string | number)[], message: string): never => {
    throw new Error(`${path.join('.')}: ${message}`);
  };
  return Object.entries(written).map(
    ([name, options]) => planField(name, fieldOptions.parse(options), { folder: '.', problem, secret() {} }) as Field,
  );
}

export function recordsOf(values: readonly (string | Buffer | null)[]): Records {
  const messages = values.map((value) => ({ key: null, value }));
  return packRecords(messages, 0, 0);
}

export function outcomes(decoder: Decoder, records: Records, partition = 0): Outcome[] {
  return Array.from({ length: records.count }, (_, index) => {
    const row: Row = [];
    try {
      return decoder.decode(records, index, partition, row) ? row : 'skipped';
    } catch (error) {
      if (error instanceof Rejection) return error;
      throw error;
    }
  });
}

export function decode(
  written: Record<string, unknown>,
  values: readonly (string | Buffer | null)[],
  format: RecordFormat = 'json',
): Outcome[] {
  return outcomes(createDecoder(fieldsOf(written), format), recordsOf(values));
}

/** What a field with these options makes of one JSON value: the value, or `reason: message`. */
export function read(options: unknown, json: string): unknown {
  const [outcome] = decode({ v: options }, [`{"v": ${json}}`]);
  return outcome instanceof Rejection ? `${outcome.reason}: ${outcome.message}` : outcome[0];
}
