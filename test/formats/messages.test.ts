import { pack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { guessDecoding, inspector } from '../../src/formats/inspect.ts';
import { type Message, packRecords } from '../../src/formats/records.ts';
import { decodeMessages, framed } from './decoding.ts';

const json = { format: 'json' } as const;
const keyed = (...keys: (string | Buffer | null)[]): Message[] => keys.map((key) => ({ key, value: '{}' }));
const tombstones = (...keys: (string | Buffer | null)[]): Message[] => keys.map((key) => ({ key, value: null }));
const long = (value: bigint) => Buffer.from(BigInt.asUintN(64, value).toString(16).padStart(16, '0'), 'hex');
const containing = (text: string) => expect.stringContaining(text);

describe('keys and headers', () => {
  test('a JSON key is an object to a json field, and has paths inside it', () => {
    const fields = {
      k: { type: 'json', from: '$key' },
      id: { type: 'int', from: '$key.id' },
      text: { type: 'string', from: '$key' },
    };
    expect(decodeMessages(fields, json, keyed('{"id":1}', '{"id": 2}', null, 'abc'))).toEqual([
      [{ id: 1 }, 1, '{"id":1}'],
      [{ id: 2 }, 2, '{"id": 2}'],
      [null, null, null],
      containing('The key "abc" is not JSON'),
    ]);
    expect(decodeMessages({ k: fields.k }, json, keyed('12', '{oops'))).toEqual([['12'], ['{oops']]);
  });

  test("Java's longs and ints are read with key_format, which the reject names", () => {
    const fields = { k: { type: 'int', from: '$key' } };
    const messages = keyed(...[127n, 128n, 255n, -(2n ** 63n)].map(long));
    expect(decodeMessages(fields, { ...json, keyFormat: 'long' }, messages)).toEqual([
      [127],
      [128],
      [255],
      [-(2n ** 63n)],
    ]);
    expect(decodeMessages(fields, json, messages)).toEqual(messages.map(() => containing('set key_format: long')));
    expect(
      decodeMessages(fields, { ...json, keyFormat: 'int' }, keyed(Buffer.from('fffffffe', 'hex'), long(1n))),
    ).toEqual([[-2], containing('set key_format: long')]);
  });

  test('an Avro key is read by its own schema', () => {
    const schemas = new Map([
      [1, { type: 'AVRO' as const, text: '{"type":"record","name":"K","fields":[{"name":"id","type":"int"}]}' }],
      [2, { type: 'AVRO' as const, text: '"string"' }],
    ]);
    const fields = { k: { type: 'string', from: ['$key.id', '$key'] } };
    const messages = keyed(framed(1, [14]), framed(2, [4], 'hi'));
    expect(decodeMessages(fields, { ...json, keyFormat: 'avro' }, messages, { schemas })).toEqual([['7'], ['hi']]);
  });

  test('the last header of a name is a field', () => {
    const headers = [
      ['event.type', 'old'],
      ['n', '5'],
      ['event.type', 'click'],
    ] as const;
    const fields = { type: { type: 'string', from: '$headers.event.type' }, n: { type: 'int', from: '$headers.n' } };
    expect(decodeMessages(fields, json, [{ key: null, value: '{}', headers }, '{}'])).toEqual([
      ['click', 5],
      [null, null],
    ]);
  });
});

describe('tombstones', () => {
  const table = (fields: Record<string, unknown>, keyFields: string[], messages: Message[]) =>
    decodeMessages(fields, json, messages, { keyFields });

  test('take a lone key field from the whole key or by name, and are blank without a table', () => {
    const fields = { n: 'int', id: { type: 'int', from: 'order.id', required: true } };
    expect(
      table(fields, ['id'], tombstones('7', '{"id":8}', '{"order":{"id":9}}', Buffer.from([0xff]), '{"x":1}', null)),
    ).toEqual([
      ...[7, 8, 9, null].map((id) => ['delete', [null, id]]),
      containing('has no id in its key'),
      containing('has no key'),
    ]);
    expect(decodeMessages(fields, json, tombstones('7'))).toEqual([false]);
  });

  test('take several key fields by name, nulls included', () => {
    expect(table({ a: 'string', b: 'int' }, ['a', 'b'], tombstones('{"b":1,"a":null}', 'x'))).toEqual([
      ['delete', [null, 1]],
      containing('has no a in its key'),
    ]);
  });
});

describe('arrays', () => {
  test('each element is a record, and a bad one is the only reject', () => {
    const messages = ['[{"n":1}, {"n":"x"} ,{"n":3} ]', '[]', '[{"n":4},', '{"n":5}', '[{"n":6}]'];
    expect(decodeMessages({ n: 'int' }, { ...json, records: '$' }, messages)).toEqual([
      [1],
      containing('"x" is not a number'),
      [3],
      false,
      containing('cut short'),
      containing('not an array'),
      [6],
    ]);
  });

  test('$message reads beside the array', () => {
    const fields = { n: 'int', device: { type: 'string', from: '$message.device' } };
    const message = { data: { rows: [{ n: 1 }, { n: 2 }] }, device: 'd' };
    const rows = [
      [1, 'd'],
      [2, 'd'],
    ];
    expect(decodeMessages(fields, { ...json, records: 'data.rows' }, [JSON.stringify(message)])).toEqual(rows);
    expect(decodeMessages(fields, { format: 'msgpack', records: 'data.rows' }, [pack(message)])).toEqual(rows);
  });

  test('without the option, the reject and the warning name it, and not the first element', () => {
    const warnings: string[] = [];
    expect(decodeMessages({ n: 'int' }, json, ['[{"n":1},{"n":2}]'], { warnings })).toEqual([
      containing('set records: $'),
    ]);
    decodeMessages({ n: 'int' }, json, ['{"items":[{"n":1}]}'], { warnings });
    expect(warnings).toEqual([containing('set records: $'), containing('set records: items')]);
    expect(warnings[0]).not.toContain('[0]');
  });
});

test("JSON is read behind a registry's prefix, and when it was encoded twice", () => {
  const messages = [framed(7, '{"n":1}'), JSON.stringify('{"n":2}'), framed(7, JSON.stringify('{"n":3}'))];
  expect(decodeMessages({ n: 'int' }, json, messages)).toEqual([[1], [2], [3]]);
});

test('a CSV message is one row, with quotes, and its header is passed over', () => {
  const lines = ['city,n', 'Pune,1\r\n', '"Oslo, ""N""\nx",', '"",2', 'a,1,2', 'a,1\nb,2', '"a,1'];
  expect(decodeMessages({ n: 'int', city: 'string' }, { format: 'csv', columns: ['city', 'n'] }, lines)).toEqual([
    false,
    [1, 'Pune'],
    [null, 'Oslo, "N"\nx'],
    [2, ''],
    containing('3 cells for the 2 columns'),
    containing('several lines'),
    containing('never closed'),
  ]);
});

test.each<[string | Buffer, string]>([
  [framed(1, [2, 4]), 'set format: avro or format: protobuf'],
  [Buffer.from(pack({ n: 1 })), 'set format: msgpack'],
  ['Pune,12.5', 'set format: csv'],
  ['{"before":null,"after":{"n":1},"op":"c"}', 'set envelope: debezium'],
  ['{"schema":{},"payload":{"n":1}}', 'set envelope: connect'],
])('the reject of %j says which option to set', (value, advice) => {
  expect(decodeMessages({ n: 'int' }, json, [value])).toEqual([containing(advice)]);
});

test('how a topic is written is guessed from its bytes', () => {
  const schemas = new Map([[1, { type: 'PROTOBUF' as const, text: 'syntax = "proto3"; message M { int32 n = 1; }' }]]);
  const records = (key: Message['key'], value: Message['value']) => ({
    ...packRecords([{ key, value }], 0, 0),
    schemas,
  });
  const registered = records(long(300n), framed(1, [0, 8, 5]));
  expect(guessDecoding(registered)).toEqual({ format: 'protobuf', keyFormat: 'long' });
  expect(inspector(guessDecoding(registered))(registered, 0)).toMatchObject({ key: 300, values: [{ n: 5 }] });
  expect(guessDecoding(records('k', '[{"n":1}]'))).toEqual({ format: 'json', records: '$' });
  expect(guessDecoding(records('{"id":1}', '{"after":{},"op":"c"}'))).toEqual({ format: 'json', envelope: 'debezium' });
  expect(guessDecoding(records(null, 'some words'))).toEqual({ format: 'text' });
});
