// Messages as plain values, for commands that show a topic or write a topology for it.
import { Rejection } from '../values/reject.ts';
import type { Row, Value } from '../values/value.ts';
import { createDecoder } from './decoder.ts';
import type { Decoding } from './decoding.ts';
import type { Field } from './field.ts';
import { KeyReader } from './fields/key-reader.ts';
import { formatOf, keyFormatOf, wrappingOf } from './guess.ts';
import { parseJson } from './json/parse.ts';
import type { Records } from './records.ts';
import { logicalJson, plain } from './schemas/logical.ts';

export interface Inspected {
  key: Value;
  /** None for a tombstone or a blank message, and several with `records`. Text is `{line}`. */
  values: Value[];
  /** The same as JSON text, in which decimals have all their digits. */
  json: string[];
  /** For each of them, a change event's operation, or null. */
  ops: (string | null)[];
}

const options = { required: false, default: null, reading: {} };
const fields: Field[] = [
  { name: 'record', type: { kind: 'record' }, from: [{ about: '$record' }], ...options },
  { name: 'op', type: { kind: 'string' }, from: [{ about: '$op' }], ...options },
];

/** Decodes whole messages. The function throws a `Rejection` for one that it cannot read. CSV needs its `columns`. */
export function inspector(decoding: Decoding): (records: Records, index: number) => Inspected {
  const keys = new KeyReader(decoding, []);
  const create = () => createDecoder(fields, decoding);
  let decoder = create();
  return (records, index) => {
    // A rejection may have left it in the middle of a message.
    if (decoder.more) decoder = create();
    const json: string[] = [];
    const ops: (string | null)[] = [];
    const row: Row = [];
    do {
      if (!decoder.decode(records, index, 0, row)) continue;
      json.push((row[0] as string | null) ?? 'null');
      ops.push(decoding.envelope === 'debezium' ? (row[1] as string | null) : null);
    } while (decoder.more);
    const key = keys.value(records, index);
    return {
      key: key ? parseJson(logicalJson(key.logical ?? plain, key.bytes, key.start, key.end)) : null,
      values: json.map(parseJson),
      json,
      ops,
    };
  };
}

const sampledMessages = 100;

function commonest<Item>(items: Item[]): Item | undefined {
  const count = (item: Item): number => items.filter((other) => other === item).length;
  return [...new Set(items)].sort((one, other) => count(other) - count(one))[0];
}

/** How these messages seem to be written. Give them their `schemas` first, or Avro cannot be told from Protobuf. */
export function guessDecoding(records: Records): Decoding {
  const indexes = Array.from({ length: Math.min(records.count, sampledMessages) }, (_, index) => index);
  const valued = indexes.filter((index) => records.spans[index * 4] >= 0);
  const seen = commonest(valued.map((index) => formatOf(records, index, 'value'))) ?? 'json';
  // Nothing in a line of CSV names its cells.
  const format = seen === 'registry' ? 'avro' : seen === 'csv' ? 'text' : seen;
  const keyed = indexes.filter((index) => records.spans[index * 4 + 2] >= 0);
  const keyFormat = commonest(keyed.map((index) => keyFormatOf(records, index))) ?? 'text';
  const inspect = inspector({ format });
  const wrappings = valued.flatMap((index) => {
    try {
      const withoutKey = { ...records, spans: records.spans.slice(0, index * 4 + 4).fill(-1, index * 4 + 2) };
      return inspect(withoutKey, index).values.map((value) => JSON.stringify(wrappingOf(value)));
    } catch (error) {
      if (error instanceof Rejection) return [];
      throw error;
    }
  });
  const decoding: Decoding = { format, ...JSON.parse(commonest(wrappings) ?? '{}') };
  if (format !== 'json' && format !== 'avro') delete decoding.envelope;
  return keyFormat === 'text' || (decoding.envelope && keyFormat === format) ? decoding : { ...decoding, keyFormat };
}
