import { isTimestamp, timeOfDayAt, timestampAt } from '../../values/timestamp.ts';
import { typeName, type Value } from '../../values/value.ts';
import { textReader } from '../convert.ts';
import type { Field } from '../field.ts';
import { Interner } from '../json/interner.ts';
import { doubleAt, scaledAt } from '../json/numerals.ts';
import { oneLineAt } from '../json/one-line.ts';
import { stringAt, valueAt } from '../json/parse.ts';
import { openBrace, openBracket, quote } from '../json/scan.ts';
import type { Complaints } from './conversion.ts';
import type { TimeOptions } from './time-parts.ts';
import { isLikelyMs, timeOptionsOf, unitExponents } from './times.ts';

/** The short cut that a field's type and options allow. Each gives what the conversion from text would give. */
type ShortCut = 'none' | 'string' | 'double' | 'scaled' | 'time';

function shortCutOf({ type: { kind }, reading }: Field): ShortCut {
  if (reading.decimal === ',' || reading.format !== undefined || reading.unit === 'excel') return 'none';
  if (kind === 'string' || kind === 'double') return kind;
  if (kind === 'int' || kind === 'decimal') return 'scaled';
  return kind === 'timestamp' ? 'time' : 'none';
}

/** Turns a checked JSON value, or a text, into a value of one field's type. Null means missing. */
export class ValueReader {
  readonly fromText: (text: string) => Value;
  private readonly shortCut: ShortCut;
  private readonly interner: Interner | undefined;
  private readonly setting: TimeOptions;
  private readonly exponent: number;
  private readonly bound: number;

  constructor(
    private readonly field: Field,
    private readonly complaints: Complaints,
  ) {
    const { type, reading } = field;
    this.fromText = textReader(type, reading, complaints);
    this.shortCut = shortCutOf(field);
    this.interner = type.kind === 'string' ? new Interner() : undefined;
    this.setting = timeOptionsOf(reading);
    this.exponent = type.kind === 'decimal' ? type.scale : (unitExponents[reading.unit ?? 'ms'] ?? 0);
    this.bound = type.kind === 'decimal' ? Number(`1e${type.precision}`) : Infinity;
  }

  fromJson(bytes: Buffer, view: DataView, start: number, end: number): Value {
    const { shortCut } = this;
    if (shortCut === 'string') {
      if (bytes[start] === quote) return (this.interner as Interner).stringAt(bytes, view, start, end);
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
    if (first === quote) return this.fromText(stringAt(bytes, start, end));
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
    return Number.isFinite(number) ? number : this.fromText(text);
  }
}
