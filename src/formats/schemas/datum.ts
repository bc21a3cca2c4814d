import { formatDecimal, parseDecimal, powerOfTen } from '../../values/decimal.ts';
import { integer } from '../../values/integer.ts';
import { quoteJson } from '../../values/json-text.ts';
import { Rejection } from '../../values/reject.ts';
import { formatTimestamp, parseTimestamp } from '../../values/timestamp.ts';
import { type Column, type Integer, isWholeRecord, type Row, type Type, type Value } from '../../values/value.ts';
import { shortened } from '../fields/conversion.ts';
import { looseName } from '../fields/path.ts';
import { stringAt, walkContainer } from '../json/parse.ts';
import { openBrace, openBracket, quote, skipSpace, skipValue } from '../json/scan.ts';

/** A number as it is written, which a double might not hold. */
export class Numeral {
  constructor(readonly text: string) {}
}

export class Instant {
  constructor(readonly ms: number) {}
}

/** A value on its way into a message. It comes from a row or from JSON, and a schema decides how it is written. */
export type Datum = null | boolean | string | Integer | Numeral | Instant | Datum[] | Map<string, Datum>;

export function datumOf(value: Value, type: Type): Datum {
  if (value === null) return null;
  if (type.kind === 'timestamp') return new Instant(value as number);
  if (type.kind === 'decimal') return new Numeral(formatDecimal(value as Integer, type.scale));
  if (type.kind === 'record') return datumOfJson(Buffer.from(value as string));
  if (typeof value !== 'object') return value;
  const inner = type.kind === 'list' ? type.of : type;
  if (Array.isArray(value)) return value.map((item) => datumOf(item, inner));
  return new Map(Object.entries(value).map(([name, member]) => [name, datumOf(member, inner)]));
}

export function datumOfRow(row: Row, columns: readonly Column[]): Datum {
  if (isWholeRecord(columns)) return datumOf(row[0], columns[0].type);
  return new Map(columns.map(({ name, type }, at) => [name, datumOf(row[at], type)]));
}

/** Of checked JSON. */
export function datumOfJson(bytes: Buffer, start = skipSpace(bytes, 0, bytes.length)): Datum {
  const end = skipValue(bytes, start, bytes.length, 0);
  if (bytes[start] === quote) return stringAt(bytes, start, end);
  if (bytes[start] !== openBrace && bytes[start] !== openBracket) {
    const text = bytes.toString('latin1', start, end);
    if (text === 'true' || text === 'false') return text === 'true';
    return text === 'null' || text === 'NaN' ? null : new Numeral(text);
  }
  const members: [string, Datum][] = [];
  walkContainer(bytes, start, end, (nameStart, nameEnd, at) => {
    members.push([nameEnd > nameStart ? stringAt(bytes, nameStart, nameEnd) : '', datumOfJson(bytes, at)]);
    return skipValue(bytes, at, end, 0);
  });
  return bytes[start] === openBrace ? new Map(members) : members.map(([, item]) => item);
}

export function datumJson(datum: Datum): string {
  if (Array.isArray(datum)) return `[${datum.map(datumJson).join(',')}]`;
  if (datum instanceof Map) return `{${[...datum].map(([name, value]) => `${quoteJson(name)}:${datumJson(value)}`)}}`;
  return typeof datum === 'string' || datum instanceof Instant ? quoteJson(datumText(datum)) : datumText(datum);
}

/** Its JSON without quotes. */
export function datumText(datum: Datum): string {
  if (datum instanceof Numeral) return datum.text;
  if (datum instanceof Instant) return formatTimestamp(datum.ms);
  return typeof datum === 'object' && datum !== null ? datumJson(datum) : `${datum}`;
}

// Each function below gives a datum as one type of a schema, or throws. `path` names it for the user, and is empty for the whole.

export function misfit(datum: Datum, path: string, expected: string): Rejection {
  const subject = path ? `${path} is ${shortened(datumJson(datum))}, which` : shortened(datumJson(datum));
  return new Rejection('wrong_type', `${subject} is not ${expected}. Change the value or the schema.`);
}

/** What tables write in a cell that has no value. */
export function isMissingText(datum: Datum): boolean {
  return typeof datum === 'string' && /^(?:|NA|N\/A|NaN|null)$/.test(datum);
}

export const pathWithin = (path: string, name: string): string => (path ? `${path}.${name}` : name);

/** Its digits without the point. Nothing is rounded. */
export function asUnscaled(datum: Datum, path: string, scale: number, expected: string): Integer {
  const text = datumText(datum).trim();
  const [, whole, fraction = '', exponent = '0'] = /^[+-]?(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  const unscaled = parseDecimal(text, scale);
  const lost = `${whole}${fraction}`.slice(Math.max(0, whole?.length + Number(exponent) + scale));
  if (unscaled === undefined || /[1-9]/.test(lost) || magnitude(unscaled) >= powerOfTen(76)) {
    throw misfit(datum, path, expected);
  }
  return unscaled;
}

export const magnitude = (value: Integer): Integer => (value < 0 ? -value : value);

/** An instant counts milliseconds. */
export function asInteger(datum: Datum, path: string, bits: 32 | 64, signed = true): Integer {
  const expected = `${signed ? 'a' : 'an unsigned'} whole number of ${bits} bits`;
  const given = datum instanceof Instant ? datum.ms : datum;
  const value = Number.isSafeInteger(given) ? (given as number) : asUnscaled(given, path, 0, expected);
  const limit = 2 ** (signed ? bits - 1 : bits);
  if (value >= limit || value < (signed ? -limit : 0)) throw misfit(datum, path, expected);
  return value;
}

export function asDouble(datum: Datum, path: string, bits: 32 | 64): number {
  const text = typeof datum === 'number' ? '0' : datumText(datum);
  const value = typeof datum === 'number' ? datum : Number(text);
  const fits = Number.isFinite(bits === 32 ? Math.fround(value) : value);
  if (!fits || !/^\s*[+-]?[\d.]+(e[+-]?\d+)?\s*$/i.test(text)) throw misfit(datum, path, `a number of ${bits} bits`);
  return value;
}

export function asBoolean(datum: Datum, path: string): boolean {
  const text = datumText(datum).toLowerCase();
  if (text !== 'true' && text !== 'false') throw misfit(datum, path, 'true or false');
  return text === 'true';
}

export function asBytes(datum: Datum, path: string): Buffer {
  const bytes = typeof datum === 'string' ? Buffer.from(datum, 'base64') : undefined;
  if (!bytes || bytes.toString('base64') !== datum) throw misfit(datum, path, 'bytes in base64');
  return bytes;
}

/** Since 1970, in the unit that has `digits` digits after the second. Finer digits are dropped. */
export function asTime(datum: Datum, path: string, digits: number, day = ''): Integer {
  const text = typeof datum === 'string' ? day + datum : '';
  const ms = datum instanceof Instant ? datum.ms : parseTimestamp(text);
  if (ms === undefined) throw misfit(datum, path, `a time such as ${day ? '08:26:00' : '2024-01-31T08:26:00Z'}`);
  const finer = (/:\d\d\.\d{3}(\d+)/.exec(text)?.[1] ?? '').padEnd(digits - 3, '0').slice(0, digits - 3);
  return integer(BigInt(ms) * 10n ** BigInt(digits - 3) + BigInt(finer));
}

/** The big-endian two's complement, in as few bytes as hold it but at least `size`. */
export function twosComplement(value: Integer, size = 1): Buffer {
  let length = size;
  while (BigInt.asIntN(length * 8, BigInt(value)) !== BigInt(value)) length++;
  const hex = BigInt.asUintN(length * 8, BigInt(value)).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex');
}

export function asList(datum: Datum, path: string): Datum[] {
  if (!Array.isArray(datum)) throw misfit(datum, path, 'a list');
  return datum;
}

export function asObject(datum: Datum, path: string): Map<string, Datum> {
  if (!(datum instanceof Map)) throw misfit(datum, path, 'an object');
  return datum;
}

/** Puts an object's members in the order of `names`, which they match as fields do. One that has no place is refused. */
export function membersNamed(names: readonly string[]): (datum: Datum, path: string) => (Datum | undefined)[] {
  const exact = new Map(names.map((name, at) => [name, at]));
  const loose = names.map(looseName);
  return (datum, path) => {
    const values: (Datum | undefined)[] = names.map(() => undefined);
    for (const [name, value] of asObject(datum, path)) {
      const at = exact.get(name) ?? loose.indexOf(looseName(name));
      if (at < 0 || values[at] !== undefined) {
        const why = `has no place among ${shortened(names.join(', '))}. Leave it out, or add it there.`;
        throw new Rejection('wrong_type', `${shortened(pathWithin(path, name))} ${why}`);
      }
      values[at] = value;
    }
    return values;
  };
}
