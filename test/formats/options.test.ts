import { expect, test } from 'vitest';
import { decodingFingerprint } from '../../src/formats/decoding.ts';
import { typeName } from '../../src/values/value.ts';
import { compiled, counting, fields, pipelineOf, refusal, source, withPipeline } from '../topology/compiling.ts';

const schema = `schema: { text: 'syntax = "proto3"; /* $\${not_a_variable} */ message M { string city = 1; uint64 n = 2; }' }`;

test.each([
  [['from: { topic: a, columns: [x] }'], 'columns is for format: csv, and the format here is json'],
  [['from: { topic: a, format: protobuf, envelope: debezium }'], 'envelope is for format: json or avro'],
  [['from: { topic: a, format: csv }'], 'Nothing names the cells'],
  [['from: { topic: a, records: a..b }'], '"a..b" is not a path'],
  [['from: { topic: a, format: avro, schema: none.avsc }'], 'There is no file /project/none.avsc'],
  [['from: { topic: a, format: avro, schema: { text: \'"lung"\' } }'], 'The type "lung" is not defined'],
  [[`from: { topic: a, format: protobuf, ${schema}, message: N }`], 'It has no message "N". Its messages are: M.'],
  [[source, 'fields: { op: { type: string, from: $op } }'], 'Set envelope: debezium'],
  [[source, 'fields: { a: { type: string, from: $header.a } }'], 'Write $headers.NAME'],
  [[source, 'fields: { a: { type: double, decimal: base64 } }'], 'The bytes do not hold the scale'],
  [[source, 'fields: { a b: int }', 'to: [{ topic: b, format: avro }]'], '"a b" cannot name a field in avro'],
  [[source, fields, `to: [{ topic: b, format: protobuf, ${schema} }]`], 'no field for the column extra'],
  [[source, fields, 'to: [{ topic: b, key: city, key_format: long }]'], 'takes one column of type int'],
  [[source, fields, counting, 'to: [{ topic: b, key: $key }]'], 'only a pipeline of steps alone'],
  [[source, fields, 'to: [{ topic: b, time: n }]'], "a message's time must be a timestamp"],
  [[source, fields, 'to: [{ topic: b, headers: { h: cty } }]'], 'Did you mean city?'],
])('%j is a mistake', async (lines, message) => {
  expect(await refusal(compiled(withPipeline(...lines)))).toContain(message);
});

test.each([
  [`from: { topic: a, format: protobuf, ${schema}, message: M, key_format: long }`],
  ['from: { topic: a, envelope: connect, records: "$" }', fields],
  ['from: { topic: a, format: csv, delimiter: tab }', fields],
])('the stored definition of %s decodes as it does', async (...lines) => {
  const plan = await pipelineOf(...lines);
  const recalled = await plan.recall(plan.recipe);
  expect(decodingFingerprint(recalled.source)).toBe(decodingFingerprint(plan.source));
  expect(decodingFingerprint(plan.source)).not.toBe(plan.source.format);
  expect(recalled.fields).toEqual(plan.fields);
});

test('options with their defaults leave the fingerprint as the release wrote it', async () => {
  const plan = await pipelineOf('from: { topic: a, format: msgpack, key_format: text }', fields);
  expect(decodingFingerprint(plan.source)).toBe('msgpack');
});

test("a schema file's fields are the pipeline's", async () => {
  const plan = await pipelineOf(`from: { topic: a, format: protobuf, ${schema} }`);
  expect(plan.fields.map(({ name, type }) => `${name} ${typeName(type)}`)).toEqual(['city string', 'n decimal(20,0)']);
});
