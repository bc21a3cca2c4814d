import fc from 'fast-check';
import { pack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { valueFromText } from '../../src/formats/convert.ts';
import { createDecoder } from '../../src/formats/decoder.ts';
import { maxRecordBytes, packRecords } from '../../src/formats/records.ts';
import { defaultFields } from '../../src/plan/field-options.ts';
import { Rejection } from '../../src/values/reject.ts';
import { decode, fieldsOf, outcomes, read, recordsOf } from './decoding.ts';

const rejected = (reason: string, message: RegExp) =>
  expect.objectContaining({ reason, message: expect.stringMatching(message) });

describe('values', () => {
  const comma = { type: 'double', decimal: ',' };
  test.each<[unknown, string, unknown]>([
    ['double', '"12.5"', 12.5],
    ['double', '" 12.5 "', 12.5],
    ['double', '0.30000000000000004', 0.30000000000000004],
    ['double', '-1.5e3', -1500],
    ['double', '"12,5"', 12.5],
    ['double', '"0,125"', 0.125],
    ['double', '"1,234.5"', 1234.5],
    ['double', '"1.234,5"', 1234.5],
    ['double', '"1\u202f234,5"', 1234.5],
    ['double', `"1'234.5"`, 1234.5],
    ['double', '"\u22121.234"', -1.234],
    ['double', '"1,5E+03"', 1500],
    [comma, '"1,234"', 1.234],
    [comma, '"1.234"', 1234],
    [{ type: 'int', decimal: '.' }, '"1,234"', 1234],
    ['int', '"12,34,567"', 1234567],
    ['int', '"1.234.567"', 1234567],
    ['int', '"1 234"', 1234],
    ['int', '17850.0', 17850],
    ['int', '"007"', 7],
    ['int', '-0', 0],
    ['int', '1.5e3', 1500],
    ['int', '9007199254740993', 9007199254740993n],
    ['int', '9007199254740993.0', 9007199254740993n],
    ['int', '-9223372036854775808', -(2n ** 63n)],
    ['decimal(10,2)', '2.55', 255],
    ['decimal(10,2)', '1.005', 101],
    ['decimal(10,2)', '-3', -300],
    ['decimal(38,18)', '12345678901234567890.123456789012345678', 12345678901234567890123456789012345678n],
    ['string', '1901', '1901'],
    ['string', '1.50e3', '1.50e3'],
    ['string', 'true', 'true'],
    ['string', '"NAN"', 'NAN'],
    ['string', '"NaN"', 'NaN'],
    ['string', '""', ''],
    ['string', 'NaN', null],
    ['string', '"a\\n\\u00e9\\ud83d\\ude00"', 'a\né😀'],
    ['string', '"cut \\ud83d"', 'cut \ufffd'],
    ['boolean', 'false', false],
    ['boolean', '" Yes"', true],
    ['boolean', '"N"', false],
    ['boolean', '1', true],
    ['json', '{"a": [9007199254740993, NaN, "x"]}', { a: [9007199254740993n, null, 'x'] }],
    ['json', '"12"', '12'],
    [{ type: 'double', default: 0.5, decimal: ',' }, 'null', 0.5],
    [{ type: 'int', default: 0, required: true }, '"NA"', 0],
    [{ type: 'json', default: { a: [1] } }, 'null', { a: [1] }],
  ])('%j reads %s', (options, json, expected) => expect(read(options, json)).toEqual(expected));

  test.each<[unknown, string, RegExp]>([
    ['double', '"1,234"', /^wrong_type: Field v: "1,234" could be 1234 or 1.234.*decimal: ','/],
    ['double', '"1,23,4"', /^wrong_type.*not a number/],
    ['double', '"0x10"', /^wrong_type/],
    ['double', '"."', /^wrong_type/],
    ['double', 'true', /^wrong_type/],
    ['double', '-Infinity', /^overflow/],
    ['double', '1e999', /^overflow/],
    [comma, '1.234', /^wrong_type.*could be 1234 or 1.234.*source/],
    [comma, '12.5', /^wrong_type.*decimal: ','/],
    ['int', '12.5', /^wrong_type.*not a whole number/],
    ['int', '1.0000000000000000000001', /^wrong_type/],
    ['int', '1e-400', /^wrong_type/],
    ['int', '9223372036854775808', /^overflow.*decimal\(38,0\)/],
    ['int', '1e999999999', /^overflow/],
    ['decimal(4,2)', '100', /^overflow/],
    ['decimal(4,2)', '99.995', /^overflow/],
    ['boolean', '2', /^wrong_type/],
    ['string', '{"a": 1}', /^wrong_type.*an object.*json/],
    [{ type: 'int', required: true }, 'NaN', /^missing: Field v.*default/],
  ])('%j rejects %s', (options, json, expected) => expect(read(options, json)).toMatch(expected));

  test.each(['int', 'double', 'decimal(5,1)', 'boolean', 'timestamp', 'json'])('missing words for %s', (type) => {
    for (const json of ['null', 'NaN', '"NA"', '"N/A"', '"null"', '"NaN"']) expect(read(type, json)).toBeNull();
  });

  test('a number reads the same bare as in quotes, and a double as JSON.parse reads it', () => {
    const numeral = fc.stringMatching(/^-?(0|[1-9]\d{0,18})(\.\d{1,24}|\.\d{0,2}0{1,5})?(e-?\d)?$/);
    const types = ['int', 'decimal(15,3)', 'decimal(38,30)', 'timestamp', { type: 'timestamp', unit: 's' }];
    const agree = fc.property(numeral, (text) => {
      expect(read('double', text)).toBe(JSON.parse(text));
      for (const type of types) expect(read(type, text)).toBe(read(type, `"${text}"`));
    });
    fc.assert(agree, { seed: 1, numRuns: 600 });
  });

  test('many distinct and repeated strings all come back as they were', () => {
    const names = Array.from({ length: 90_000 }, (_, n) =>
      `${n < 50_000 ? n >> 2 : n}`.padEnd(n % 70 < 60 ? 0 : 70, 'é'),
    );
    const found = decode(
      { v: 'string' },
      names.map((v) => JSON.stringify({ v })),
    );
    expect(found.flat().join()).toBe(names.join());
  });

  test('keys in a URL', () => {
    expect(valueFromText('9007199254740993', { kind: 'int' })).toBe(9007199254740993n);
    expect(valueFromText('NA', { kind: 'string' })).toBe('NA');
    expect(valueFromText('["1970-01-02"]', { kind: 'list', of: { kind: 'timestamp' } })).toEqual([86_400_000]);
    expect(() => valueFromText('x', { kind: 'int' })).toThrow('"x" is not a number. Write one such as 42.');
  });
});

describe('names', () => {
  test('paths and alternatives', () => {
    const fields = { sky: { type: 'string', from: 'weather[1].main' }, t: { type: 'int', from: ['main.temp', 't'] } };
    const records = [
      '{"weather": [{"main": "a"}, {"main": "b"}], "main": {"temp": 1}, "t": 2}',
      '{"weather": [], "main": {"temp": "NA"}, "t": 2}',
      '{"weather": {"1": {"main": "x"}}, "main.temp": 3}',
    ];
    expect(decode(fields, records)).toEqual([
      ['b', 1],
      [null, 2],
      [null, 3],
    ]);
  });

  test.each(['Train No.', 'Temp [C]', 'No. of items', '%', '温度'])('the heading %s', (from) => {
    expect(decode({ v: { type: 'int', from } }, [JSON.stringify({ '#': 1, [from]: 2 })])).toEqual([[2]]);
  });

  test('an exact name wins, and two loose ones are an error', () => {
    const records = [
      '{"Station Code": "a"}',
      '{"Station Code": "a", "STATION-CODE": "b", "station_code": "c"}',
      '{"station\\u005fcode": "c", "Station Code": "a"}',
      '{"Station Code": "a", "STATION-CODE": "b"}',
    ];
    const clash = rejected('unreadable', /"Station Code" and "STATION-CODE".*from/);
    expect(decode({ station_code: 'string' }, records)).toEqual([['a'], ['c'], ['c'], clash]);
  });

  test('the last of a repeated name wins, whole', () => {
    const fields = { b: { type: 'int', from: 'a.b' }, c: { type: 'int', from: 'a.c' } };
    expect(decode(fields, ['{"a": {"b": 1}, "a": {"c": 2, "c": 3}}'])).toEqual([[null, 3]]);
  });

  test('__proto__ and constructor are ordinary names', () => {
    const fields = { p: { type: 'int', from: '__proto__.x' }, constructor: 'string', j: 'json' };
    const [row] = decode(fields, ['{"__proto__": {"x": 1}, "j": {"__proto__": {"y": NaN}}}']);
    expect(JSON.stringify(row)).toBe('[1,null,{"__proto__":{"y":null}}]');
  });

  test('what is known about a record', () => {
    const types = { $key: 'int', $time: 'timestamp', $partition: 'string', $offset: 'int', $file: 'string' };
    const fields = fieldsOf(Object.fromEntries(Object.entries(types).map(([from, type]) => [from, { type, from }])));
    const messages = ['12', null, Buffer.of(0xff)].map((key) => ({ key, value: '{}' }));
    const records = { ...packRecords(messages, 40, 5000), file: { name: 'a.csv', lines: [] } };
    expect(outcomes(createDecoder(fields, { format: 'json' }), records, 3)).toEqual([
      [12, 5000, '3', 40, 'a.csv'],
      [null, 5000, '3', 41, 'a.csv'],
      rejected('wrong_type', /0xff is not UTF-8/),
    ]);
  });
});

describe('records', () => {
  test('blank, broken and foreign ones', () => {
    const cases: [string | Buffer | null, unknown][] = [
      [null, 'skipped'],
      ['', 'skipped'],
      ['\ufeff \r\n', 'skipped'],
      ['\ufeff {"a": 1}\r\n', [1]],
      ['{"a": null}', [null]],
      ['{"a": 1', rejected('unreadable', /cut short/)],
      ['}', rejected('unreadable', /unexpected/)],
      ['{"a": 1} {"a": 2}', rejected('unreadable', /more follows.*byte 10/)],
      ['hello', rejected('unreadable', /format: text/)],
      [Buffer.from('{"a": 1, "b": "\xe9"}', 'latin1'), rejected('unreadable', /0xe9 at byte 16 is not UTF-8/)],
      ['{"cod": "404"}', rejected('missing', /none of the declared fields \(a\)/)],
      ['[1]', rejected('missing', /none of/)],
      [`{"a": 1, "b": ${'['.repeat(255)}${']'.repeat(255)}}`, [1]],
      [`{"a": 1, "b": ${'['.repeat(1e6)}`, rejected('too_large', /256 levels/)],
      [Buffer.alloc(maxRecordBytes + 1, '1'), rejected('too_large', /limit is 16777216/)],
    ];
    expect(
      decode(
        { a: 'int' },
        cases.map(([record]) => record),
      ),
    ).toEqual(cases.map(([, outcome]) => outcome));
  });

  test('a fault that the source found is thrown as it is', () => {
    const fault = new Rejection('unreadable', 'A quote is left open.');
    const records = { ...recordsOf(['{"a": 1}', '']), faults: new Map([[1, fault]]) };
    expect(outcomes(createDecoder(fieldsOf({ a: 'int' }), { format: 'json' }), records)).toEqual([[1], fault]);
  });

  test('a whole record is one line of strict JSON', () => {
    const records = [
      '{"a": 1.10, "b": "NaN"}',
      '{"a": NaN, "b": [-Infinity, -1]}',
      '{\r\n  "a b": 1\n}\n',
      'NaN',
      'null',
    ];
    expect(
      outcomes(createDecoder(defaultFields({ format: 'json' }), { format: 'json' }), recordsOf(records)).flat(),
    ).toEqual(['{"a": 1.10, "b": "NaN"}', '{"a": null, "b": [null, -1]}', '{"a b":1}', 'null', 'null']);
  });

  test('text', () => {
    const lines = ['\ufeff a "b"', '  ', Buffer.of(0xe9), '\ufffd'];
    expect(outcomes(createDecoder(defaultFields({ format: 'text' }), { format: 'text' }), recordsOf(lines))).toEqual([
      [' a "b"'],
      'skipped',
      rejected('unreadable', /UTF-8/),
      ['\ufffd'],
    ]);
    expect(decode({ n: { type: 'int', from: 'line' }, other: 'int' }, ['12'], 'text')).toEqual([[12, null]]);
    expect(decode({ word: 'string' }, ['a'], 'text')).toEqual([rejected('missing', /one field, line/)]);
  });

  test('MessagePack as msgpackr writes it', () => {
    const fields = { id: 'int', at: 'timestamp', x: 'double', raw: 'string' };
    const dates = [5000, 1_700_000_000_123, -1001];
    const packed = dates.map((ms) => pack({ ID: 2n ** 62n + 1n, at: new Date(ms), x: NaN, raw: Buffer.of(255) }));
    expect(decode(fields, packed, 'msgpack')).toEqual(dates.map((ms) => [2n ** 62n + 1n, ms, null, '/w==']));
    const text = fc.string({ unit: 'grapheme', maxLength: 300 });
    const value = fc.oneof(fc.jsonValue(), fc.integer(), fc.array(text, { minLength: 17, maxLength: 20 }));
    const readsBack = fc.property(value, (inner) => {
      const [[found]] = decode({ v: 'json' }, [pack({ v: [inner] })], 'msgpack') as unknown[][];
      const json = (item: unknown) =>
        JSON.stringify(item, (_, part) => (typeof part === 'bigint' ? Number(part) : part));
      expect(json(found)).toBe(json([inner]));
    });
    fc.assert(readsBack, { seed: 2, numRuns: 300 });
  });

  test('broken MessagePack', () => {
    const broken = ['ddffffffff', '81a176a1ff', 'c1', '0101', 'd47240', '91'.repeat(300)];
    const found = decode(
      { v: 'json' },
      broken.map((hex) => Buffer.from(hex, 'hex')),
      'msgpack',
    ) as Rejection[];
    expect(found.map(({ reason }) => reason)).toEqual([...Array(5).fill('unreadable'), 'too_large']);
  });
});

describe('warnings', () => {
  function after(written: Record<string, unknown>, records: string[]) {
    const decoder = createDecoder(fieldsOf(written), { format: 'json' });
    outcomes(decoder, recordsOf(records));
    return decoder;
  }

  test('a misspelt field is named once, with the nearest name', () => {
    const decoder = after({ anual: 'double', temp: 'int' }, Array(20).fill('{"ANNUAL": 1, "main": {"temp": 2}}'));
    expect(decoder.takeWarnings(false)).toEqual([
      'Field anual: no record has anual (20 read). Did you mean "ANNUAL"?',
      'Field temp: no record has temp (20 read). Did you mean "main.temp"?',
    ]);
    expect(decoder.takeWarnings(true)).toEqual([]);
  });

  test('a field that may just be rare is given time', () => {
    const records = [...Array(100).fill('{"id": 1}'), '{"gust": null}'];
    const decoder = after({ id: 'int', gust: 'double', snow: 'double' }, records);
    expect(decoder.takeWarnings(false)).toEqual([]);
    expect(decoder.takeWarnings(true)).toEqual([expect.stringMatching(/^Field snow.*The records have "id"/)]);
    expect(after({ id: 'int' }, []).takeWarnings(true)).toEqual([]);
  });

  test('seconds read as milliseconds', () => {
    const records = ['{"dt": 1696525307}', '{"dt": 1696525308}'];
    expect(after({ dt: 'timestamp' }, records).takeWarnings(false)).toEqual([
      expect.stringMatching(/dt.*1970.*unit: s/),
    ]);
    expect(after({ dt: { type: 'timestamp', unit: 's' } }, records).takeWarnings(true)).toEqual([]);
  });

  test.each([
    [20240131, /yyyyMMdd;/],
    [20240131082600, /yyyyMMddHHmmss/],
  ])('the date %d read as milliseconds', (at, remedy) => {
    expect(after({ at: 'timestamp' }, [`{"at": ${at}}`]).takeWarnings(false)).toEqual([expect.stringMatching(remedy)]);
  });

  test('points between thousands', () => {
    expect(after({ v: 'double' }, ['{"v": "1.234,5"}']).takeWarnings(false)).toEqual([
      expect.stringMatching(/decimal: ','/),
    ]);
  });
});

test.each<[unknown, RegExp]>([
  ['float', /^: .*Did you mean double/],
  [{ type: 'strng' }, /^type: .*Did you mean string/],
  ['decimal(2,5)', /decimal\(10,2\)/],
  [{ type: 'int', from: ['a', 'b[0'] }, /^from.1: .*not a path/],
  [{ type: 'int', from: '$ofset' }, /\$offset/],
  [{ type: 'int', unit: 's' }, /^unit: .*timestamp/],
  [{ type: 'int', default: 'many' }, /^default: The default "many" is not a number/],
  [{ type: 'timestamp', zone: 'Europe/Berln' }, /^zone: .*Europe\/Berlin/],
  [{ type: 'timestamp', date: '2023-02-29' }, /^date: /],
  [{ type: 'timestamp', format: 'HH:mm' }, /Add a date/],
  [{ type: 'timestamp', format: 'YYYY-MM-dd' }, /Write y/],
  [{ type: 'timestamp', format: 'yyyy-MM-DD' }, /Write d/],
  [{ type: 'timestamp', format: 'yyyy-mm-dd' }, /Write M/],
  [{ type: 'timestamp', format: 'yyyy-MM-dd hh:mm' }, /Write H/],
  [{ type: 'timestamp', format: '%Y-%m-%d' }, /without %/],
])('the options %j are a mistake', (options, message) => expect(() => fieldsOf({ v: options })).toThrow(message));
