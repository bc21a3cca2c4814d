import { digest } from '../values/key.ts';
import type { RecordFormat } from './records.ts';
import type { SchemaText } from './stored-schema.ts';

export const envelopes = ['debezium', 'connect'] as const;
export const keyFormats = ['text', 'json', 'long', 'int', 'avro', 'protobuf'] as const;
export type KeyFormat = (typeof keyFormats)[number];

/** How a source's messages become records. It is plain data, and options that have their default are left out. */
export interface Decoding {
  format: RecordFormat;
  envelope?: (typeof envelopes)[number];
  /** The path of an array whose elements are the records, or `$` for the message itself. */
  records?: string;
  keyFormat?: KeyFormat;
  /** The names of a CSV line's cells. */
  columns?: string[];
  delimiter?: string;
  /** For Avro and Protobuf messages that name no schema of a registry. */
  schema?: SchemaText;
  /** The Protobuf message type within `schema`. */
  message?: string;
}

/** The options besides `format` that are set, under the names that a topology gives them. */
export function decodingOptions(decoding: Decoding): [name: string, value: unknown][] {
  const { envelope, records, keyFormat, columns, delimiter, schema, message } = decoding;
  const options = { envelope, records, key_format: keyFormat, columns, delimiter, schema, message };
  return Object.entries(options).filter(([, value]) => value !== undefined);
}

/** Stored in fingerprints, so it must come out the same in every release. Without options it is the format's name. */
export function decodingFingerprint(decoding: Decoding): string {
  const options = decodingOptions(decoding);
  return options.length === 0 ? decoding.format : `${decoding.format} ${digest(JSON.stringify(options))}`;
}
