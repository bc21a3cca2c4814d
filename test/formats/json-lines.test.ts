import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createDecoder } from '../../src/formats/decoder.ts';
import { csvEncoder } from '../../src/formats/output/csv.ts';
import { csvOfLines } from '../../src/formats/output/csv-lines.ts';
import { jsonEncoder } from '../../src/formats/output/json.ts';
import {
  LinesBuilder,
  linesOfRows,
  linesOfStored,
  rowsOfLines,
  storedLines,
} from '../../src/formats/output/json-lines.ts';
import { packToKeep, unpack } from '../../src/store/packing.ts';
import { integer } from '../../src/values/integer.ts';
import { Rejection } from '../../src/values/reject.ts';
import { decode, fieldsOf, recordsOf } from './decoding.ts';

const awkward = [...'a1,;=+-@\'\xa0 "\\/\n\t\0\x1f\x7f\x80é\u2028\ufffd😀'];
const texts = fc.oneof(
  fc.string({ unit: fc.constantFrom(...awkward), maxLength: 8 }),
  fc.string({ unit: fc.constantFrom(...awkward), maxLength: 2 }),
  fc
    .tuple(fc.nat(70), fc.constantFrom('', ...awkward), fc.nat(5))
    .map(([a, odd, b]) => 'x'.repeat(a) + odd + 'y'.repeat(b)),
);
const wholes = (digits: number) =>
  fc
    .tuple(
      fc.nat(digits),
      fc.bigInt(0n, 10n ** 38n),
      fc.constantFrom(-1n, 1n),
      fc.constantFrom('any', 'nines', 'round'),
    )
    .map(([length, seed, sign, form]) => {
      const limit = 10n ** BigInt(length);
      return integer(sign * (form === 'any' ? seed % limit : form === 'nines' ? limit - 1n : limit / 10n));
    });
const doubles = fc
  .oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.tuple(wholes(17), fc.nat(9)).map(([digits, decimals]) => Number(`${digits}e-${decimals}`)),
  )
  .map((value) => value + 0);
const typed = fc.oneof(
  fc.constant([{ kind: 'string' }, texts]),
  fc.constant([{ kind: 'int' }, fc.oneof(wholes(18), fc.maxSafeInteger(), fc.integer())]),
  fc.constant([{ kind: 'double' }, doubles]),
  fc.constant([{ kind: 'boolean' }, fc.boolean()]),
  fc.constant([{ kind: 'timestamp' }, fc.integer({ min: -62_167_219_200_001, max: 253_402_300_800_001 })]),
  fc.constant([
    { kind: 'json' },
    fc.oneof(
      texts,
      wholes(18),
      fc.array(texts),
      texts.map((text) => ({ [`${text}`]: [1.5] })),
    ),
  ]),
  fc.nat(38).map((scale) => [{ kind: 'decimal', precision: 38, scale }, fc.oneof(wholes(38), fc.maxSafeInteger())]),
  fc.constant([{ kind: 'list', of: { kind: 'decimal', precision: 9, scale: 2 } }, fc.array(fc.option(wholes(9)))]),
);
const tables = fc.array(fc.tuple(texts, typed), { maxLength: 5 }).chain((described) =>
  fc.record({
    columns: fc.constant(described.map(([name, [type]], index) => ({ name: `${name}${index}`, type }))),
    rows: fc.array(fc.tuple(...described.map(([, [, values]]) => fc.option(values))), { maxLength: 20, size: 'max' }),
  }),
);

test('lines are what the text encoder writes, and give their rows back after being stored', () => {
  const agrees = fc.property(tables, fc.nat(5), ({ columns, rows }, most) => {
    const width = Math.min(most, columns.length);
    const builder = new LinesBuilder(
      columns,
      width,
      columns.slice(Math.max(0, width - 1)).map(({ name }) => name),
    );
    for (const row of rows) builder.add([null, ...row], 1);
    const lines = linesOfStored(unpack(packToKeep(storedLines(builder.take()))));
    const encode = jsonEncoder(columns.slice(0, width));
    expect(lines.bytes.toString()).toBe(rows.map((row) => `${encode(row)}\n`).join(''));
    expect(rowsOfLines(lines, columns)).toEqual(rows);
  });
  fc.assert(agrees, { seed: 5, numRuns: 600 });
});

test('lines give the CSV that their rows give', () => {
  const agrees = fc.property(tables, ({ columns, rows }) => {
    fc.pre(columns.length > 0);
    const expected = rows.map((row) => `${csvEncoder(columns)(row)}\n`);
    const { bytes, ends } = csvOfLines(linesOfRows(rows, columns), columns);
    expect(Array.from(ends, (end, index) => bytes.toString('utf8', ends[index - 1], end))).toEqual(expected);
  });
  fc.assert(agrees, { seed: 9, numRuns: 600 });
});

test('a whole record is its own line', () => {
  const columns = [{ name: 'record', type: { kind: 'record' } }];
  const rows = [['{"a": 1.10}'], ['"é"'], [`[${'1, '.repeat(30)}"\\u00e9"]`]];
  const builder = new LinesBuilder(columns, 1, []);
  for (const row of rows) builder.add(row, 0);
  const lines = builder.take();
  expect([lines.bytes.toString(), rowsOfLines(lines, columns)]).toEqual([`${rows.join('\n')}\n`, rows]);
});

test('a lent text is written as JSON.stringify writes it, however it was spelt, and bad UTF-8 is still rejected', () => {
  const spellings = [
    'a',
    'é',
    '😀',
    '\x7f',
    '\\"',
    '\\\\',
    '\\/',
    '\\n',
    '\\u0041',
    '\\u00E9',
    '\\ud83d\\ude00',
    '\\ud800',
  ];
  const piece = fc.oneof(
    { weight: 30, arbitrary: fc.constantFrom(...spellings, 'plain text').map((text) => Buffer.from(text)) },
    fc.constantFrom([0xff], [0xc3], [0xed, 0xa0, 0x80], [0x0a]).map((bytes) => Buffer.from(bytes)),
  );
  const fields = fieldsOf({ text: 'string' });
  const decoder = createDecoder(fields, { format: 'json' });
  decoder.lend([0]);
  const builder = new LinesBuilder(fields, 1, []);
  const strict = new TextDecoder('utf-8', { fatal: true });
  const agrees = fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
    const record = Buffer.concat([Buffer.from('{"text": "'), ...pieces, Buffer.from('"}')]);
    const row = [];
    const decodeIt = () => decoder.decode(recordsOf([record]), 0, 0, row);
    let text: string;
    try {
      text = JSON.parse(strict.decode(record)).text.toWellFormed();
    } catch {
      return void expect(decodeIt).toThrow(Rejection);
    }
    decodeIt();
    expect(typeof row[0]).toBe('object');
    builder.add(row, 0);
    expect(builder.take().bytes.toString()).toBe(`${JSON.stringify({ text })}\n`);
  });
  fc.assert(agrees, { seed: 6, numRuns: 1500 });
});

test('a whole number is read exactly at every length, also at the very end of the bytes', () => {
  const agrees = fc.property(wholes(18), fc.constantFrom('', '.0', 'e0'), (whole, tail) => {
    expect(decode({ n: 'int' }, [`{"n":${whole}${tail}}`])).toEqual([[whole]]);
  });
  fc.assert(agrees, { seed: 7, numRuns: 600 });
  const times = ['1709337360004', '1709337360004.0', 'null', 'true'].map((text) => `{"t":${text}}`);
  expect(decode({ t: 'timestamp' }, times)).toEqual([[1709337360004], [1709337360004], [null], expect.any(Rejection)]);
});
