import { Rejection } from '../values/reject.ts';
import type { Row } from '../values/value.ts';
import type { Decoding } from './decoding.ts';
import { Elements } from './elements.ts';
import { ConnectEnvelope } from './envelopes/connect.ts';
import { DebeziumEnvelope } from './envelopes/debezium.ts';
import type { Decoded, Decoder, DecoderOptions, Field } from './field.ts';
import { DeletedKey } from './fields/deleted-key.ts';
import { KeyReader } from './fields/key-reader.ts';
import type { MessageParts } from './fields/message-parts.ts';
import { RowReader } from './fields/row-reader.ts';
import { type Body, type BodyReader, jsonOfBody } from './format.ts';
import { adviceOnFormat, adviceOnWrapping } from './guess.ts';
import { valueAt } from './json/parse.ts';
import { isNull, type Json, jsonOfText } from './json/paths.ts';
import { isSpace, openBrace, openBracket, quote, skipByteOrderMark, skipSpace, skipValue } from './json/scan.ts';
import { formats } from './kinds.ts';
import { maxRecordBytes, type Records } from './records.ts';
import { jsonInString } from './schemas/logical.ts';
import { lineAt } from './text/format.ts';

export function createDecoder(fields: readonly Field[], decoding: Decoding, options: DecoderOptions = {}): Decoder {
  return new MessageDecoder(fields, decoding, options);
}

const maxRawBytes = 64 * 1024;

const updateWarning =
  'A change event updates a row, and counts as one more row. To keep only the latest of each, add table: true; ' +
  'to tell updates from inserts, declare a field with from: $op.';
const unchangedWarning =
  "A change event leaves out a large value that did not change, and weir has no earlier one, so it is null. In PostgreSQL, set the table's REPLICA IDENTITY to FULL.";

/** Takes a message apart: its format, then its envelope, then the array of its records. `RowReader` reads each record. */
class MessageDecoder implements Decoder {
  more = false;
  readonly unchanged: readonly number[];
  private readonly warnings: string[] = [];
  private readonly warned = new Set<string>();
  private readonly parts: MessageParts;
  private readonly rows: RowReader;
  private readonly readBody: BodyReader;
  private readonly connect: ConnectEnvelope | undefined;
  private readonly debezium: DebeziumEnvelope | undefined;
  private readonly elements: Elements | undefined;
  private readonly deletedKey: DeletedKey | undefined;
  /** Whether each message is one record, which its fields can be read straight from. */
  private readonly isBare: boolean;
  private readonly isBareJson: boolean;
  private readonly readsOp: boolean;
  private readonly readsPaths: boolean;
  /** With `records`: the one that was just read. */
  private element: Json | undefined;

  constructor(
    fields: readonly Field[],
    private readonly decoding: Decoding,
    { keyFields }: DecoderOptions,
  ) {
    const { format, envelope, records } = decoding;
    const sources = fields.flatMap(({ from }) => from.map((source) => ('about' in source ? source.about : 'path')));
    this.parts = { keys: new KeyReader(decoding, this.warnings), op: null, whole: undefined };
    this.rows = new RowReader(fields, decoding, this.parts, this.warnings);
    this.unchanged = this.rows.unchanged;
    this.readBody = formats[format].reader(decoding, 'value', this.warnings);
    this.connect = envelope && new ConnectEnvelope();
    this.debezium = envelope === 'debezium' ? new DebeziumEnvelope() : undefined;
    this.elements = records === undefined ? undefined : new Elements(records);
    this.deletedKey = keyFields && new DeletedKey(fields, keyFields, this.parts, (field) => this.rows.readerOf(field));
    this.isBare = !envelope && !this.elements && !sources.some((source) => source.startsWith('$message'));
    this.isBareJson = this.isBare && format === 'json';
    this.readsOp = sources.includes('$op');
    this.readsPaths = sources.includes('path');
  }

  decode(records: Records, index: number, partition: number, row: Row): Decoded {
    if (this.more) return this.nextElement(records, index, partition, row);
    const fault = records.faults?.get(index);
    if (fault) throw fault;
    const { bytes, spans } = records;
    const start = spans[index * 4];
    let end = spans[index * 4 + 1];
    if (end - start > maxRecordBytes) {
      const why = `The record has ${end - start} bytes, and the limit is ${maxRecordBytes}. Send smaller ones.`;
      throw new Rejection('too_large', why);
    }
    try {
      if (start < 0) return this.tombstone(records, index, partition, row);
      if (!this.isBareJson || start === end || bytes[start] !== openBrace)
        return this.message(records, index, partition, row);
      while (isSpace(bytes[end - 1])) end--;
      this.rows.readJson(bytes, start, end, records, index, partition, row);
      return true;
    } catch (error) {
      throw error instanceof Rejection && start >= 0 ? this.advised(error, records, index) : error;
    }
  }

  lend(fields: readonly number[]): void {
    this.rows.lend(fields);
  }

  private tombstone(records: Records, index: number, partition: number, row: Row): Decoded {
    this.element = this.parts.whole = undefined;
    this.parts.op = 'd';
    if (!this.deletedKey) return false;
    this.deletedKey.fill(records, index, partition, row);
    return 'delete';
  }

  private message(records: Records, index: number, partition: number, row: Row): Decoded {
    const { rows, decoding, elements } = this;
    const { bytes, spans } = records;
    const end = spans[index * 4 + 1];
    if (decoding.format === 'text') {
      const start = skipByteOrderMark(bytes, spans[index * 4], end);
      if (skipSpace(bytes, start, end) === end) return false;
      rows.readLine(lineAt(bytes, start, end), records, index, partition, row);
      return true;
    }
    // Without a prefix, a Protobuf message whose fields all have their defaults is empty.
    if (spans[index * 4] === end && decoding.format !== 'protobuf') return false;
    this.element = undefined;
    const body = this.bodyOf(records, index);
    if (body.schema && this.isBare && rows.readBinary(body, body.schema, records, index, partition, row)) return true;
    let json = jsonOfBody(body);
    if (json.start === json.end) return false;
    if (!body.schema && (this.readsPaths || !this.isBare)) json = decodedOnce(json);
    json = this.connect?.open(json) ?? json;
    if (this.connect && isNull(json)) return this.tombstone(records, index, partition, row);
    this.parts.whole = json;
    // A file's reader has split an array already.
    const isSplit = records.file && decoding.records === '$' && json.bytes[json.start] !== openBracket;
    if (!elements || isSplit) return this.record(json, records, index, partition, row);
    elements.open(json);
    return elements.more && this.nextElement(records, index, partition, row);
  }

  /** The rows of a file are JSON, also when `weir try` gives them to a pipeline whose topic has another format. */
  private bodyOf(records: Records, index: number): Body {
    if (!records.file) return this.readBody(records, index);
    return {
      bytes: records.bytes,
      start: records.spans[index * 4],
      end: records.spans[index * 4 + 1],
      schema: undefined,
    };
  }

  private nextElement(records: Records, index: number, partition: number, row: Row): Decoded {
    const elements = this.elements as Elements;
    this.element = elements.next();
    this.more = elements.more;
    return this.record(this.element, records, index, partition, row);
  }

  private record(json: Json, records: Records, index: number, partition: number, row: Row): Decoded {
    const { rows, deletedKey } = this;
    if (!this.debezium) {
      if (json.logical || this.connect) rows.readTyped(json, records, index, partition, row);
      else rows.readJson(json.bytes, json.start, json.end, records, index, partition, row);
      return true;
    }
    const change = this.debezium.open(json);
    const { op } = change;
    const changed = change.row && decodedOnce(change.row);
    this.parts.op = op;
    if (op === 'm') return false;
    if (deletedKey && op === 't') return 'truncate';
    if (deletedKey && op === 'd') {
      deletedKey.fill(records, index, partition, row, changed);
      return 'delete';
    }
    if (!deletedKey && !this.readsOp) {
      if (op === 'u') this.warnOnce(updateWarning);
      if (op === 'd' || op === 't') {
        const what = `The change event ${op === 'd' ? 'deletes a row' : 'truncates the table'}, and this pipeline only adds rows.`;
        throw new Rejection(
          'missing',
          `${what} Add table: true to mirror the table, or a field with from: $op to read every event.`,
        );
      }
    }
    rows.readTyped(changed, records, index, partition, row);
    if (rows.unchanged.length > 0 && (!deletedKey || op === 'c')) this.warnOnce(unchangedWarning);
    return true;
  }

  private warnOnce(sentence: string): void {
    if (!this.warned.has(sentence)) this.warnings.push(sentence);
    this.warned.add(sentence);
  }

  /** The same rejection, whose last sentence names the option to set if the bytes look like something else. */
  private advised(rejection: Rejection, records: Records, index: number): Rejection {
    const { reason, message } = rejection;
    const { decoding } = this;
    let advice: string | undefined;
    if (rejection === this.rows.strangerFault && decoding.format !== 'text' && !this.element && !records.file) {
      const { bytes, start, end } = decodedOnce(jsonOfBody(this.bodyOf(records, index)));
      advice = adviceOnWrapping(valueAt(bytes, start, end), decoding);
    } else if (reason === 'unreadable' && /^(Not |The text )/.test(message)) {
      advice = adviceOnFormat(records, index, decoding.format);
    }
    return advice ? new Rejection(reason, `${message.slice(0, message.lastIndexOf('. ') + 1)} ${advice}`) : rejection;
  }

  raw({ bytes: all, spans, file }: Records, index: number): string {
    const { bytes, start, end } = this.element ?? {
      bytes: all,
      start: Math.max(0, spans[index * 4]),
      end: spans[index * 4 + 1],
    };
    const size = Math.max(0, end - start);
    const isBinary = !this.element && !file && (formats[this.decoding.format].isBinary || bytes[start] === 0);
    const text = bytes.toString(isBinary ? 'base64' : 'utf8', start, start + Math.min(size, maxRawBytes));
    return size > maxRawBytes ? `${text}… (${size} bytes in all)` : text;
  }

  takeWarnings(atEnd: boolean): string[] {
    return [...this.warnings.splice(0), ...this.rows.absences.takeWarnings(atEnd)];
  }
}

/** A producer that hands JSON text to a JSON serializer sends it as a string, and so does Debezium for MongoDB. */
function decodedOnce(json: Json): Json {
  const { bytes, start, end } = json;
  if (bytes[start] !== quote || skipValue(bytes, start, end, 0) !== end) return json;
  const inner = jsonInString(bytes, start, end);
  return inner && /^[[{]/.test(inner) ? jsonOfText(inner, json.logical) : json;
}
