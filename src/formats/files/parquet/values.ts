import { isUtf8 } from 'node:buffer';
import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { formatDecimal } from '../../../values/decimal.ts';
import { integer } from '../../../values/integer.ts';

export type Encode = (value: unknown) => string;

/** The text of a JSON column, which is written as it stands so that its big numbers stay exact. */
class JsonText {
  constructor(readonly text: string) {}
}

const maxDays = 1e8;
const twoDigits = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, '0'));
let lastDate = { day: 0, text: '1970-01-01' };

/** Neighbouring rows mostly share their day, and `toISOString` is slow. */
function date(day: number): string {
  if (day !== lastDate.day) lastDate = { day, text: new Date(day * 86_400_000).toISOString().slice(0, -14) };
  return lastDate.text;
}

/** ISO 8601 with every digit that is not zero. A time past any calendar stays a number. */
function timestamp(units: bigint, digits: number, zone: string): string | bigint {
  const perSecond = digits === 3 ? 1000n : digits === 6 ? 1_000_000n : 1_000_000_000n;
  const fraction = ((units % perSecond) + perSecond) % perSecond;
  const seconds = Number((units - fraction) / perSecond);
  const day = Math.floor(seconds / 86_400);
  if (Math.abs(day) > maxDays) return units;
  const inDay = seconds - day * 86_400;
  const time = `${twoDigits[Math.floor(inDay / 3600)]}:${twoDigits[Math.floor(inDay / 60) % 60]}:${twoDigits[inDay % 60]}`;
  const written =
    fraction === 0n
      ? '000'
      : String(fraction)
          .padStart(digits, '0')
          .replace(/(?<=...)0+$/, '');
  // Joined, the text is one flat string and not a tree of its parts, which would take four times the memory.
  return [date(day), 'T', time, '.', written, zone].join('');
}

function parsersIn(zone: string): ParquetParsers {
  return {
    ...DEFAULT_PARSERS,
    timestampFromMilliseconds: (millis) => timestamp(millis, 3, zone),
    timestampFromMicroseconds: (micros) => timestamp(micros, 6, zone),
    timestampFromNanoseconds: (nanos) => timestamp(nanos, 9, zone),
    dateFromDays: (days) => (Math.abs(days) > maxDays ? days : date(days)),
    jsonFromBytes: (bytes) => bytes && new JsonText(Buffer.from(bytes).toString()),
  };
}

const [utcParsers, localParsers] = ['Z', ''].map(parsersIn);

/** A reading of a wall clock is written without a `Z`, so that a field's `zone` applies to it. */
export function parsersFor({ logical_type: logical }: SchemaElement): ParquetParsers {
  return logical?.type === 'TIMESTAMP' && !logical.isAdjustedToUTC ? localParsers : utcParsers;
}

/** Without its annotation, hyparquet gives a decimal's own integer, and the bytes of the types that it refuses. */
export function withRawValues(element: SchemaElement): SchemaElement {
  const isRaw = scaleOf(element) !== undefined || /^(INTERVAL|BSON)$/.test(element.converted_type ?? '');
  return isRaw ? { ...element, converted_type: undefined, logical_type: undefined } : element;
}

function scaleOf({ converted_type, logical_type, scale }: SchemaElement): number | undefined {
  if (logical_type?.type === 'DECIMAL') return logical_type.scale;
  return converted_type === 'DECIMAL' ? (scale ?? 0) : undefined;
}

function unscaled(value: unknown): bigint {
  if (!(value instanceof Uint8Array)) return BigInt(value as number | bigint);
  return BigInt.asIntN(value.length * 8, BigInt(`0x0${Buffer.from(value).toString('hex')}`));
}

/** The shortest text that reads back as the same single-precision number: 0.1, not 0.10000000149. */
function float(value: number): string {
  for (let digits = 6; digits < 10; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return String(shorter);
  }
  return plain(value);
}

function timeOfDay(units: bigint, digits: number): string {
  return JSON.stringify(
    String(timestamp(units, digits, 'Z'))
      .slice(11, -1)
      .replace(/\.000$/, ''),
  );
}

/** Months, days and milliseconds, as a duration of ISO 8601. */
function interval(bytes: Uint8Array): string {
  const [months, days, ms] = [0, 4, 8].map((at) => Buffer.from(bytes).readUInt32LE(at));
  return `"P${months}M${days}DT${ms / 1000}S"`;
}

function plain(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return 'null';
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object') return String(value);
  if (value instanceof JsonText) return value.text;
  if (value instanceof Uint8Array) {
    const bytes = Buffer.from(value);
    return JSON.stringify(bytes.toString(isUtf8(bytes) ? 'utf8' : 'base64'));
  }
  if (Array.isArray(value)) return `[${value.map(plain).join(',')}]`;
  return object(value, () => plain);
}

function object(value: unknown, encoderFor: (name: string) => Encode): string {
  const members = Object.entries(value as object);
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${encoderFor(name)(member)}`).join(',')}}`;
}

function presentEncoder({ element, children }: SchemaTree): Encode {
  const { converted_type: converted, logical_type: logical } = element;
  const scale = scaleOf(element);
  if (scale !== undefined) return (value) => formatDecimal(integer(unscaled(value)), scale);
  if (converted === 'INTERVAL') return (value) => interval(value as Uint8Array);
  if (element.type === 'FLOAT') return (value) => float(value as number);
  if (logical?.type === 'TIME' || converted === 'TIME_MILLIS' || converted === 'TIME_MICROS') {
    const unit = logical?.type === 'TIME' ? logical.unit : converted === 'TIME_MILLIS' ? 'MILLIS' : 'MICROS';
    return (value) => timeOfDay(unscaled(value), { MILLIS: 3, MICROS: 6, NANOS: 9 }[unit]);
  }
  if (children.length === 0 || logical?.type === 'VARIANT') return plain;
  const [repeated] = children;
  if (converted === 'LIST' && repeated.children.length <= 1) return valueEncoder(repeated.children[0] ?? repeated);
  if (converted === 'MAP' && repeated.children.length === 2) {
    const encode = valueEncoder(repeated.children[1]);
    return (value) => object(value, () => encode);
  }
  const encoders = new Map(children.map((child) => [child.element.name, valueEncoder(child)]));
  return (value) => object(value, (name) => encoders.get(name) ?? plain);
}

/** Writes a column's values as JSON. A list's encoder is its element's, which any depth of arrays leads to. */
export function valueEncoder(column: SchemaTree): Encode {
  const present = presentEncoder(column);
  const encode: Encode = (value) => {
    if (value === null || value === undefined) return 'null';
    return Array.isArray(value) ? `[${value.map(encode).join(',')}]` : present(value);
  };
  return encode;
}
