import avsc from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { avro } from '../../src/formats/avro/format.ts';
import { datumOfJson } from '../../src/formats/schemas/datum.ts';
import type { StoredSchema } from '../../src/formats/stored-schema.ts';
import { defaultFields } from '../../src/plan/field-options.ts';
import { stringifyJson } from '../../src/values/json-text.ts';
import type { Value } from '../../src/values/value.ts';
import { damaged, decodeMessages, framed } from './decoding.ts';

const exactLong = avsc.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: bigint) => Buffer.from(BigInt64Array.of(value).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: () => 0,
});
const typeOf = (schema: unknown) =>
  avsc.Type.forSchema(schema as avsc.Schema, {
    wrapUnions: true,
    registry: { long: exactLong },
    typeHook: (type) => ((type as { type?: string }).type === 'long' ? exactLong : undefined),
  });
const record = (fields: Record<string, unknown>, name = 'Row') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const local = (schema: unknown) => ({ format: 'avro' as const, schema: { text: JSON.stringify(schema) } });
const compile = (schema: unknown) => avro.schemas?.compile?.(local(schema).schema) ?? expect.fail();

/** What avsc gives, as weir's JSON has it. */
function plainOf(type: avsc.Type, value: unknown): Value {
  if (value === null) return null;
  if (type instanceof avsc.types.WrappedUnionType) {
    const [[name, inner]] = Object.entries(value as object);
    return plainOf(type.types.find(({ branchName }) => branchName === name) as avsc.Type, inner);
  }
  if (type instanceof avsc.types.ArrayType) return (value as unknown[]).map((item) => plainOf(type.itemsType, item));
  const members = (typeAt: (at: number) => unknown) =>
    Object.fromEntries(
      Object.entries(value as object).map(([name, inner], at) => [name, plainOf(typeAt(at) as avsc.Type, inner)]),
    );
  if (type instanceof avsc.types.RecordType) return members((at) => type.fields[at].type);
  if (type instanceof avsc.types.MapType) return members(() => type.valuesType);
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : null;
  return Buffer.isBuffer(value) ? value.toString('base64') : (value as Value);
}

interface Typed {
  schema: unknown;
  values: fc.Arbitrary<unknown>;
}

let names = 0;
const finite = { noNaN: true, noDefaultInfinity: true };
const scalars: Typed[] = [
  { schema: 'boolean', values: fc.boolean() },
  { schema: 'int', values: fc.integer() },
  { schema: 'long', values: fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-(2n ** 54n), 2n ** 54n)) },
  { schema: 'float', values: fc.float({ ...finite, min: -1e6, max: 1e6 }) },
  { schema: 'double', values: fc.double({ ...finite, min: -1e15, max: 1e15 }) },
  { schema: 'string', values: fc.string({ unit: 'binary', maxLength: 40 }).map((text) => `s${text}`) },
  { schema: 'bytes', values: fc.uint8Array().map((bytes) => Buffer.from([0, ...bytes])) },
];
const recordOf = (fields: Typed[]): Typed => ({
  schema: record(Object.fromEntries(fields.map(({ schema }, at) => [`f${at}`, schema])), `R${names++}`),
  values: fc.record(Object.fromEntries(fields.map(({ values }, at) => [`f${at}`, values]))),
});
const branchName = ({ schema }: Typed) =>
  (schema as { name?: string }).name ?? (schema as { type?: string }).type ?? `${schema}`;
const unionOf = (branches: Typed[], nullAt: number): Typed => ({
  schema: branches.map(({ schema }) => schema).toSpliced(nullAt, 0, 'null'),
  values: fc.oneof(
    fc.constant(null),
    ...branches.map((branch) => branch.values.map((value) => ({ [branchName(branch)]: value }))),
  ),
});
const { top } = fc.letrec<{ top: Typed; any: Typed; single: Typed }>((tie) => ({
  top: fc.array(tie('any'), { minLength: 1, maxLength: 6 }).map(recordOf),
  any: fc.oneof(
    tie('single'),
    fc.tuple(tie('single'), fc.nat(1)).map(([branch, at]) => unionOf([branch], at)),
    fc.nat(3).map((at) => unionOf([scalars[0], scalars[2], scalars[5]], at)),
  ),
  single: fc.oneof(
    { maxDepth: 2 },
    { arbitrary: fc.constantFrom(...scalars), weight: 8 },
    fc.nat().map(() => ({
      schema: { type: 'enum', name: `E${names++}`, symbols: ['A', 'B'] },
      values: fc.constantFrom('A', 'B'),
    })),
    fc.nat().map(() => ({
      schema: { type: 'fixed', name: `F${names++}`, size: 2 },
      values: fc.constant(Buffer.from([1, 255])),
    })),
    tie('any').map(({ schema, values }) => ({
      schema: { type: 'array', items: schema },
      values: fc.array(values, { maxLength: 3 }),
    })),
    tie('any').map(({ schema, values }) => ({
      schema: { type: 'map', values: schema },
      values: fc.dictionary(fc.constantFrom('a', 'é', 'k k'), values),
    })),
    tie('top'),
  ),
}));
const cases = top.chain(({ schema, values }) => values.map((value) => ({ schema, value })));
const damages = fc.array(fc.tuple(fc.nat(), fc.nat(), fc.nat(255)), { minLength: 12, maxLength: 12 });

/** Paths into records, which weir follows in the bytes. A path into an array makes it go through JSON instead. */
function pathsOf(value: Value, path: string[] = []): string[][] {
  const isRecord = typeof value === 'object' && value !== null && 'f0' in value;
  return isRecord ? Object.entries(value).flatMap(([name, inner]) => pathsOf(inner, [...path, name])) : [path];
}
const fieldsAt = (paths: string[][]) => Object.fromEntries(paths.map((path) => [path.join('.'), 'json']));
const valuesAt = (value: Value, paths: string[][]) =>
  paths.map((path) => path.reduce((outer, name) => (outer as Record<string, Value>)?.[name] ?? null, value));
const throughJson = { whole: { type: 'json', from: '$message' } };

test('what avsc writes is read as avsc reads it, whole and field by field, and is written back the same', () => {
  fc.assert(
    fc.property(cases, ({ schema, value }) => {
      const type = typeOf(schema);
      const bytes = type.toBuffer(value);
      const expected = plainOf(type, value);
      const paths = pathsOf(expected).filter((_, at) => at % 2 === 0);
      expect(decodeMessages(fieldsAt(paths), local(schema), [bytes])).toEqual([valuesAt(expected, paths)]);
      expect(decodeMessages(throughJson, local(schema), [bytes])).toEqual([[expected]]);
      const written = compile(schema).encode(datumOfJson(Buffer.from(stringifyJson(expected))));
      expect(plainOf(type, type.fromBuffer(written))).toEqual(expected);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('damaged bytes are one reject, or else what avsc makes of them', () => {
  const seen = { read: 0, rejected: 0 };
  fc.assert(
    fc.property(cases, damages, ({ schema, value }, list) => {
      const type = typeOf(schema);
      const paths = pathsOf(plainOf(type, value));
      const messages = list.map((damage) => framed(1, damaged(type.toBuffer(value), damage)));
      const schemas = new Map([[1, { type: 'AVRO' as const, text: JSON.stringify(schema) }]]);
      const wholes = decodeMessages(throughJson, { format: 'avro' }, messages, { schemas });
      const parts = decodeMessages(fieldsAt(paths), { format: 'avro' }, messages, { schemas });
      messages.forEach((message, at) => {
        const isRejected = typeof wholes[at] === 'string';
        seen[isRejected ? 'rejected' : 'read']++;
        if (isRejected) {
          expect(parts[at]).toMatch(/^(unreadable|too_large|missing)/);
          return;
        }
        // avsc is asked only about what weir took, since it allocates whatever a count claims.
        const expected = plainOf(type, type.fromBuffer(message.subarray(5)));
        if (/\de\+\d|\d{17}/.test(stringifyJson(expected))) return;
        expect(wholes[at]).toEqual([expected]);
        if (typeof parts[at] !== 'string') expect(parts[at]).toEqual(valuesAt(expected, paths));
      });
    }),
    { seed: 2, numRuns: 150 },
  );
  expect(Math.min(seen.read, seen.rejected)).toBeGreaterThan(100);
});

describe('logical types', () => {
  const decimal = { type: 'bytes', logicalType: 'decimal', precision: 30, scale: 2 };
  const micros = { type: 'long', logicalType: 'timestamp-micros' };
  test.each<[unknown, unknown, unknown, unknown]>([
    [decimal, Buffer.from('04d2', 'hex'), 'decimal(10,2)', 1234],
    [decimal, Buffer.from('ff', 'hex'), 'string', '-0.01'],
    [decimal, Buffer.from('0100000000000000000001', 'hex'), 'decimal(30,2)', 2n ** 80n + 1n],
    [{ ...decimal, type: 'fixed', name: 'D', size: 4 }, Buffer.from('fffffb2e', 'hex'), 'double', -12.34],
    [{ type: 'int', logicalType: 'date' }, -1, 'timestamp', Date.UTC(1969, 11, 31)],
    [{ type: 'int', logicalType: 'date' }, 20468, 'int', 20468],
    [{ type: 'long', logicalType: 'timestamp-millis' }, 5n, 'timestamp', 5],
    [micros, -1n, 'timestamp', -1],
    [micros, 1768473000123456n, 'string', '2026-01-15T10:30:00.123456Z'],
    [['null', 'string', micros], { long: 1768473000123456n }, 'timestamp', 1768473000123],
    [{ type: 'long', logicalType: 'timestamp-nanos' }, 1768473000123456789n, 'timestamp', 1768473000123],
    [
      { type: 'long', logicalType: 'local-timestamp-millis' },
      0n,
      { type: 'timestamp', zone: 'Asia/Kolkata' },
      -19_800_000,
    ],
    [{ type: 'long', logicalType: 'time-micros' }, 37800000001n, 'string', '10:30:00.000001'],
    [{ type: 'long', 'connect.name': 'io.debezium.time.MicroTimestamp' }, 2000n, 'timestamp', 2],
    [{ type: 'array', items: { type: 'int', logicalType: 'date' } }, [0], 'json', ['1970-01-01']],
    [
      { type: 'fixed', name: 'U', size: 16, logicalType: 'uuid' },
      Buffer.alloc(16, 0xab),
      'string',
      'abababab-abab-abab-abab-abababababab',
    ],
    ['long', -(2n ** 63n), 'int', -(2n ** 63n)],
    ['double', 1.005, 'decimal(5,2)', 101],
  ])('%j', (type, value, field, expected) => {
    const schema = record({ v: type });
    const bytes = typeOf(schema).toBuffer({ v: value });
    expect(decodeMessages({ v: field }, local(schema), [bytes])).toEqual([[expected]]);
    expect(decodeMessages({ v: field, ...throughJson }, local(schema), [bytes])).toMatchObject([{ 0: expected }]);
    const [[json]] = decodeMessages(defaultFields({ format: 'avro' }), local(schema), [bytes]) as string[][];
    if (!Array.isArray(type)) expect(compile(schema).encode(datumOfJson(Buffer.from(json)))).toEqual(bytes);
  });

  test('a date beyond the year 9999 is rejected, not read as milliseconds', () => {
    const schema = record({ v: { type: 'int', logicalType: 'date' } });
    const [outcome] = decodeMessages({ v: 'timestamp' }, local(schema), [typeOf(schema).toBuffer({ v: 2 ** 31 - 1 })]);
    expect(outcome).toMatch(/^wrong_type: Field v: "2147483647 days" is not a time/);
  });
});

test.each<[string, unknown, number[], RegExp]>([
  ['an array of 20 million', { type: 'array', items: 'long' }, [0x80, 0xb4, 0x89, 0x13, 2], /cut short/],
  ['nulls without end', { type: 'array', items: 'null' }, [0xfe, 0xff, 0xff, 0xff, 0xff, 0x7f], /over 100000 values/],
  ['a text of 2 GB', 'string', [0xfe, 0xff, 0xff, 0xff, 0x0f], /cut short/],
  ['a negative length', 'bytes', [1, 0], /cut short/],
  ['a branch that is not there', ['null', 'int'], [4], /no branch 2/],
  ['a record within itself', ['null', 'Row'], new Array(5000).fill(2), /nested more than/],
])('%s is one reject, even in a field that is not read', (_, type, bytes, message) => {
  const schema = record({ id: 'int', v: type });
  for (const fields of [{ id: 'int' }, throughJson]) {
    const outcomes = decodeMessages(fields, local(schema), [Buffer.from([2, ...bytes])]);
    expect(outcomes).toEqual([expect.stringMatching(message)]);
  }
});

test('a map key __proto__, a namespace with a hyphen and a block with its size are ordinary', () => {
  const schema = { ...record({ m: { type: 'map', values: 'int' } }), namespace: 'my-db.public' };
  const bytes = Buffer.from([1, 22, 18, ...Buffer.from('__proto__'), 14, 0]);
  const [[map]] = decodeMessages({ m: 'json' }, local(schema), [bytes]) as object[][];
  expect(Object.entries(map)).toEqual([['__proto__', 7]]);
});

test("each message is read by its own writer's schema, named in its prefix or its header", () => {
  const place = record({ city: 'string' }, 'geo.Place');
  const first = record({ id: 'int', city: 'string' });
  const second = record({ extra: 'double', where: 'geo.Place', id: 'long' });
  const guid = '01020304-0506-0708-090a-0b0c0d0e0f10';
  const schemas = new Map<number | string, StoredSchema>([
    [1, { type: 'AVRO', text: JSON.stringify(first) }],
    [guid, { type: 'AVRO', text: JSON.stringify(first) }],
    [300, { type: 'AVRO', text: JSON.stringify(second), imports: { 'geo.Place': JSON.stringify(place) } }],
    [3, { type: 'PROTOBUF', text: '' }],
    [4, { type: 'UNKNOWN', why: 'which the registry does not have.' }],
  ]);
  const old = typeOf(first).toBuffer({ id: 1, city: 'Pune' });
  const later = typeOf(record({ extra: 'double', where: place, id: 'long' })).toBuffer({
    extra: 1,
    where: { city: 'Oslo' },
    id: 2n,
  });
  const header = Buffer.from(`01${guid.replaceAll('-', '')}`, 'hex');
  const inHeader = { key: null, value: old, headers: [['__value_schema_id', header] as const] };
  const messages = [
    framed(1, old),
    framed(300, later),
    inHeader,
    framed(3, [0]),
    framed(4, old),
    '{"id":1}',
    framed(1, old),
  ];
  const fields = { id: 'int', city: { type: 'string', from: ['city', 'where.city'] } };
  expect(decodeMessages(fields, { format: 'avro' }, messages, { schemas })).toEqual([
    [1, 'Pune'],
    [2, 'Oslo'],
    [1, 'Pune'],
    expect.stringContaining('which is PROTOBUF. Set format: protobuf.'),
    'unreadable: The value names schema 4, which the registry does not have.',
    expect.stringContaining('set format: json'),
    [1, 'Pune'],
  ]);
});

test('a schema file reads a message that starts with zeros as it is, and one with a prefix with a warning', () => {
  const schema = record({ n: 'int', x: 'double' });
  const bytes = typeOf(schema).toBuffer({ n: 0, x: 2 });
  const warnings: string[] = [];
  expect(decodeMessages({ x: 'double' }, local(schema), [bytes], { warnings })).toEqual([[2]]);
  expect(warnings).toEqual([]);
  expect(decodeMessages({ x: 'double' }, local(schema), [framed(9, bytes)], { warnings })).toEqual([[2]]);
  expect(warnings).toEqual([expect.stringContaining('names schema 9 of a registry')]);
});

test.each([
  ['int', '2147483648', 'v is 2147483648, which is not a whole number of 32 bits'],
  ['long', '1.5', 'not a whole number of 64 bits'],
  ['string', 'null', 'v is null, which is not of the type string'],
  [{ type: 'bytes', logicalType: 'decimal', precision: 4, scale: 2 }, '1.005', 'not a decimal(4,2)'],
  [{ type: 'int', logicalType: 'date' }, '"2026-01-01T10:00:00Z"', 'not a date without a time of day'],
  ['int', '1, "w": 2', 'w has no place among v'],
])('writing refuses what %j would lose of %s', (type, json, message) => {
  const write = () => compile(record({ v: type })).encode(datumOfJson(Buffer.from(`{"v": ${json}}`)));
  expect(write).toThrow(expect.objectContaining({ message: expect.stringContaining(message) }));
});
