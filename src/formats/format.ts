import type { Column } from '../values/value.ts';
import type { Decoding } from './decoding.ts';
import { type Json, jsonOfText } from './json/paths.ts';
import { isSpace, skipByteOrderMark, skipSpace } from './json/scan.ts';
import type { RecordFormat, Records } from './records.ts';
import type { Datum } from './schemas/datum.ts';
import type { Schema } from './schemas/schema.ts';
import type { SchemaText, SchemaType } from './stored-schema.ts';

/** A message's value or key, without its framing: encoded by `schema` if there is one, and else JSON that is yet to be checked. */
export interface Body {
  bytes: Buffer;
  start: number;
  end: number;
  schema: Schema | undefined;
}

export type MessagePart = 'value' | 'key';

/** Reads one part, which is not null, of a message. The body holds until the next call. Throws a `Rejection`. */
export type BodyReader = (records: Records, index: number) => Body;

/** Throws a `Rejection` for a datum that the format or its schema cannot hold. */
export type BodyWriter = (datum: Datum) => Buffer | string;

/** The options of a topic source or sink that only some formats take. */
export type FormatOption = 'schema' | 'message' | 'columns' | 'delimiter' | 'envelope' | 'records';

/** One format of messages. The checks of a topology and the reference are made from it. */
export interface Format {
  name: RecordFormat;
  /** One sentence for the reference. */
  docs: string;
  options: FormatOption[];
  /** Rejects keep such a message in base64. */
  isBinary: boolean;
  /** `warnings` takes sentences for the user. */
  reader(decoding: Decoding, part: MessagePart, warnings: string[]): BodyReader;
  /** For a format that weir writes without a compiled schema. */
  writer?(encoding: Decoding): BodyWriter;
  /** For a format whose schemas a registry keeps. */
  schemas?: SchemaLanguage;
}

export interface SchemaLanguage {
  type: SchemaType;
  /** The names of the files that a schema's text imports. */
  imports?(text: string): string[];
  /** Absent if the schema is not needed to read or write. Throws an `Error` that says what is wrong with the text. */
  compile?(schema: SchemaText, message?: string | readonly number[]): Schema;
  /** A schema for rows of these columns, which follows on from `previous`. */
  derive?(name: string, columns: readonly Column[], previous?: SchemaText): string;
}

export function jsonBody(json: string): Body {
  const bytes = Buffer.from(json);
  return { bytes, start: 0, end: bytes.length, schema: undefined };
}

/** The body as JSON, which is empty if it is blank. Throws a `Rejection`. */
export function jsonOfBody({ bytes, start, end, schema }: Body): Json {
  if (schema) return jsonOfText(schema.toJson(bytes, start, end), schema.logical);
  const first = skipSpace(bytes, skipByteOrderMark(bytes, start, end), end);
  let last = end;
  while (last > first && isSpace(bytes[last - 1])) last--;
  return { bytes, start: first, end: last, logical: undefined };
}

/** The index in `Records.spans` at which a part's start is, with its end at the next. */
export function spanOf(index: number, part: MessagePart): number {
  return part === 'value' ? index * 4 : index * 4 + 2;
}
