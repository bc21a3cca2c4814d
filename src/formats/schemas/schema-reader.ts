import { messageOf } from '../../system/failure.ts';
import { Rejection } from '../../values/reject.ts';
import type { Decoding } from '../decoding.ts';
import { type Body, type MessagePart, type SchemaLanguage, spanOf } from '../format.ts';
import { openBrace } from '../json/scan.ts';
import type { Records } from '../records.ts';
import { Cursor } from './cursor.ts';
import { guidOf, hasPrefix, idAt, prefixBytes } from './framing.ts';
import type { Schema } from './schema.ts';

const maxCompiledSchemas = 1000;
const maxIndexes = 100;

type Language = Required<Pick<SchemaLanguage, 'type' | 'compile'>>;

/** Finds the schema and the body of each Avro or Protobuf message. */
export class SchemaReader {
  private readonly local: Schema | undefined;
  /** By id, and by id and indexes for any message type but a Protobuf schema's first. */
  private readonly compiled = new Map<number | string, Schema | Rejection>();
  private readonly body: Body = { bytes: Buffer.alloc(0), start: 0, end: 0, schema: undefined };
  private readonly cursor = new Cursor('Protobuf');
  /** The schema of the last message whose prefix was of the usual length. */
  private last: { id: number; schema: Schema } | undefined;
  /** With Protobuf's one byte for its first message type. */
  private readonly usualPrefixBytes: number;
  private hasWarned = false;

  constructor(
    private readonly language: Language,
    { schema, message }: Decoding,
    private readonly part: MessagePart,
    private readonly warnings: string[],
  ) {
    this.usualPrefixBytes = language.type === 'PROTOBUF' ? prefixBytes + 1 : prefixBytes;
    this.local = schema && part === 'value' ? language.compile(schema, message) : undefined;
  }

  read(records: Records, index: number): Body {
    const { body, part, local } = this;
    const { bytes, spans } = records;
    body.bytes = bytes;
    body.start = spans[spanOf(index, part)];
    body.end = spans[spanOf(index, part) + 1];
    if (local) return this.readLocal(local);
    const named = guidOf(records, index, part);
    if (named) {
      const { guid, rest } = named;
      body.schema = this.schemaOf(records, guid, this.indexesAt(rest, 0, rest.length));
      return body;
    }
    if (!hasPrefix(bytes, body.start, body.end)) throw this.unframed();
    const id = idAt(bytes, body.start);
    const usualStart = body.start + this.usualPrefixBytes;
    const isUsual = usualStart <= body.end && (this.usualPrefixBytes === prefixBytes || bytes[usualStart - 1] === 0);
    if (isUsual && id === this.last?.id) {
      body.start = usualStart;
      body.schema = this.last.schema;
      return body;
    }
    // A schema of the other language is reported before its bytes are taken for indexes.
    const isOwn = this.compiled.has(id) || records.schemas?.get(id)?.type === this.language.type;
    body.schema = this.schemaOf(records, id, isOwn ? this.passPrefix() : undefined);
    if (isUsual) this.last = { id, schema: body.schema };
    return body;
  }

  private passPrefix(): number[] | undefined {
    const { body } = this;
    body.start += prefixBytes;
    if (this.language.type !== 'PROTOBUF') return undefined;
    const indexes = this.indexesAt(body.bytes, body.start, body.end);
    body.start = this.cursor.at;
    return indexes;
  }

  /** The path to a message type among a Protobuf schema's nested types. Undefined for the first, which is one zero byte. */
  private indexesAt(bytes: Buffer, start: number, end: number): number[] | undefined {
    if (this.language.type !== 'PROTOBUF') return undefined;
    const { cursor } = this;
    cursor.open(bytes, start, end);
    const count = cursor.zigzag();
    if (count < 0 || count > maxIndexes) throw cursor.fault(`its prefix claims ${count} message indexes`);
    return count === 0 ? undefined : Array.from({ length: Number(count) }, () => Number(cursor.zigzag()));
  }

  private schemaOf({ schemas }: Records, id: number | string, indexes: number[] | undefined): Schema {
    const name = indexes ? `${id}/${indexes}` : id;
    let schema = this.compiled.get(name);
    if (!schema) {
      const stored = schemas?.get(id);
      const lead = `The ${this.part} names schema ${id}`;
      if (!stored) throw unreadable(`${lead}, but there is no registry. Set kafka.schema_registry, or schema: FILE.`);
      if (stored.type === 'UNKNOWN') throw unreadable(`${lead}, ${stored.why}`);
      if (stored.type !== this.language.type) {
        throw unreadable(`${lead}, which is ${stored.type}. Set ${this.option}: ${stored.type.toLowerCase()}.`);
      }
      try {
        schema = this.language.compile(stored, indexes);
      } catch (error) {
        schema = unreadable(`${lead}, which weir cannot use: ${messageOf(error)}`);
      }
      if (this.compiled.size >= maxCompiledSchemas) this.compiled.clear();
      this.compiled.set(name, schema);
    }
    if (schema instanceof Rejection) throw schema;
    return schema;
  }

  private readLocal(local: Schema): Body {
    const { body } = this;
    body.schema = local;
    if (!hasPrefix(body.bytes, body.start, body.end) || this.isWhole(local, body.start)) return body;
    const id = idAt(body.bytes, body.start);
    if (this.language.type === 'AVRO' && !this.isWhole(local, body.start + prefixBytes)) return body;
    this.passPrefix();
    if (!this.hasWarned) {
      this.warnings.push(
        `A message names schema ${id} of a registry, and is read with the source's schema file in its place. ` +
          'If the two differ, values may be misread. To use the registry, set kafka.schema_registry and remove schema.',
      );
    }
    this.hasWarned = true;
    return body;
  }

  /** No Protobuf message starts with byte 0, but an Avro one may, so only reading it tells whether that is a prefix. */
  private isWhole(schema: Schema, start: number): boolean {
    if (this.language.type === 'PROTOBUF') return false;
    try {
      schema.toJson(this.body.bytes, start, this.body.end);
      return true;
    } catch (error) {
      if (error instanceof Rejection) return false;
      throw error;
    }
  }

  private get option(): string {
    return this.part === 'key' ? 'key_format' : 'format';
  }

  private unframed(): Rejection {
    const { bytes, start } = this.body;
    let remedy = `If it was written without a registry, set schema: FILE on the source.`;
    if (this.part === 'key') remedy = 'If it is text, set key_format: text on the source.';
    if (bytes[start] === openBrace) remedy = `It looks like JSON: set ${this.option}: json on the source.`;
    return unreadable(`The ${this.part} does not start with a schema registry's prefix. ${remedy}`);
  }
}

function unreadable(why: string): Rejection {
  return new Rejection('unreadable', why);
}
