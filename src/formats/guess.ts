// What a message's bytes look like, for a reject's advice and for commands that have no topology to go by.
import { Rejection } from '../values/reject.ts';
import type { Value } from '../values/value.ts';
import { utf8At } from './bytes.ts';
import type { Decoding, KeyFormat } from './decoding.ts';
import { type MessagePart, spanOf } from './format.ts';
import { parseJson } from './json/parse.ts';
import { msgpackToJson } from './msgpack/to-json.ts';
import type { RecordFormat, Records } from './records.ts';
import { hasPrefix, prefixBytes, schemaIdOf } from './schemas/framing.ts';

function orUndefined<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Rejection) return undefined;
    throw error;
  }
}

const isObject = (value: Value | undefined): value is { [name: string]: Value } =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The envelope or the array that a message's records are in. */
export function wrappingOf(message: Value): Pick<Decoding, 'envelope' | 'records'> {
  if (Array.isArray(message)) return message.some(isObject) ? { records: '$' } : {};
  if (!isObject(message)) return {};
  const isConnect = 'schema' in message && 'payload' in message;
  const event = isConnect ? message.payload : message;
  if (isObject(event) && (('op' in event && ('after' in event || 'before' in event)) || '__deleted' in event)) {
    return { envelope: 'debezium' };
  }
  return isConnect ? { envelope: 'connect' } : {};
}

function jsonIn({ bytes, spans }: Records, index: number, part: MessagePart): Value | undefined {
  const [start, end] = spans.subarray(spanOf(index, part), spanOf(index, part) + 2);
  const text = utf8At(bytes, hasPrefix(bytes, start, end) ? start + prefixBytes : start, end);
  return text === undefined ? undefined : orUndefined(() => parseJson(text));
}

/** `registry` is Avro or Protobuf, when the schema that would tell is not at hand. Undefined is some other binary format. */
export function formatOf(records: Records, index: number, part: MessagePart): RecordFormat | 'registry' | undefined {
  const { bytes, spans, schemas } = records;
  const [start, end] = spans.subarray(spanOf(index, part), spanOf(index, part) + 2);
  const id = schemaIdOf(records, index, part);
  const type = id === undefined ? undefined : schemas?.get(id)?.type;
  if (type && type !== 'UNKNOWN') return type.toLowerCase() as RecordFormat;
  const json = jsonIn(records, index, part);
  if (typeof json === 'object' && json !== null) return 'json';
  // The body may be JSON that is damaged.
  if (id !== undefined)
    return bytes.toString('latin1', start + prefixBytes, start + prefixBytes + 2) === '{"' ? 'json' : 'registry';
  const text = utf8At(bytes, start, end);
  if (text === undefined)
    return /^[[{]/.test(orUndefined(() => msgpackToJson(bytes, start, end)) ?? '') ? 'msgpack' : undefined;
  if (/^\s*(\{|\[\s*[{["\]])/.test(text)) return 'json';
  if (/[^\P{Cc}\s]/u.test(text)) return undefined;
  return /^[^\n]*\S,\S[^\n]*\n?$/.test(text.slice(0, 1000)) ? 'csv' : 'text';
}

export function keyFormatOf(records: Records, index: number): KeyFormat {
  const format = formatOf(records, index, 'key');
  const size = records.spans[index * 4 + 3] - records.spans[index * 4 + 2];
  if (format === 'avro' || format === 'protobuf' || format === 'json') return format;
  if (format === 'text' || format === 'csv') return 'text';
  return size === 8 ? 'long' : size === 4 ? 'int' : format === 'registry' ? 'avro' : 'text';
}

const formatAdvice: Partial<Record<RecordFormat | 'registry', string>> = {
  registry: "It has a schema registry's prefix: set format: avro or format: protobuf on the source.",
  json: 'It looks like JSON: set format: json on the source.',
  msgpack: 'It looks like MessagePack: set format: msgpack on the source.',
  csv: 'For a line of CSV, set format: csv on the source; for plain text, format: text.',
};

/** Which option would read a value that `format` cannot, if its bytes tell. */
export function adviceOnFormat(records: Records, index: number, format: RecordFormat): string | undefined {
  const seen = formatOf(records, index, 'value');
  const isOwn = seen === format || (seen === 'registry' && (format === 'avro' || format === 'protobuf'));
  return seen && !isOwn && !records.file ? formatAdvice[seen] : undefined;
}

/** Which option would find the fields of a message that seems to have none, if its shape tells. */
export function adviceOnWrapping(message: Value, decoding: Decoding): string | undefined {
  const { envelope, records } = wrappingOf(message);
  if (records && !decoding.records)
    return 'It is an array: set records: $ on the source, so that each element is a record.';
  if (!envelope || envelope === decoding.envelope || decoding.envelope === 'debezium') return undefined;
  const what = envelope === 'debezium' ? "one of Debezium's change events" : 'wrapped by Kafka Connect';
  return `It is ${what}: set envelope: ${envelope} on the source.`;
}
