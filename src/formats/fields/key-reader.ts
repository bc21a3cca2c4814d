import { quoteJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import type { Value } from '../../values/value.ts';
import { utf8At } from '../bytes.ts';
import type { Decoding, KeyFormat } from '../decoding.ts';
import { ConnectEnvelope } from '../envelopes/connect.ts';
import { type BodyReader, jsonOfBody } from '../format.ts';
import { type Json, jsonOfText, textOfJson } from '../json/paths.ts';
import { openBrace, openBracket, skipValue } from '../json/scan.ts';
import { formats } from '../kinds.ts';
import type { Records } from '../records.ts';
import { schemaIdOf } from '../schemas/framing.ts';
import { shortened } from './conversion.ts';
import type { ValueReader } from './value-reader.ts';

const integerBytes = { int: 4, long: 8 };

/** Reads messages' keys, as `key_format` says. */
export class KeyReader {
  private readonly format: KeyFormat;
  /** In an envelope a key is like the value, unless its bytes show that the connector has another converter for keys. */
  private readonly isImplied: boolean;
  private readonly json: BodyReader;
  private readonly bySchema: BodyReader | undefined;
  private readonly connect: ConnectEnvelope | undefined;

  constructor(decoding: Decoding, warnings: string[]) {
    const { keyFormat, envelope } = decoding;
    this.isImplied = !keyFormat && envelope !== undefined;
    const format = keyFormat ?? (envelope ? (decoding.format as KeyFormat) : 'text');
    this.format = format;
    this.json = formats.json.reader(decoding, 'key', warnings);
    this.bySchema =
      format === 'avro' || format === 'protobuf' ? formats[format].reader(decoding, 'key', warnings) : undefined;
    this.connect = envelope && new ConnectEnvelope();
  }

  /** The whole key as a field's value. */
  whole(records: Records, index: number, values: ValueReader): Value {
    if (records.spans[index * 4 + 2] < 0) return null;
    if (this.format !== 'text') {
      const json = this.value(records, index) as Json;
      const isText = values.field.type.kind === 'string' && isContainer(json);
      return isText ? textOfJson(json) : values.fromTyped(json);
    }
    const text = this.text(records, index, `Field ${values.field.name}: the`);
    try {
      return values.fromTextOrJson(text);
    } catch (error) {
      if (!(error instanceof Rejection) || !text.startsWith('\0')) throw error;
      throw this.notText(records, index, `Field ${values.field.name}: the`);
    }
  }

  /** The key, to read inside it. A key of text may be JSON. */
  structure(records: Records, index: number): Json | undefined {
    if (this.format !== 'text' || records.spans[index * 4 + 2] < 0) return this.value(records, index);
    const json = this.checkedJson(records, index);
    if (json) return json;
    const text = this.text(records, index, 'The');
    if (text.startsWith('\0')) throw this.notText(records, index, 'The');
    const remedy = 'Read it whole, with from: $key.';
    throw new Rejection(
      'wrong_type',
      `The key ${quoteJson(shortened(text))} is not JSON, so nothing is inside it. ${remedy}`,
    );
  }

  /** The key as JSON, if it has names or items inside it. */
  container(records: Records, index: number): Json | undefined {
    if (records.spans[index * 4 + 2] < 0) return undefined;
    const json = this.format === 'text' ? this.checkedJson(records, index) : this.value(records, index);
    return json && isContainer(json) ? json : undefined;
  }

  /** The key as checked JSON, in which text is a string. Undefined if the message has none. */
  value(records: Records, index: number): Json | undefined {
    const { format, isImplied } = this;
    const { bytes, spans } = records;
    const start = spans[index * 4 + 2];
    if (start < 0) return undefined;
    if (format === 'int' || format === 'long') {
      const size = spans[index * 4 + 3] - start;
      if (size === integerBytes[format])
        return jsonOfText(`${size === 4 ? bytes.readInt32BE(start) : bytes.readBigInt64BE(start)}`);
      const why = `The key has ${size} bytes, and key_format: ${format} takes ${integerBytes[format]}.`;
      throw new Rejection('wrong_type', `${why} ${this.remedy(records, index)}`);
    }
    if (this.bySchema && !(isImplied && schemaIdOf(records, index, 'key') === undefined)) {
      return jsonOfBody(this.bySchema(records, index));
    }
    const json = format === 'text' ? undefined : this.checkedJson(records, index);
    if (json) return this.connect?.open(json) ?? json;
    const text = this.text(records, index, 'The');
    if (format === 'text' || isImplied) return jsonOfText(quoteJson(text));
    throw new Rejection(
      'unreadable',
      `The key ${quoteJson(shortened(text))} is not JSON. ${this.remedy(records, index)}`,
    );
  }

  private checkedJson(records: Records, index: number): Json | undefined {
    const json = jsonOfBody(this.json(records, index));
    return skipValue(json.bytes, json.start, json.end, 0) === json.end ? json : undefined;
  }

  private text(records: Records, index: number, lead: string): string {
    const text = utf8At(records.bytes, records.spans[index * 4 + 2], records.spans[index * 4 + 3]);
    if (text === undefined) throw this.notText(records, index, lead);
    return text;
  }

  private notText(records: Records, index: number, lead: string): Rejection {
    const [start, end] = records.spans.subarray(index * 4 + 2, index * 4 + 4);
    const hex = shortened(records.bytes.toString('hex', start, Math.min(end, start + 64)));
    return new Rejection('wrong_type', `${lead} key 0x${hex} is not UTF-8 text. ${this.remedy(records, index)}`);
  }

  private remedy(records: Records, index: number): string {
    const [start, end] = records.spans.subarray(index * 4 + 2, index * 4 + 4);
    const text = utf8At(records.bytes, start, end);
    if (text !== undefined && !/\p{Cc}/u.test(text)) return 'If it is text, set key_format: text on the source.';
    const integer = Object.entries(integerBytes).find(([, size]) => size === end - start)?.[0];
    if (integer) return `If it is a Java ${integer}, set key_format: ${integer} on the source.`;
    if (schemaIdOf(records, index, 'key') === undefined) return 'Write keys as text, or set key_format on the source.';
    return 'It names a schema of a registry: set key_format: avro, protobuf or json on the source.';
  }
}

function isContainer({ bytes, start }: Json): boolean {
  return bytes[start] === openBrace || bytes[start] === openBracket;
}
