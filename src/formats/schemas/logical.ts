// Avro and Kafka Connect store decimals as bytes and times as counts, and only the schema says so.
import { formatDecimal } from '../../values/decimal.ts';
import { Rejection } from '../../values/reject.ts';
import { dayMs, formatTimestamp, isTimestamp } from '../../values/timestamp.ts';
import { stringAt, walkContainer } from '../json/parse.ts';
import { openBrace, openBracket, quote, skipSpace, skipValue } from '../json/scan.ts';
import { JsonItems } from './json-items.ts';

export type LogicalType =
  | { kind: 'plain' }
  | { kind: 'decimal'; scale: number; precision?: number }
  /** Debezium's `{scale, value}`. */
  | { kind: 'variable decimal' }
  /** Days since 1970. */
  | { kind: 'date' }
  /** Counts since 1970 or since midnight. `digits` is 3 for milliseconds, 6 for microseconds and 9 for nanoseconds. */
  | { kind: 'timestamp' | 'local timestamp' | 'time'; digits: number }
  /** JSON in a string. */
  | { kind: 'json' }
  | { kind: 'record'; members: Map<string, LogicalType> }
  /** An array or a map. */
  | { kind: 'collection'; items: LogicalType };

export const plain: LogicalType = { kind: 'plain' };

/** By the name in a Kafka Connect schema, which Avro has as `connect.name`. The decimal needs its scale as well. */
export const connectTypes: ReadonlyMap<unknown, LogicalType> = new Map<string, LogicalType>([
  ['org.apache.kafka.connect.data.Date', { kind: 'date' }],
  ['org.apache.kafka.connect.data.Time', { kind: 'time', digits: 3 }],
  ['org.apache.kafka.connect.data.Timestamp', { kind: 'timestamp', digits: 3 }],
  ['io.debezium.time.Date', { kind: 'date' }],
  ['io.debezium.time.Time', { kind: 'time', digits: 3 }],
  ['io.debezium.time.MicroTime', { kind: 'time', digits: 6 }],
  ['io.debezium.time.NanoTime', { kind: 'time', digits: 9 }],
  ['io.debezium.time.Timestamp', { kind: 'local timestamp', digits: 3 }],
  ['io.debezium.time.MicroTimestamp', { kind: 'local timestamp', digits: 6 }],
  ['io.debezium.time.NanoTimestamp', { kind: 'local timestamp', digits: 9 }],
  ['io.debezium.data.VariableScaleDecimal', { kind: 'variable decimal' }],
  ['io.debezium.data.Json', { kind: 'json' }],
]);
export const connectDecimal = 'org.apache.kafka.connect.data.Decimal';

export function isCountOfTime({ kind }: LogicalType): boolean {
  return kind === 'date' || kind === 'time' || kind === 'timestamp' || kind === 'local timestamp';
}

/** The type of a member or an item. */
export function logicalWithin(outer: LogicalType, step: string | number): LogicalType {
  if (outer.kind === 'record') return outer.members.get(step as string) ?? plain;
  return outer.kind === 'collection' ? outer.items : plain;
}

/** Turning a number into text takes time that grows with the square of its length. */
const maxDecimalBytes = 512;
const maxScale = 1000;

/** A JSON number, from the big-endian two's complement of its digits. */
export function decimalJson(base64: string, scale: number): string {
  const bytes = Buffer.from(base64, 'base64');
  if (bytes.length > maxDecimalBytes || !Number.isInteger(scale) || Math.abs(scale) > maxScale) {
    const why = `A decimal has ${bytes.length} bytes and the scale ${scale}`;
    throw new Rejection('overflow', `${why}. The limits are ${maxDecimalBytes} and ${maxScale}.`);
  }
  const unscaled = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
  return scale < 0 ? `${unscaled * 10n ** BigInt(-scale)}` : formatDecimal(unscaled, scale);
}

/** A JSON string in ISO 8601, with every digit. A count that is no time becomes a text that no timestamp field takes. */
export function timeJson(count: bigint, kind: 'timestamp' | 'local timestamp' | 'time', digits: number): string {
  const perMs = 10n ** BigInt(digits - 3);
  const rest = ((count % perMs) + perMs) % perMs;
  const ms = Number((count - rest) / perMs);
  const fraction = rest === 0n ? '' : `${rest}`.padStart(digits - 3, '0').replace(/000$/, '');
  if (kind === 'time' && ms === dayMs) return '"24:00:00.000"';
  if (kind === 'time' ? ms < 0 || ms > dayMs : !isTimestamp(ms)) return `"${count}e-${digits} seconds"`;
  const text = formatTimestamp(ms).slice(kind === 'time' ? 11 : 0, -1);
  return `"${text}${fraction}${kind === 'timestamp' ? 'Z' : ''}"`;
}

function dateJson(days: number): string {
  return isTimestamp(days * dayMs) ? `"${formatTimestamp(days * dayMs).slice(0, 10)}"` : `"${days} days"`;
}

/** The number that Debezium's `{scale, value}` stands for, or undefined for any other checked JSON. */
export function variableDecimalAt(bytes: Buffer, start: number, end: number): string | undefined {
  if (bytes[start] !== openBrace || end - start > 2 * maxDecimalBytes) return undefined;
  const text = bytes.toString('latin1', start, end);
  const scale = /^\{(?:[^{]*,)?\s*"scale"\s*:\s*(-?\d+)\s*[,}]/.exec(text)?.[1];
  const value = /^\{(?:[^{]*,)?\s*"value"\s*:\s*("(?:[\w+/=]|\\\/)*")/.exec(text)?.[1];
  return scale && value && decimalJson(JSON.parse(value), Number(scale));
}

/** The JSON that a string holds, or undefined if it holds none. */
export function jsonInString(bytes: Buffer, start: number, end: number): string | undefined {
  const text = stringAt(bytes, start, end).trim();
  const inner = Buffer.from(text);
  const stop = skipValue(inner, 0, inner.length, 0);
  return stop > 0 && skipSpace(inner, stop, inner.length) === inner.length ? text : undefined;
}

/** Checked JSON, with its decimals as numbers and its times as text. What is not as `type` says is left as it is. */
export function logicalJson(type: LogicalType, bytes: Buffer, start: number, end: number): string {
  const first = bytes[start];
  if (type.kind === 'record' || type.kind === 'collection') {
    if (first === openBrace || first === openBracket) return containerJson(type, bytes, start, end);
  }
  if (type.kind === 'decimal' && first === quote) return decimalJson(stringAt(bytes, start, end), type.scale);
  const text = bytes.toString('utf8', start, end);
  if (type.kind === 'json' && first === quote) return jsonInString(bytes, start, end) ?? text;
  if (type.kind === 'variable decimal') return variableDecimalAt(bytes, start, end) ?? text;
  if (!isCountOfTime(type) || !/^-?\d{1,20}$/.test(text)) return text;
  return 'digits' in type ? timeJson(BigInt(text), type.kind, type.digits) : dateJson(Number(text));
}

function containerJson(type: LogicalType, bytes: Buffer, start: number, end: number): string {
  const items = new JsonItems();
  walkContainer(bytes, start, end, (nameStart, nameEnd, at) => {
    const stop = skipValue(bytes, at, end, 0);
    const isMember = nameEnd > nameStart;
    const inner = logicalWithin(type, isMember ? stringAt(bytes, nameStart, nameEnd) : 0);
    const lead = isMember ? `${bytes.toString('utf8', nameStart, nameEnd)}:` : '';
    items.add(lead + logicalJson(inner, bytes, at, stop));
    return stop;
  });
  return bytes[start] === openBrace ? items.object() : items.array();
}
