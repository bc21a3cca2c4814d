import type { Decoding } from '../formats/decoding.ts';
import type { BodyWriter, MessagePart } from '../formats/format.ts';
import { skipSpace, skipValue, syntaxFault } from '../formats/json/scan.ts';
import { integerKey } from '../formats/keys.ts';
import type { Message } from '../formats/records.ts';
import { type Datum, datumJson, datumOfJson, Numeral } from '../formats/schemas/datum.ts';
import type { SchemaRegistrySettings } from '../plan/kafka-settings.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Column, Type } from '../values/value.ts';
import { RegistryClient } from './client.ts';
import { openEncoder } from './encoder.ts';

/** Turns a record of JSON into a message. Throws a `Rejection` for one that the format cannot hold. */
export type Transcoder = (key: string | null, json: Buffer) => Message;

function datumIn(json: Buffer): Datum {
  const start = skipSpace(json, 0, json.length);
  const stop = skipValue(json, start, json.length, 0);
  if (stop < 0 || skipSpace(json, stop, json.length) < json.length) throw syntaxFault(json, start, json.length, stop);
  return datumOfJson(json, start);
}

function typeOf(values: Datum[]): Type {
  const known = values.filter((value) => value !== null);
  if (known.length === 0) return { kind: 'string' };
  if (known.every((value) => value instanceof Numeral)) {
    return { kind: known.every(({ text }) => /^-?\d+$/.test(text)) ? 'int' : 'double' };
  }
  if (known.every((value) => typeof value === 'boolean')) return { kind: 'boolean' };
  return { kind: known.some((value) => Array.isArray(value) || value instanceof Map) ? 'json' : 'string' };
}

/** The columns of a schema that holds these records. */
function columnsOf(sample: Datum[]): Column[] {
  const values = new Map<string, Datum[]>();
  for (const [name, value] of sample.flatMap((record) => (record instanceof Map ? [...record] : []))) {
    const legal = name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_');
    if (!values.get(legal)?.push(value)) values.set(legal, [value]);
  }
  return [...values].map(([name, each]) => ({ name, type: typeOf(each) }));
}

/** Where neither a file nor the registry has a schema, one is made from `sample`, which is the first records. */
export async function openTranscoder(
  topic: string,
  encoding: Decoding,
  keyName: string,
  sample: { key: string | null; json: Buffer }[],
  settings: SchemaRegistrySettings | null | undefined,
): Promise<Transcoder> {
  const registry = settings ? new RegistryClient(settings) : undefined;
  const open = async (part: MessagePart, how: Decoding, data: () => Datum[]): Promise<BodyWriter> => {
    try {
      const needsOne = (how.format === 'avro' || how.format === 'protobuf') && !how.schema;
      const columns = needsOne && !(await registry?.latest(`${topic}-${part}`)) ? columnsOf(data()) : undefined;
      const names =
        how.format === 'csv'
          ? (how.columns ?? [...new Set(data().flatMap((record) => (record instanceof Map ? [...record.keys()] : [])))])
          : undefined;
      return await openEncoder({ topic, part, encoding: { ...how, columns: names }, columns, registry });
    } catch (error) {
      throw error instanceof Failure ? error : new Failure(`Nothing was sent to ${topic}. ${messageOf(error)}`);
    }
  };
  const isJson = (json: Buffer): boolean => skipValue(json, 0, json.length, 0) > 0;
  const isAsItIs = encoding.format === 'json' && !encoding.schema;
  const writeValue = isAsItIs
    ? undefined
    : await open('value', encoding, () => sample.flatMap(({ json }) => (isJson(json) ? [datumOfJson(json)] : [])));
  const keyRecord = (key: string): Datum =>
    new Map([[keyName, /^-?(0|[1-9]\d{0,17})$/.test(key) ? new Numeral(key) : key]]);
  const { keyFormat: format = 'text' } = encoding;
  let writeKey: (key: string) => Buffer | string = (key) => key;
  if (format === 'json') writeKey = (key) => datumJson(keyRecord(key));
  else if (format === 'long' || format === 'int') writeKey = (key) => integerKey(key, format);
  else if (format !== 'text' && keyName !== '') {
    const write = await open('key', { format }, () =>
      sample.flatMap(({ key }) => (key === null ? [] : [keyRecord(key)])),
    );
    writeKey = (key) => write(keyRecord(key));
  }
  return (key, json) => ({
    key: key === null ? null : writeKey(key),
    value: writeValue ? writeValue(datumIn(json)) : json,
  });
}
