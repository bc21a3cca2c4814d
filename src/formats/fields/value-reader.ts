import { decimalFromDouble } from '../../values/decimal.ts';
import { Rejection } from '../../values/reject.ts';
import { isTimestamp, timeOfDayAt, timestampAt } from '../../values/timestamp.ts';
import { type Integer, typeName, type Value } from '../../values/value.ts';
import { utf8At, viewOf } from '../bytes.ts';
import { textReader } from '../convert.ts';
import { impliedType, isBase64 } from '../envelopes/schemaless.ts';
import type { Field } from '../field.ts';
import { Interner } from '../json/interner.ts';
import { doubleAt, scaledAt } from '../json/numerals.ts';
import { oneLineAt } from '../json/one-line.ts';
import { stringAt, valueAt } from '../json/parse.ts';
import { type Json, jsonOfText } from '../json/paths.ts';
import { openBrace, openBracket, quote, skipValue } from '../json/scan.ts';
import { decimalJson, isCountOfTime, type LogicalType, logicalJson, plain } from '../schemas/logical.ts';
import type { Complaints } from './conversion.ts';
import type { TimeOptions } from './time-parts.ts';
import { isLikelyMs, timeOptionsOf, unitExponents } from './times.ts';

/** The short cut that a field's type and options allow. Each gives what the conversion from text would give. */
type ShortCut = 'none' | 'string' | 'double' | 'scaled' | 'time';

function shortCutOf({ type: { kind }, reading }: Field): ShortCut {
  if (reading.decimal === ',' || reading.format !== undefined || !Object.hasOwn(unitExponents, reading.unit ?? 'ms'))
    return 'none';
  if (kind === 'string' || kind === 'double') return kind;
  if (kind === 'int' || kind === 'decimal') return 'scaled';
  return kind === 'timestamp' ? 'time' : 'none';
}

/** The values of the record that was just located, by their spans. */
export interface LocatedValues {
  valueAt(span: number, values: ValueReader): Value;
}

function strictText(bytes: Buffer, start: number, end: number): string {
  const text = utf8At(bytes, start, end);
  if (text === undefined) throw new Rejection('unreadable', 'A text in the record is not UTF-8. Check what writes it.');
  return text;
}

/** For `decimal: base64`. */
function base64Reader({ type }: Field, fromText: (text: string) => Value): (text: string) => Value {
  return (text) => fromText(type.kind === 'decimal' && isBase64(text) ? decimalJson(text, type.scale) : text);
}

/** Turns a checked JSON value, or a text, into a value of one field's type. Null means missing. */
export class ValueReader {
  readonly fromText: (text: string) => Value;
  /** As `fromText`, for the text of a JSON number. */
  private readonly fromNumeral: (text: string) => Value;
  private texts: Interner | undefined;
  readonly shortCut: ShortCut;
  private readonly interner: Interner | undefined;
  private readonly setting: TimeOptions;
  private readonly exponent: number;
  private readonly bound: number;
  private bytes: Buffer = Buffer.alloc(0);
  private view = viewOf(this.bytes);

  constructor(
    readonly field: Field,
    private readonly complaints: Complaints,
    /** Whether Kafka Connect wrote the records, so that a value without a schema may still be in one of its encodings. */
    private readonly isFromConnect: boolean,
  ) {
    const { type, reading } = field;
    const isBase64 = reading.decimal === 'base64';
    this.fromNumeral = textReader(type, isBase64 ? { decimal: '.' } : reading, complaints);
    this.fromText = isBase64 ? base64Reader(field, this.fromNumeral) : this.fromNumeral;
    this.shortCut = shortCutOf(field);
    this.interner = type.kind === 'string' ? new Interner() : undefined;
    this.setting = timeOptionsOf(reading);
    this.exponent = type.kind === 'decimal' ? type.scale : (unitExponents[reading.unit ?? 'ms'] ?? 0);
    this.bound = type.kind === 'decimal' ? Number(`1e${type.precision}`) : Infinity;
  }

  fromJson(bytes: Buffer, view: DataView, start: number, end: number): Value {
    const { shortCut } = this;
    if (shortCut === 'string') {
      if (bytes[start] === quote) return this.textAt(bytes, view, start, end);
    } else if (shortCut === 'double') {
      const number = doubleAt(bytes, start, end);
      if (!Number.isNaN(number)) return number;
    } else if (shortCut === 'scaled') {
      const scaled = scaledAt(bytes, start, end, this.exponent);
      // A small integer as such takes no allocation, and is quicker as a key.
      if (Math.abs(scaled) < this.bound) return (scaled | 0) === scaled ? scaled | 0 : scaled;
    } else if (shortCut === 'time') {
      const ms = this.timeAt(bytes, start, end);
      if (isTimestamp(ms)) return ms;
    }
    return this.convert(bytes, start, end);
  }

  /** For a string field and a JSON string. */
  textAt(bytes: Buffer, view: DataView, start: number, end: number): string {
    return (this.interner as Interner).stringAt(bytes, view, start, end);
  }

  /** What a whole number is to this field, if it is taken as it stands. */
  get takesWhole(): 'int' | 'ms' | undefined {
    if (this.exponent !== 0) return undefined;
    if (this.shortCut === 'time') return Number.isNaN(this.setting.dateMs) ? 'ms' : undefined;
    return this.shortCut === 'scaled' && this.field.type.kind === 'int' ? 'int' : undefined;
  }

  /** Checked JSON in which decimals and times may be as Avro or Kafka Connect stores them. */
  fromTyped(json: Json): Value {
    const logical = json.logical ?? (this.isFromConnect ? impliedType(this.field, json, this.complaints) : plain);
    const { bytes, start, end } = this.applies(logical)
      ? jsonOfText(logicalJson(logical, json.bytes, json.start, json.end))
      : json;
    if (bytes !== this.bytes) [this.bytes, this.view] = [bytes, viewOf(bytes)];
    return this.fromJson(bytes, this.view, start, end);
  }

  /** A number's field gets a time's count, and a string's field the text of JSON, as they are stored. */
  private applies(logical: LogicalType): boolean {
    const { kind } = this.field.type;
    if (logical.kind === 'json') return kind !== 'string';
    return (
      logical.kind !== 'plain' &&
      !(isCountOfTime(logical) && (kind === 'int' || kind === 'double' || kind === 'decimal'))
    );
  }

  fromJsonText(json: string, logical: LogicalType): Value {
    return this.fromTyped(jsonOfText(json, logical));
  }

  /** For a key or a header. A json field takes an object or an array as such, and any other text as a string. */
  fromTextOrJson(text: string): Value {
    if (this.field.type.kind !== 'json' || !/^\s*[[{]/.test(text)) return this.fromText(text);
    const { bytes, end } = jsonOfText(text.trim());
    return skipValue(bytes, 0, end, 0) === end ? valueAt(bytes, 0, end) : text;
  }

  // The next three give what `fromJson` would give for the same value, for formats that do not write it as JSON.

  fromUtf8(bytes: Buffer, view: DataView, start: number, end: number): Value {
    if (this.shortCut === 'string') {
      this.texts ??= new Interner(strictText);
      return this.texts.stringAt(bytes, view, start, end);
    }
    const text = strictText(bytes, start, end);
    return this.field.type.kind === 'record' ? JSON.stringify(text) : this.fromString(text);
  }

  fromNumber(number: Integer): Value {
    const { shortCut } = this;
    if (typeof number === 'number' && Number.isFinite(number)) {
      // JSON has no -0.
      if (shortCut === 'double') return number + 0;
      if (
        shortCut === 'time' &&
        this.exponent === 0 &&
        Number.isInteger(number) &&
        isLikelyMs(number) &&
        Number.isNaN(this.setting.dateMs)
      )
        return number;
      if (
        shortCut === 'scaled' &&
        Math.abs(number) < 1e15 &&
        (this.field.type.kind === 'decimal' || Number.isInteger(number))
      ) {
        const scaled =
          this.exponent === 0 && Number.isInteger(number) ? number + 0 : decimalFromDouble(number, this.exponent);
        if (typeof scaled === 'number' && Math.abs(scaled) < this.bound)
          return (scaled | 0) === scaled ? scaled | 0 : scaled;
      }
    }
    return this.fromJsonText(`${number}`, plain);
  }

  /** Whether the field's value for this instant is the instant itself. */
  takesInstant(ms: number): boolean {
    return this.shortCut === 'time' && isTimestamp(ms);
  }

  private timeAt(bytes: Buffer, start: number, end: number): number {
    const { dateMs, toUtc } = this.setting;
    if (bytes[start] !== quote) {
      const ms = scaledAt(bytes, start, end, this.exponent);
      return isLikelyMs(ms) && Number.isNaN(dateMs) ? ms : NaN;
    }
    const localMs = Number.isNaN(dateMs) ? NaN : dateMs + timeOfDayAt(bytes, start + 1, end - 1);
    if (Number.isNaN(localMs)) return timestampAt(bytes, start + 1, end - 1, toUtc);
    return toUtc ? toUtc(localMs) : localMs;
  }

  private convert(bytes: Buffer, start: number, end: number): Value {
    const { type } = this.field;
    const first = bytes[start];
    if (type.kind === 'record') return oneLineAt(bytes, start, end);
    const isNullOrNaN = (first | 0x20) === 0x6e;
    if (isNullOrNaN) return null;
    if (first === quote) return this.fromString(stringAt(bytes, start, end));
    if (type.kind === 'json') return valueAt(bytes, start, end);
    if (type.kind === 'boolean' && (first === 0x74 || first === 0x66)) return first === 0x74;
    const text = bytes.toString('utf8', start, end);
    if (first === openBrace || first === openBracket) {
      const found = first === openBrace ? 'an object' : 'a list';
      const remedy = 'Point from at a value inside it, or read the field as json.';
      throw this.complaints.rejection('wrong_type', text, `is ${found}, not of type ${typeName(type)}. ${remedy}`);
    }
    if (this.field.reading.decimal === ',' && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text)) {
      // It may be a CSV cell as it stood, or a number that the file's own decimal mark has settled already.
      const remedy = `For a CSV file, set decimal: ',' on the source and not on the field; in JSON, quote it.`;
      throw this.complaints.rejection('wrong_type', text, `could be ${text.replace('.', '')} or ${text}. ${remedy}`);
    }
    // Computed doubles have 17 digits, which is too many for the short cut and too common for the long way.
    const number = this.shortCut === 'double' ? Number(text) : NaN;
    return Number.isFinite(number) ? number : this.fromNumeral(text);
  }

  private fromString(text: string): Value {
    try {
      return this.fromText(text);
    } catch (error) {
      if (!(error instanceof Rejection) || this.field.type.kind !== 'decimal' || !isBase64(text) || !text.endsWith('='))
        throw error;
      const remedy = "If it is Kafka Connect's decimal, set envelope on the source, or decimal: base64 on the field.";
      throw this.complaints.rejection('wrong_type', text, `is not a number. ${remedy}`);
    }
  }
}
