import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvEncoder, csvHeader } from '../../src/formats/output/csv.ts';
import { jsonEncoder } from '../../src/formats/output/json.ts';
import { type OutputFormat, renderRows, rowRenderer } from '../../src/formats/output/render.ts';
import { renderTable } from '../../src/formats/output/table.ts';
import type { Column, Row, Type } from '../../src/values/value.ts';

const column = (name: string, kind: Type['kind']): Column => ({ name, type: { kind } as Type });
const render = (format: OutputFormat, columns: Column[], rows: Row[]) =>
  [...renderRows(format, columns, rows)].join('');
const formats: OutputFormat[] = ['table', 'json', 'jsonl', 'csv'];
const whole = [column('record', 'record')];
const texts = [column('a', 'string'), column('b', 'string')];

const mixed: Column[] = [
  column('id', 'int'),
  { name: 'price', type: { kind: 'decimal', precision: 10, scale: 2 } },
  column('at', 'timestamp'),
  { name: 'times', type: { kind: 'list', of: { kind: 'timestamp' } } },
  column('a"b', 'json'),
  column('x', 'double'),
];
const mixedRow: Row = [9007199254740993n, -5, 1513936800000, [1, null], { n: 2n ** 64n }, null];

test('JSON has every digit', () => {
  expect(jsonEncoder(mixed)(mixedRow)).toBe(
    '{"id":9007199254740993,"price":-0.05,"at":"2017-12-22T10:00:00.000Z",' +
      '"times":["1970-01-01T00:00:00.001Z",null],"a\\"b":{"n":18446744073709551616},"x":null}',
  );
  expect(jsonEncoder(whole)(['{"a": 1.10}'])).toBe('{"a": 1.10}');
  expect(jsonEncoder([column('x', 'double')])([NaN])).toBe('{"x":null}');
});

test('CSV has every digit', () => {
  expect(parse(render('csv', mixed, [mixedRow]))[1]).toEqual([
    '9007199254740993',
    '-0.05',
    '2017-12-22T10:00:00.000Z',
    '["1970-01-01T00:00:00.001Z",null]',
    '{"n":18446744073709551616}',
    '',
  ]);
});

test('other readers get any text back', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a,";\r\n\t \\é😀\0') }).filter((some) => !/^[\t\r]/.test(some));
  const readBack = fc.property(fc.array(fc.tuple(text, text)), (rows) => {
    expect(parse(render('csv', texts, rows)).slice(1)).toEqual(rows);
    expect(JSON.parse(render('json', texts, rows))).toEqual(rows.map(([a, b]) => ({ a, b })));
  });
  fc.assert(readBack, { seed: 3 });
});

test('CSV keeps formulas as text and negative numbers as numbers', () => {
  const encode = csvEncoder([column('a', 'string')]);
  const cells = ['=1+1', '+1', '-1+1', '@x', ' =1', '\t1', '-12.5', 'a=b', null].map((cell) => encode([cell]));
  expect(cells).toEqual(["'=1+1", "'+1", "'-1+1", "'@x", "' =1", `"'\t1"`, '-12.5', 'a=b', '""']);
  expect(csvHeader([column('=a,b', 'int')])).toBe(`"'=a,b"`);
  expect(csvEncoder(texts)([null, ''])).toBe(',""');
});

test('a table lines up wide characters and points, and spells out controls', () => {
  const rows = [
    ['東京', 1095.459130434, 115],
    ['\x1b[2J\n', 578.5, null],
    ['é', 3, -1],
  ];
  expect(renderTable([column('city', 'string'), column('mean', 'double'), column('n', 'int')], rows)).toBe(
    [
      'city              mean     n',
      '-----------  ---------  ----',
      '東京         1095.4591   115',
      '\\u001b[2J\\n   578.5000  null',
      'é               3.0000    -1\n',
    ].join('\n'),
  );
  expect(renderTable([column('x', 'double')], [[0.000012345678]])).toContain('0.00001235');
});

test('whole records are spread into columns', () => {
  const rows = [['{"a": 1.10, "b": "=x"}'], ['{"c": {"d": 1}, "a": -2}'], ['[1]']];
  expect(render('csv', whole, rows)).toBe(`a,b,c,record\n1.10,'=x,,\n-2,,"{""d"": 1}",\n,,,[1]\n`);
  expect(render('table', whole, rows.slice(0, 1))).toBe('   a  b\n----  --\n1.10  =x\n');
});

test('a name that comes too late for the header is never dropped in silence', () => {
  const rows = [...Array(10_000).fill(['{"a": 1}']), ['{"late": 2}']];
  expect(() => render('csv', whole, rows)).toThrow(/"late".*jsonl/);
  expect(render('table', whole, rows)).toMatch(/late\n.*\nnull +2\n$/);
});

test('no rows', () => {
  expect(formats.map((format) => render(format, texts, []))).toEqual(['a  b\n-  -\n', '[]\n', '', 'a,b\n']);
});

test.each(formats)('%s comes in pieces, before the rows have ended', (format) => {
  function* endless(): Generator<Row> {
    for (;;) yield ['some', 'text'];
  }
  const [first, second] = renderRows(format, texts, endless());
  expect(first.length + second.length).toBeLessThan(140_000);
});

test.each(formats)('%s is the same when rows come a few at a time', (format) => {
  const rows = ['bbb', 'a', 'cc'].map((text) => [text, text]);
  const renderer = rowRenderer(format, texts);
  const pieces = [[], rows.slice(0, 1), [], rows.slice(1)].flatMap((some) => [...renderer.add(some)]);
  expect([...pieces, ...renderer.end()].join('')).toBe(render(format, texts, rows));
});
