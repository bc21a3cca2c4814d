import {
  decimalFromDouble,
  decimalToDouble,
  formatDecimal,
  parseDecimal,
  powerOfTen,
  rescale,
} from '../values/decimal.ts';
import { divideIntegers, integer } from '../values/integer.ts';
import { stringifyJson } from '../values/json-text.ts';
import { parseTimestamp } from '../values/timestamp.ts';
import { type Integer, type Type, typeName, type Value } from '../values/value.ts';
import { isZone, localToUtcMs } from '../values/zone.ts';
import { utc, validDateMs } from './calendar.ts';
import { boundedDecimal, boundedDouble, boundedInt, boundedText, boundedTimestamp, joinText } from './limits.ts';

/** Converts a value that is not null. What cannot be read gives null; what does not fit throws a `Rejection`. */
export type Conversion = (value: never) => Value;

export const unchanged = (value: Value): Value => value;

/** What `cast` does, or undefined if it is not allowed. */
export function conversion(from: Type, to: Type): Conversion | undefined {
  if (from.kind === 'null' || typeName(from) === typeName(to)) return unchanged;
  if (from.kind === 'json') return fromJson(to);
  switch (to.kind) {
    case 'string':
      return toText(from);
    case 'int':
      return toInt(from);
    case 'double':
      return toDouble(from);
    case 'decimal':
      return toDecimal(from, to.precision, to.scale);
    case 'boolean':
      if (from.kind === 'list') return undefined;
      return from.kind === 'string' ? textToBoolean : (value: Integer) => value !== 0;
    case 'timestamp':
      return toTimestamp(from);
    case 'json':
      return toJson(from);
    case 'list':
      return from.kind === 'list' ? eachItem(conversion(from.of, to.of)) : undefined;
    default:
      return undefined;
  }
}

function eachItem(convert: Conversion | undefined): ((list: Value[]) => Value[]) | undefined {
  if (convert === unchanged) return unchanged as (list: Value[]) => Value[];
  return convert && ((list) => list.map((item) => (item === null ? null : convert(item as never))));
}

/** As Java writes it: `1.0`, `0.001`, `1.0E7`. */
function doubleToText(value: number): string {
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-3 && size < 1e7)) return Number.isInteger(value) ? `${value}.0` : String(value);
  const [digits, exponent] = value.toExponential().split('e');
  return `${digits.includes('.') ? digits : `${digits}.0`}E${Number(exponent)}`;
}

function timestampToText(ms: number): string {
  return utc(ms)
    .toISOString()
    .replace('T', ' ')
    .replace(/\.?0*Z$/, '');
}

function toText(from: Type): Conversion | undefined {
  if (from.kind === 'double') return doubleToText;
  if (from.kind === 'decimal') return (value: Integer) => formatDecimal(value, from.scale);
  if (from.kind === 'timestamp') return timestampToText;
  if (from.kind !== 'list') return String;
  const convert = eachItem(conversion(from.of, { kind: 'string' }));
  return convert && ((list: Value[]) => `[${joinText(convert(list).map(String), ', ')}]`);
}

function textToInt(text: string): Integer | null {
  const match = /^([+-]?\d*)(?:\.\d*)?$/.exec(text.trim());
  if (!match || !/[\d.]/.test(match[0])) return null;
  return boundedInt(parseDecimal(match[1], 0) ?? 0);
}

export function doubleToInt(value: number): Integer {
  const whole = Math.trunc(value) + 0;
  return Number.isSafeInteger(whole) ? whole : boundedInt(integer(BigInt(whole)));
}

function toInt(from: Type): Conversion | undefined {
  if (from.kind === 'string') return textToInt;
  if (from.kind === 'double') return doubleToInt;
  if (from.kind === 'decimal') return (value: Integer) => boundedInt(divideIntegers(value, powerOfTen(from.scale)));
  if (from.kind === 'timestamp') return (ms: number) => Math.floor(ms / 1000);
  return from.kind === 'boolean' ? Number : undefined;
}

function textToDouble(text: string): number | null {
  const trimmed = text.trim();
  if (/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?[df]?$/i.test(trimmed))
    return boundedDouble(Number.parseFloat(trimmed));
  return /^[+-]?inf(?:inity)?$/i.test(trimmed) ? boundedDouble(Number.POSITIVE_INFINITY) : null;
}

function toDouble(from: Type): Conversion | undefined {
  if (from.kind === 'string') return textToDouble;
  if (from.kind === 'decimal') return (value: Integer) => decimalToDouble(value, from.scale);
  if (from.kind === 'timestamp') return (ms: number) => ms / 1000;
  return from.kind === 'list' ? undefined : (value: Integer | boolean) => Number(value);
}

function toDecimal(from: Type, precision: number, scale: number): Conversion | undefined {
  if (from.kind === 'list') return undefined;
  if (from.kind === 'boolean')
    return (value: boolean) => boundedDecimal(value ? powerOfTen(scale) : 0, precision, scale);
  if (from.kind === 'double')
    return (value: number) => boundedDecimal(decimalFromDouble(value, scale), precision, scale);
  if (from.kind === 'string') {
    return (text: string) => {
      const value = parseDecimal(text.trim(), scale);
      return value === undefined ? null : boundedDecimal(value, precision, scale);
    };
  }
  const fromScale = from.kind === 'decimal' ? from.scale : from.kind === 'timestamp' ? 3 : 0;
  return (value: Integer) => boundedDecimal(rescale(value, fromScale, scale), precision, scale);
}

function textToBoolean(text: string): boolean | null {
  const word = text.trim().toLowerCase();
  if (['true', 't', 'yes', 'y', '1'].includes(word)) return true;
  return ['false', 'f', 'no', 'n', '0'].includes(word) ? false : null;
}

/** The day as it is written, whatever time and offset follow it. */
export function textToDate(text: string): number | null {
  const day = /^(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?=$|[ T])|$)|$)/.exec(text.trim());
  return day && validDateMs(Number(day[1]), Number(day[2] ?? 1), Number(day[3] ?? 1));
}

/** Spark also reads a year or month alone, an hour without minutes, and the name of a zone. */
function textToTimestamp(text: string): number | null {
  const plain = parseTimestamp(text);
  if (plain !== undefined) return plain;
  const trimmed = text.trim();
  if (trimmed.length <= 'yyyy-mm'.length) return textToDate(trimmed);
  const [, hour, rest = ':00', zone = 'UTC'] = /^([\d-]+[ T]\d\d?)(:[\d:.]+)?(?: ?([A-Z]\S*))?$/.exec(trimmed) ?? [];
  return (hour && isZone(zone) ? parseTimestamp(hour + rest, (localMs) => localToUtcMs(zone, localMs)) : null) ?? null;
}

/** A number counts seconds. */
function toTimestamp(from: Type): Conversion | undefined {
  if (from.kind === 'string') return textToTimestamp;
  const toSeconds = from.kind === 'boolean' ? undefined : toDouble(from);
  return (
    toSeconds && ((value: never) => boundedTimestamp(Math.floor(Math.round(Number(toSeconds(value)) * 1e6) / 1000)))
  );
}

function toJson(from: Type): Conversion | undefined {
  if (from.kind === 'list') return eachItem(conversion(from.of, { kind: 'json' }));
  if (from.kind === 'timestamp') return (ms: number) => utc(ms).toISOString();
  return from.kind === 'decimal' && from.scale > 0 ? toDouble(from) : unchanged;
}

/** Each JSON value converts as the type that it happens to have. */
function fromJson(to: Type): Conversion | undefined {
  if (to.kind === 'string')
    return (value: Value) => (typeof value === 'string' ? value : boundedText(stringifyJson(value)));
  if (to.kind === 'list') {
    const convert = eachItem(conversion({ kind: 'json' }, to.of));
    return convert && ((value: Value) => (Array.isArray(value) ? convert(value) : null));
  }
  const [ofText, ofDouble, ofBoolean] = (['string', 'double', 'boolean'] as const).map((kind) =>
    conversion({ kind }, to),
  );
  return (value: Value) => {
    if (typeof value === 'number') return ofDouble?.(value as never) ?? null;
    if (typeof value === 'boolean') return ofBoolean?.(value as never) ?? null;
    return typeof value === 'object' ? null : (ofText?.(String(value) as never) ?? null);
  };
}
