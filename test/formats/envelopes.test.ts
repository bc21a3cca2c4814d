import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { createDecoder } from '../../src/formats/decoder.ts';
import { packRecords } from '../../src/formats/records.ts';
import { decodeMessages, fieldsOf, framed } from './decoding.ts';

const debezium = { format: 'json', envelope: 'debezium' } as const;
const containing = (text: string) => expect.stringContaining(text);
const event = (op: string, before: unknown, after: unknown) =>
  JSON.stringify({ before, after, source: { lsn: 9 }, op });
const read = (field: unknown, value: unknown) => {
  const [outcome] = decodeMessages({ v: field }, debezium, [event('c', null, { v: value })]);
  return Array.isArray(outcome) ? outcome[0] : outcome;
};

describe('without schemas', () => {
  test.each<[unknown, unknown, unknown]>([
    ['decimal(12,2)', 'BNI=', 1234],
    ['decimal(12,2)', '/w==', -1],
    ['decimal(12,2)', 'AeJA', 123456],
    ['decimal(12,2)', '12.34', 1234],
    ['decimal(12,2)', 12.34, 1234],
    ['decimal(12,2)', '1234', containing('could be a number, or a decimal in base64')],
    [{ type: 'decimal(12,2)', decimal: 'base64' }, '1234', 0xd76df8 - 2 ** 24],
    [{ type: 'decimal(12,2)', decimal: '.' }, '1234', 123400],
    ['double', 'BNI=', containing('such as decimal(12,2)')],
    ['double', { scale: 3, value: 'AU0=' }, 0.333],
    ['timestamp', 20468, Date.UTC(2026, 0, 15)],
    ['timestamp', 1768473000123456, 1768473000123],
    ['timestamp', 1768473000123, 1768473000123],
    ['timestamp', -1, containing('could count days, milliseconds or microseconds')],
    [{ type: 'timestamp', unit: 'ms' }, 20468, 20468],
    [{ type: 'timestamp', unit: 'us' }, -1, -1],
    [{ type: 'timestamp', unit: 'd' }, -1, Date.UTC(1969, 11, 31)],
    ['json', '{"a": 1}', { a: 1 }],
  ])('%j reads %j', (field, value, expected) => expect(read(field, value)).toEqual(expected));

  test('outside an envelope, a decimal in base64 takes an option, which the reject names', () => {
    const plain = (field: unknown) => decodeMessages({ v: field }, { format: 'json' }, ['{"v":"BNI="}']);
    expect(plain('decimal(12,2)')).toEqual([containing('decimal: base64')]);
    expect(plain({ type: 'decimal(12,2)', decimal: 'base64' })).toEqual([[1234]]);
  });
});

test("Connect's schema gives each message its own scale, and a null payload is a tombstone", () => {
  const wrapped = (scale: string, payload: unknown) => {
    const amount = {
      field: 'amount',
      type: 'bytes',
      name: 'org.apache.kafka.connect.data.Decimal',
      parameters: { scale },
    };
    return JSON.stringify({ schema: { type: 'struct', fields: [amount, { field: 'id', type: 'string' }] }, payload });
  };
  const row = { id: '1234', amount: 'BNI=' };
  const deleted = { key: '{"schema":{"type":"string"},"payload":"5"}', value: wrapped('3', null) };
  const messages = [wrapped('2', row), wrapped('2', row), wrapped('3', row), wrapped('3', row).slice(0, -1), deleted];
  const fields = { id: 'decimal(4,0)', Amount: 'double' };
  expect(decodeMessages(fields, { format: 'json', envelope: 'connect' }, messages, { keyFields: ['id'] })).toEqual([
    [1234, 12.34],
    [1234, 12.34],
    [1234, 1.234],
    containing('cut short'),
    ['delete', [5, null]],
  ]);
});

describe('change events', () => {
  const events = [
    event('c', null, { id: 1 }),
    event('u', null, { id: 1 }),
    event('d', { id: 1 }, null),
    event('t', null, null),
  ];

  test('outside a table, a delete is a reject and an update a warning', () => {
    const warnings: string[] = [];
    const outcomes = decodeMessages({ id: 'int' }, debezium, events, { warnings });
    expect(outcomes).toEqual([[1], [1], containing('Add table: true'), containing('truncates the table')]);
    expect(warnings).toEqual([containing('counts as one more row')]);
  });

  test('with $op, each is a row', () => {
    const fields = {
      id: 'int',
      op: { type: 'string', from: '$op' },
      lsn: { type: 'int', from: '$message.source.lsn' },
    };
    expect(decodeMessages(fields, debezium, events)).toEqual([
      [1, 'c', 9],
      [1, 'u', 9],
      [1, 'd', 9],
      [null, 't', 9],
    ]);
  });

  test("a delete goes by the message's key, then by the row as it was", () => {
    const messages = ['{"id":2}', 'Struct{id=1}', null].map((key) => ({ key, value: events[2] }));
    const outcomes = decodeMessages({ id: 'int' }, debezium, messages, { keyFields: ['id'] });
    expect(outcomes).toEqual([2, 1, 1].map((id) => ['delete', [id]]));
  });

  test('a value that did not change is listed, in each of its forms, even if it is required', () => {
    const mark = '__debezium_unavailable_value';
    const after = { id: 1, text: mark, blob: btoa(mark), tags: [mark], numbers: [...Buffer.from(mark)] };
    const written = {
      id: 'int',
      text: { type: 'int', required: true },
      blob: 'string',
      'tags[1]': 'string',
      numbers: 'json',
    };
    const decoder = createDecoder(fieldsOf(written), debezium, { keyFields: ['id'] });
    const row = [null];
    decoder.decode(packRecords([{ key: null, value: event('u', null, after) }], 0, 0), 0, 0, row);
    expect([row, decoder.unchanged]).toEqual([
      [1, null, null, null, null],
      [1, 2, 3, 4],
    ]);
  });

  test('in Avro, values and keys have the types that the connector names', () => {
    const key = { type: 'record', name: 'Key', fields: [{ name: 'id', type: 'int' }] };
    const ratio = {
      type: 'record',
      name: 'VariableScaleDecimal',
      namespace: 'io.debezium.data',
      fields: [
        { name: 'scale', type: 'int' },
        { name: 'value', type: 'bytes' },
      ],
    };
    const columns = {
      id: 'int',
      amount: { type: 'bytes', logicalType: 'decimal', precision: 12, scale: 2 },
      ratio,
      day: { type: 'int', 'connect.name': 'io.debezium.time.Date' },
    };
    const row = {
      type: 'record',
      name: 'Value',
      fields: Object.entries(columns).map(([name, type]) => ({ name, type: ['null', type] })),
    };
    const members = { before: ['null', row], after: ['null', 'Value'], op: 'string' };
    const envelope = {
      type: 'record',
      name: 'Envelope',
      fields: Object.entries(members).map(([name, type]) => ({ name, type })),
    };
    const encode = (value: object) => framed(2, avsc.Type.forSchema(envelope as avsc.Schema).toBuffer(value));
    const schemas = new Map(
      [key, envelope].map((schema, at) => [at + 1, { type: 'AVRO' as const, text: JSON.stringify(schema) }]),
    );
    const after = {
      id: 7,
      amount: Buffer.from('04d2', 'hex'),
      ratio: { scale: 3, value: Buffer.from('014d', 'hex') },
      day: -1,
    };
    const values = [encode({ before: null, after, op: 'c' }), encode({ before: null, after: null, op: 'd' }), null];
    const fields = { id: 'int', amount: 'decimal(12,2)', ratio: 'double', day: 'timestamp' };
    const messages = values.map((value) => ({ key: framed(1, [14]), value }));
    const deleted = ['delete', [7, null, null, null]];
    expect(decodeMessages(fields, { ...debezium, format: 'avro' }, messages, { schemas, keyFields: ['id'] })).toEqual([
      [7, 1234, 0.333, Date.UTC(1969, 11, 31)],
      deleted,
      deleted,
    ]);
  });
});
