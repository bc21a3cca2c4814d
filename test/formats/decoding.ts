import { createDecoder } from '../../src/formats/decoder.ts';
import type { Decoding } from '../../src/formats/decoding.ts';
import type { Decoder, DecoderOptions, Field } from '../../src/formats/field.ts';
import { type Message, packRecords, type RecordFormat, type Records } from '../../src/formats/records.ts';
import type { StoredSchemas } from '../../src/formats/stored-schema.ts';
import { fieldOptions, planField } from '../../src/plan/field-options.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Row } from '../../src/values/value.ts';

export type Outcome = Row | 'skipped' | Rejection;

/** Fields from what would stand under `fields:`. A mistake is thrown as `path: message`. */
export function fieldsOf(written: Record<string, unknown>, decoding?: Decoding): Field[] {
  const problem = (path: (string | number)[], message: string): never => {
    throw new Error(`${path.join('.')}: ${message}`);
  };
  return Object.entries(written).map(
    ([name, options]) =>
      planField(name, fieldOptions.parse(options), { folder: '.', problem, secret() {} }, decoding) as Field,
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
  return outcomes(createDecoder(fieldsOf(written), { format }), recordsOf(values));
}

/** What a field with these options makes of one JSON value: the value, or `reason: message`. */
export function read(options: unknown, json: string): unknown {
  const [outcome] = decode({ v: options }, [`{"v": ${json}}`]);
  return outcome instanceof Rejection ? `${outcome.reason}: ${outcome.message}` : outcome[0];
}

/** What each record of these messages gives: a row, `[verdict, row]` for a delete, another verdict, or `reason: message`. */
export function decodeMessages(
  written: Record<string, unknown> | Field[],
  decoding: Decoding,
  messages: readonly (Message | Buffer | string)[],
  { schemas, warnings, ...options }: DecoderOptions & { schemas?: StoredSchemas; warnings?: string[] } = {},
): unknown[] {
  const whole = messages.map((each) =>
    typeof each === 'string' || Buffer.isBuffer(each) ? { key: null, value: each } : each,
  );
  const records = { ...packRecords(whole, 0, 0), schemas };
  const decoder = createDecoder(Array.isArray(written) ? written : fieldsOf(written, decoding), decoding, options);
  const results: unknown[] = [];
  for (let index = 0; index < records.count; index += decoder.more ? 0 : 1) {
    const row: Row = [];
    try {
      const verdict = decoder.decode(records, index, 0, row);
      results.push(verdict === true ? row : verdict === 'delete' ? [verdict, row] : verdict);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      results.push(`${error.reason}: ${error.message}`);
    }
  }
  warnings?.push(...decoder.takeWarnings(true));
  return results;
}

/** With a registry's prefix. */
export function framed(id: number, ...parts: (Uint8Array | number[] | string)[]): Buffer {
  return Buffer.concat([
    Buffer.from([0, 0, 0, id >> 8, id & 255]),
    ...parts.map((part) => Buffer.from(part as string)),
  ]);
}

/** A copy with one byte changed, or cut short, or with a byte added. */
export function damaged(bytes: Buffer, [how, place, byte]: [number, number, number]): Buffer {
  const at = place % (bytes.length + 1);
  if (how % 3 === 0) return bytes.subarray(0, at);
  return Buffer.concat([bytes.subarray(0, at), Buffer.from([byte]), bytes.subarray(how % 3 === 1 ? at + 1 : at)]);
}
