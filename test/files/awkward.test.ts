import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createDecoder } from '../../src/formats/decoder.ts';
import { csvEncoder, csvHeader } from '../../src/formats/output/csv.ts';
import { packRecords } from '../../src/formats/records.ts';
import { planField } from '../../src/plan/field-options.ts';
import { read } from './read-all.ts';

const checking = { folder: '.', problem: (_, message) => expect.fail(message), secret() {} };
const fieldsOf = (written: object) =>
  Object.entries(written).map(([name, options]) => planField(name, options, checking));

/** The rows that a pipeline with these fields gets, or for a reject its message. */
async function rowsOf(content: string, written: object, options = {}) {
  const fields = fieldsOf(written);
  const { seen, warnings } = await read('a.csv', content, { fields, ...options });
  const records = packRecords(
    seen.map(({ text }) => ({ key: null, value: text })),
    0,
    0,
  );
  const decoder = createDecoder(fields, { format: 'json' });
  const rows = seen.map(({ fault }, index) => {
    const row = [];
    try {
      return fault ?? (decoder.decode(records, index, 0, row) && row);
    } catch (error) {
      return error.message;
    }
  });
  return { rows, warnings: [...warnings, ...decoder.takeWarnings(true)] };
}

describe('a table without a header', () => {
  const readings = 'A7,20250301,TMIN,-12\nA7,20250302,TMIN,4\n';
  const fields = { station: 'string', day: 'int', kind: 'string', value: 'int' };
  const rows = [
    ['A7', 20250301, 'TMIN', -12],
    ['A7', 20250302, 'TMIN', 4],
  ];

  test('takes its names from the fields, from columns, or from their places', async () => {
    expect(await rowsOf(readings, fields, { header: false })).toEqual({ rows, warnings: [] });
    const named = await rowsOf(readings, { value: 'int' }, { header: false, columns: Object.keys(fields) });
    expect(named).toEqual({ rows: [[-12], [4]], warnings: [] });
    expect((await read('a.txt', '# made up\nx;1\n', { header: false })).values()).toEqual([
      { column_1: 'x', column_2: 1 },
    ]);
  });

  test('is noticed when the fields fit it', async () => {
    expect(await rowsOf(readings, fields)).toEqual({ rows, warnings: [expect.stringContaining('found no header')] });
  });

  test('with fewer fields than columns says which it took', async () => {
    const { warnings } = await rowsOf(readings, { station: 'string' }, { header: false });
    expect(warnings).toEqual([expect.stringContaining('4 columns, and the fields name the first 1')]);
  });

  test.each([
    readings,
    'Lima;5.7\nGoa;25.1\n',
    'Lima,3\nGoa,4\n',
    'a,2025-03-01 08:00\nb,2025-03-01 09:00\n',
    'ann,on\nbo,on\n',
  ])('never loses the first row of %j in silence', async (content) =>
    expect((await read('a.csv', content)).warnings).toEqual([expect.stringContaining('header: false')]),
  );

  test('is not one with years for names, nor one whose header is vouched for', async () => {
    expect((await read('a.csv', 'city,2019,2020\nPune,1,2\n')).warnings).toEqual([]);
    expect((await read('a.csv', 'city,1,2\nPune,5,6\n', { header: true })).warnings).toEqual([]);
  });

  test('columns replaces the names of a header only when that is asked for', async () => {
    expect((await read('a.csv', 'a,b\n1,2\n', { header: true, columns: ['x'] })).values()).toEqual([{ x: 1, b: 2 }]);
    await expect(read('a.csv', 'a,b\n1,2\n', { columns: ['x'] })).rejects.toThrow('Set header: false');
  });
});

describe('the table is found', () => {
  const table = 'year,month,mean\n2025,1,8.5\n2025,10,14.25\n';
  const lines = (count: number, line: (n: number) => string) =>
    Array.from({ length: count }, (_, n) => `${line(n)}\n`).join('');
  const ways = {
    'below 40 comments': lines(40, (n) => `# Note ${n}${n % 4 ? '' : ', with a comma'}`) + table,
    'below comments as wide as itself': lines(3, (n) => `# a, b, note ${n}`) + table,
    'below more comments than the usual sample': lines(3000, () => `# ${'long; '.repeat(8)}`) + table,
    'below 40 lines of prose': lines(40, (n) => `Parameter ${n} is made up`) + table,
    "below a logger's wider line": `"TOA5","Roof","CR300","7","Monthly"\n${table.replace(/[a-z]+/g, '"$&"')}`,
    'lined up with spaces': '  year month   mean\n  2025     1    8.5\n  2025    10  14.25  \n',
    'lined up below a comment, with a comma':
      '# Made up, for a test\nyear  month  mean\n2025  1      8.5\n2025  10     14.25\n',
  };
  test.each(Object.keys(ways))('%s', async (way) => {
    for (const name of ['a.csv', 'a.txt', 'a.dat']) {
      const { values, faults } = await read(name, ways[way]);
      const rows = [
        { year: 2025, month: 1, mean: 8.5 },
        { year: 2025, month: 10, mean: 14.25 },
      ];
      expect({ name, rows: values(), faults }).toEqual({ name, rows, faults: [] });
    }
  });

  test('in a comment, if it has no other header', async () => {
    expect((await read('a.csv', '# Made up\n#id,n\nx,1\ny,2\n')).values()[0]).toEqual({ '#id': 'x', n: 1 });
  });

  test('by the names of the fields, where its shape does not tell', async () => {
    const { rows } = await rowsOf(`TOA5,Roof,CR300\n${table}`, { year: 'int', mean: 'double' });
    expect(rows).toEqual([
      [2025, 8.5],
      [2025, 14.25],
    ]);
  });

  test('with delimiter: spaces, which keeps quoted spaces and refuses a row with a gap', async () => {
    const { seen } = await read('a', 'city n\n"New Delhi"\t 1\nGoa\n', { delimiter: 'spaces' });
    expect(seen.map(({ text, fault }) => fault ?? text)).toEqual([
      '{"city":"New Delhi","n":1}',
      'The header has 2 cells and this row only 1.',
    ]);
  });

  test('and one column with spaces in it stays one', async () => {
    expect((await read('a.csv', 'Station name\nStation 1\nStation 2\n')).values()[0]).toEqual({
      'Station name': 'Station 1',
    });
  });
});

const column = (cells: string[], field: object | string) =>
  rowsOf(`k|v\n${cells.map((cell) => `x|${cell}\n`).join('')}`, { v: field });
const times = (...texts: string[]) => texts.map((text) => [Date.parse(text)]);

test.each([
  ['202503', 'yyyyMM', '2025-03-01T00:00Z'],
  ['20250301', 'yyyyMMdd', '2025-03-01T00:00Z'],
  ['2025030108', 'yyyyMMddHH', '2025-03-01T08:00Z'],
  ['202503010810', 'yyyyMMddHHmm', '2025-03-01T08:10Z'],
  ['20250301081005', 'yyyyMMddHHmmss', '2025-03-01T08:10:05Z'],
  ['20250301081005123', 'yyyyMMddHHmmssSSS', '2025-03-01T08:10:05.123Z'],
])('%s as a timestamp names the format %s, which reads it', async (cell, format, time) => {
  const { rows, warnings } = await column([cell], 'timestamp');
  expect(String(warnings[0] ?? rows[0])).toMatch(new RegExp(`format: ${format}[.;]`));
  expect(await column([cell], { type: 'timestamp', format })).toEqual({ rows: times(time), warnings: [] });
});

test("a timetable's hours run on past midnight", async () => {
  const { rows } = await column(['23:55:00', '24:30:00', '49:05'], {
    type: 'timestamp',
    date: '2025-12-31',
    zone: '+01:00',
  });
  expect(rows).toEqual(times('2025-12-31T22:55Z', '2025-12-31T23:30Z', '2026-01-02T00:05Z'));
});

test("a log's time takes its year from the field", async () => {
  const log = ['Dec 31 23:59:58', 'Jan  1 00:00:03'];
  expect((await column(log, 'timestamp')).rows[0]).toMatch(/has no year.*year: 2024/);
  expect(await column(log, { type: 'timestamp', year: '2025' })).toEqual({
    rows: times('2025-12-31T23:59:58Z', '2025-01-01T00:00:03Z'),
    warnings: [expect.stringMatching(/follows December.*date: 2025-12-01/)],
  });
  expect((await column(log, { type: 'timestamp', date: '2025-12-01' })).rows).toEqual(
    times('2025-12-31T23:59:58Z', '2026-01-01T00:00:03Z'),
  );
  expect((await column(['0229 08:00'], { type: 'timestamp', format: 'MMdd HH:mm', year: '2024' })).rows).toEqual(
    times('2024-02-29T08:00Z'),
  );
});

test('digits may be of full width', async () => {
  expect((await column(['１２．５', '－３'], 'double')).rows).toEqual([[12.5], [-3]]);
});

test('an amount may have a currency sign, and a second currency is said', async () => {
  const dollars = ['$10.25', '-$1,234.50', '$-3', '($0.07)', '$ 2'];
  expect(await column(dollars, 'decimal(10,2)')).toEqual({
    rows: [[1025], [-123450], [-300], [-7], [200]],
    warnings: [],
  });
  expect(await column(['£1.5', '2,5 €'], 'double')).toEqual({
    rows: [[1.5], [2.5]],
    warnings: [expect.stringMatching(/in €.*in £/)],
  });
  const { rows } = await column(['$', '-$-3', '(3)', '$1,234', '$5k'], 'double');
  expect(rows.map((row) => typeof row)).toEqual(Array(5).fill('string'));
});

test("weir's own CSV reads back as it was, and no cell of it starts a formula", async () => {
  const written = { n: 'int', text: 'string', doc: 'json' };
  const columns = fieldsOf(written);
  const text = fc.oneof(
    fc.string({ unit: fc.constantFrom(...`'@=+-5 a",\t\n{}`), maxLength: 4 }),
    fc.constantFrom('@alice', "'@alice", "'-5", '-5', 'true', '{"a":1}', '1.234', '007'),
  );
  const doc = fc.oneof(
    text,
    fc.boolean(),
    fc.integer(),
    fc.array(text),
    fc.record({ a: text }, { noNullPrototype: true }),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(fc.nat(), fc.option(text), fc.option(doc)), { minLength: 1 }), async (rows) => {
      const csv = `${[csvHeader(columns), ...rows.map(csvEncoder(columns))].join('\n')}\n`;
      expect((await rowsOf(csv, written)).rows).toEqual(rows);
    }),
    { seed: 3, numRuns: 300 },
  );
  expect(csvEncoder(columns)([1, '@alice', '=1+1'])).toBe("1,'@alice,'=1+1");
});

test('a row of nothing but quotes is a row, as weir writes a lone null or an empty text', async () => {
  expect((await read('a.csv', 'a\n1\n""\n\n2\n')).values()).toEqual([{ a: 1 }, { a: null }, { a: 2 }]);
  expect((await read('a.csv', 'a,b\nx,1\n"",\n,\n')).values()).toEqual([
    { a: 'x', b: 1 },
    { a: '', b: null },
  ]);
});
