// Message types that stand for one value, such as a time or a nullable number.
import { formatDecimal } from '../../values/decimal.ts';
import type { Integer, Type } from '../../values/value.ts';
import { asTime, asUnscaled, type Datum, datumText, Instant, Numeral, twosComplement } from '../schemas/datum.ts';
import { decimalJson, timeJson } from '../schemas/logical.ts';

export interface WellKnownType {
  /** The type of the field that reads it. Undefined: that of its one member. */
  column?: Type;
  /** From the JSON of its fields, in order. */
  json(fields: string[]): string;
  /** Its fields, in order. Undefined leaves one out. */
  fields(datum: Datum, path: string): (Datum | undefined)[];
}

const nanosPerSecond = 1_000_000_000n;
const nanosOf = (seconds: Integer | string, nanos: string): bigint => BigInt(seconds) * nanosPerSecond + BigInt(nanos);
const padded = (digits: string, length: number): string => digits.padStart(length, '0');

/** The nanoseconds are never negative. */
function secondsAndNanos(count: Integer): [bigint, bigint] {
  const nanos = ((BigInt(count) % nanosPerSecond) + nanosPerSecond) % nanosPerSecond;
  return [(BigInt(count) - nanos) / nanosPerSecond, nanos];
}

const wrapper: WellKnownType = { json: ([value]) => value, fields: (datum) => [datum] };
const wrappers = ['Double', 'Float', 'Int64', 'UInt64', 'Int32', 'UInt32', 'Bool', 'String', 'Bytes', 'List'];

/** Which field of `google.protobuf.Value` holds a datum. */
function valueIndex(datum: Datum): number {
  if (datum instanceof Map) return 4;
  if (Array.isArray(datum)) return 5;
  if (typeof datum === 'string' || datum instanceof Instant) return 2;
  return datum === null ? 0 : typeof datum === 'boolean' ? 3 : 1;
}

export const anyValue = 'google.protobuf.Value';

export const wellKnownTypes: ReadonlyMap<string, WellKnownType> = new Map<string, WellKnownType>([
  ...wrappers.map((name): [string, WellKnownType] => [`google.protobuf.${name}Value`, wrapper]),
  ['google.protobuf.Struct', wrapper],
  ['google.type.Decimal', wrapper],
  [
    anyValue,
    {
      column: { kind: 'json' },
      json: (fields) => fields.slice(1).find((json) => json !== 'null') ?? 'null',
      fields: (datum) => [0, 1, 2, 3, 4, 5].map((at) => (at === valueIndex(datum) ? (datum ?? 0) : undefined)),
    },
  ],
  [
    'google.protobuf.Timestamp',
    {
      column: { kind: 'timestamp' },
      json: ([seconds, nanos]) => timeJson(nanosOf(seconds, nanos), 'timestamp', 9),
      fields: (datum, path) => secondsAndNanos(asTime(datum, path, 9)),
    },
  ],
  [
    'google.protobuf.Duration',
    {
      column: { kind: 'decimal', precision: 21, scale: 9 },
      json: ([seconds, nanos]) => formatDecimal(nanosOf(seconds, nanos), 9).replace(/\.?0+$/, ''),
      fields(datum, path) {
        const nanos = BigInt(asUnscaled(datum, path, 9, 'a number of seconds'));
        return [nanos / nanosPerSecond, nanos % nanosPerSecond];
      },
    },
  ],
  [
    'google.type.Date',
    {
      column: { kind: 'timestamp' },
      json: ([year, month, day]) => `"${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}"`,
      fields(datum, path) {
        const date = new Date(Number(asTime(datum, path, 3)));
        return [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
      },
    },
  ],
  [
    'google.type.TimeOfDay',
    {
      column: { kind: 'string' },
      json: ([hours, minutes, seconds, nanos]) =>
        timeJson(nanosOf(Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds), nanos), 'time', 9),
      fields(datum, path) {
        const [seconds, nanos] = secondsAndNanos(asTime(datum, path, 9, '1970-01-01T'));
        return [(seconds / 3600n) % 24n, (seconds / 60n) % 60n, seconds % 60n, nanos];
      },
    },
  ],
  [
    'confluent.type.Decimal',
    {
      column: { kind: 'string' },
      json: ([value, , scale]) => decimalJson(JSON.parse(value), Number(scale)),
      fields(datum, path) {
        const [, fraction = '', exponent = 0] = /(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(datumText(datum)) ?? [];
        const scale = Math.max(0, fraction.length - Number(exponent));
        const unscaled = asUnscaled(datum, path, scale, 'a decimal');
        return [twosComplement(unscaled).toString('base64'), undefined, new Numeral(`${scale}`)];
      },
    },
  ],
]);
