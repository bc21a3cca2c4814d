import fc from 'fast-check';
import protobufjs from 'protobufjs';
import { expect, test } from 'vitest';
import { deriveProtobuf } from '../../src/formats/protobuf/columns.ts';
import { protobuf } from '../../src/formats/protobuf/format.ts';
import { datumOfJson } from '../../src/formats/schemas/datum.ts';
import { defaultFields } from '../../src/plan/field-options.ts';
import { stringifyJson } from '../../src/values/json-text.ts';
import type { Value } from '../../src/values/value.ts';
import { damaged, decodeMessages, framed } from './decoding.ts';

const signed = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String);
const unsigned = fc.bigInt(0n, 2n ** 64n - 1n).map(String);
const finite = { noNaN: true, noDefaultInfinity: true, min: -1e6, max: 1e6 };
const scalars: Record<string, fc.Arbitrary<unknown>> = {
  double: fc.double(finite),
  float: fc.float(finite),
  int32: fc.integer(),
  sint32: fc.integer(),
  sfixed32: fc.integer(),
  uint32: fc.nat(2 ** 32 - 1),
  fixed32: fc.nat(2 ** 32 - 1),
  int64: signed,
  sint64: signed,
  sfixed64: signed,
  uint64: unsigned,
  fixed64: unsigned,
  bool: fc.boolean(),
  string: fc.string({ unit: 'binary', maxLength: 50 }),
  bytes: fc.uint8Array(),
  Colour: fc.constantFrom(0, 1, 7),
};
const kinds = Object.keys(scalars);
const text = `syntax = "proto3"; package shop;
  message All {
    ${kinds.map((kind, at) => `${kind} one_${at} = ${at + 1}; optional ${kind} maybe_${at} = ${at + 101}; repeated ${kind} many_${at} = ${at + 5001};`).join('\n')}
    All inner = 20; repeated All others = 21; map<string, sint64> by_name = 22; map<int32, All> by_number = 23;
    oneof choice { string word = 24; All part = 25; }
  }
  enum Colour { RED = 0; GREEN = 1; }`;
const all = protobufjs.parse(text, { keepCase: true }).root.lookupType('All');
const local = (schema: string, message?: string) => ({
  format: 'protobuf' as const,
  schema: { text: schema },
  message,
});
const compile = (schema: string) => protobuf.schemas?.compile?.({ text: schema }) ?? expect.fail();

function objects(depth: number): fc.Arbitrary<object> {
  const members = kinds.flatMap((kind, at) => [
    [`one_${at}`, scalars[kind]],
    [`maybe_${at}`, scalars[kind]],
    [`many_${at}`, fc.array(scalars[kind], { maxLength: 2 })],
  ]);
  const inner = depth > 0 && objects(depth - 1);
  const nested = inner && {
    inner,
    others: fc.array(inner, { maxLength: 1 }),
    by_number: fc.dictionary(fc.constantFrom('-1', '3'), inner, { maxKeys: 1 }),
  };
  const own = {
    by_name: fc.dictionary(fc.constantFrom('', 'é'), signed),
    ...(inner ? { part: inner } : { word: fc.string() }),
  };
  return fc.record({ ...Object.fromEntries(members), ...nested, ...own }, { requiredKeys: [] });
}

/** What protobufjs decodes, as weir's JSON has it. */
function plainOf(message: protobufjs.Message): Record<string, Value> {
  const given = message as unknown as Record<string, unknown>;
  const one = ({ type }: protobufjs.Field, value: unknown): Value => {
    if (type === 'All') return plainOf((value ?? all.create()) as protobufjs.Message);
    if (type === 'Colour') return ['RED', 'GREEN'][value as number] ?? (value as number);
    if (type === 'bytes') return Buffer.from(value as Uint8Array).toString('base64');
    if (type.endsWith('64')) return Number.isSafeInteger(Number(`${value}`)) ? Number(`${value}`) : BigInt(`${value}`);
    return typeof value === 'number' ? (Number.isFinite(value) ? value + 0 : null) : (value as Value);
  };
  const members = all.fieldsArray.map((field) => {
    const value = given[field.name];
    if (field.map)
      return Object.fromEntries(Object.entries(value as object).map(([key, item]) => [key, one(field, item)]));
    if (field.repeated) return (value as unknown[]).map((item) => one(field, item));
    return value === null || (field.partOf && !Object.hasOwn(given, field.name)) ? null : one(field, value);
  });
  return Object.fromEntries(all.fieldsArray.map(({ name }, at) => [name, members[at]]));
}

const direct = kinds
  .flatMap((_, at) => [[`one_${at}`], [`maybe_${at}`], ['inner', `one_${at}`]])
  .filter((_, at) => at % 2 === 0);
const directFields = Object.fromEntries(direct.map((path) => [path.join('.'), 'json']));
const valuesAt = (value: Value) =>
  direct.map((path) => path.reduce((outer, name) => (outer as Record<string, Value>)?.[name] ?? null, value));
const throughJson = { whole: { type: 'json', from: '$message' } };
const samples = (count: number) =>
  fc
    .sample(objects(1), { seed: 1, numRuns: count })
    .map((object) => Buffer.from(all.encode(all.fromObject(object)).finish()));

test('what protobufjs writes is read as it reads it, whole and field by field, and is written back the same', () => {
  const single = samples(60);
  // Two messages one after the other are one, merged.
  const messages = [...single, ...single.slice(30).map((bytes, at) => Buffer.concat([bytes, single[at]]))];
  const expected = messages.map((bytes) => plainOf(all.decode(bytes)));
  expect(decodeMessages(throughJson, local(text), messages)).toEqual(expected.map((value) => [value]));
  expect(decodeMessages(directFields, local(text), messages)).toEqual(expected.map(valuesAt));
  const schema = compile(text);
  const written = expected.map((value) => schema.encode(datumOfJson(Buffer.from(stringifyJson(value)))));
  expect(written.map((bytes) => plainOf(all.decode(bytes)))).toEqual(expected);
});

test('damaged bytes are one reject, or else what protobufjs makes of them', () => {
  const damages = fc.sample(fc.tuple(fc.nat(), fc.nat(), fc.nat(255)), { seed: 2, numRuns: 1000 });
  const sound = samples(40);
  const messages = damages.map((damage, at) => framed(1, [0], damaged(sound[at % sound.length], damage)));
  const schemas = new Map([[1, { type: 'PROTOBUF' as const, text }]]);
  const wholes = decodeMessages(throughJson, { format: 'protobuf' }, messages, { schemas });
  const parts = decodeMessages(directFields, { format: 'protobuf' }, messages, { schemas });
  let compared = 0;
  messages.forEach((message, at) => {
    if (typeof wholes[at] === 'string') {
      expect(wholes[at]).toMatch(/^unreadable: Not valid Protobuf/);
      return;
    }
    const expected = plainOf(all.decode(message.subarray(6)));
    // JSON does not say whether a large whole number was a double.
    const exact = (value: unknown) => stringifyJson(value as Value);
    expect(exact(wholes[at])).toBe(exact([expected]));
    expect(exact(parts[at])).toBe(exact(valuesAt(expected)));
    compared++;
  });
  expect(Math.min(compared, messages.length - compared)).toBeGreaterThan(100);
});

test('a field of the wrong wire type is a reject, where protobufjs gives a zero', () => {
  const schema = 'syntax = "proto3"; message M { int32 id = 1; double amount = 2; }';
  const message =
    'unreadable: Not valid Protobuf: amount has wire type 0, and its schema says 1. Check what writes it, and its schema.';
  for (const fields of [{ id: 'int' }, { amount: 'double' }, throughJson]) {
    expect(decodeMessages(fields, local(schema), [Buffer.from([8, 1, 16, 5])])).toEqual([message]);
  }
});

test("the indexes after the id name a nested type, and maps' entries do not count in a text", () => {
  const schema = `syntax = "proto3"; import "other.proto"; import "confluent/meta.proto"; enum E { Z = 0; } message A { int32 a = 1; }
    message B { map<string, int32> m = 1; message C { far.D n = 1 [(confluent.field_meta) = { doc: "x" }]; } }`;
  const imports = { 'other.proto': 'syntax = "proto3"; package far; message D { int32 a = 1; }' };
  const schemas = new Map([[1, { type: 'PROTOBUF' as const, text: schema, imports }]]);
  const messages = [
    framed(1, [0, 8, 1]),
    framed(1, [4, 2, 0, 10, 2, 8, 2]),
    framed(1, [0]),
    framed(1, [2, 8]),
    framed(1, [0xfe, 0x7f]),
  ];
  expect(
    decodeMessages({ a: { type: 'int', from: ['a', 'n.a'] } }, { format: 'protobuf' }, messages, { schemas }),
  ).toEqual([
    [1],
    [2],
    [0],
    expect.stringContaining('It has no message [4]. Its messages are: A, B, B.C.'),
    expect.stringContaining('claims 8191 message indexes'),
  ]);
});

test('well-known types are single values, in both directions, and give the fields their types', () => {
  const schema = `syntax = "proto3"; ${['timestamp', 'duration', 'wrappers', 'struct'].map((name) => `import "google/protobuf/${name}.proto";`).join('')}
    import "google/type/date.proto"; import "confluent/type/decimal.proto";
    message M { google.protobuf.Timestamp at = 1; google.protobuf.Duration took = 2; google.protobuf.Int64Value n = 3;
      google.protobuf.Struct extra = 4; google.type.Date day = 5; confluent.type.Decimal price = 6; }`;
  // at {seconds: -1, nanos: 999000001}, took {seconds: 10}, n {}, extra {a: [true, null]}, day {2026, 1, 15}, price {04d2, scale: 2}
  const parts = [
    '0a1108ffffffffffffffffff0110c18faedc03',
    '1202080a',
    '1a00',
    '22110a0f0a0161120a32080a0220010a020800',
    '2a0708ea0f1001180f',
    '32060a0204d21802',
  ];
  const bytes = Buffer.from(parts.join(''), 'hex');
  const json =
    '{"at":"1969-12-31T23:59:59.999000001Z","took":10,"n":0,"extra":{"a":[true,null]},"day":"2026-01-15","price":12.34}';
  const whole = defaultFields({ format: 'protobuf' });
  expect(decodeMessages(whole, local(schema), [bytes, compile(schema).encode(datumOfJson(Buffer.from(json)))])).toEqual(
    [[json], [json]],
  );
  expect(decodeMessages(defaultFields(local(schema)), local(schema), [bytes, Buffer.alloc(0)])).toEqual([
    [-1, 10_000_000_000, 0, { a: [true, null] }, Date.UTC(2026, 0, 15), '12.34'],
    [null, null, null, null, null, null],
  ]);
});

test('proto2 has its own defaults, and groups', () => {
  const schema =
    'message M { optional int32 a = 1 [default = 5]; optional int32 b = 2; optional group G = 3 { optional string s = 4; } }';
  const fields = { a: 'int', b: 'int', s: { type: 'string', from: 'g.s' } };
  expect(decodeMessages(fields, local(schema), [Buffer.from('1b2201781c', 'hex')])).toEqual([[5, null, 'x']]);
});

test("a column keeps its field's number through edits, and a removed one's is not given again", () => {
  const columns = (...names: string[]) => names.map((name) => ({ name, type: { kind: 'int' as const } }));
  const first = deriveProtobuf('Value', columns('a', 'b', 'c'));
  const second = deriveProtobuf('Value', columns('b', 'a'), { text: first });
  const third = deriveProtobuf('Value', columns('d', 'a', 'b'), { text: second });
  const { fieldsArray } = protobufjs.parse(third).root.lookupType('Value');
  expect(fieldsArray.map(({ name, id }) => `${name}${id}`)).toEqual(['d4', 'a1', 'b2']);
  expect(deriveProtobuf('Value', columns('d', 'a', 'b'), { text: third })).toBe(third);
});

test('a small message that stands for a huge text is one reject', () => {
  const schema = `syntax = "proto3"; message M { repeated M ${'n'.repeat(1000)} = 1; }`;
  const [few, many] = [3000, 40_000].map((count) => Buffer.from('0a00'.repeat(count), 'hex'));
  const [[read], rejected] = decodeMessages(throughJson, local(schema), [few, many]) as object[][];
  expect(Object.values(read)[0]).toHaveLength(3000);
  expect(rejected).toMatch(/^too_large: As JSON the record has over/);
});
