import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { dataFolder } from '../support/data.ts';
import { read, readAll } from './read-all.ts';

const clean = 'city,rain,note\nZürich,12.5,"wet, cold"\nPune,7,\nNAN,0.25,dry\n';
const rows = [
  { city: 'Zürich', rain: 12.5, note: 'wet, cold' },
  { city: 'Pune', rain: 7, note: null },
  { city: 'NAN', rain: 0.25, note: 'dry' },
];
const delimitedBy = (delimiter: string) => clean.replace(/,(?! )/g, delimiter);

describe('a table reads the same when saved', () => {
  const ways: Record<string, string | Buffer> = {
    plainly: clean,
    'with a byte-order mark': `\ufeff${clean}`,
    'in UTF-16 LE': Buffer.from(`\ufeff${clean}`, 'utf16le'),
    'in UTF-16 BE': Buffer.from(`\ufeff${clean}`, 'utf16le').swap16(),
    'in UTF-16 without a mark': Buffer.from(clean, 'utf16le'),
    'in windows-1252': Buffer.from(clean, 'latin1'),
    'with CR LF': clean.replaceAll('\n', '\r\n'),
    'with CR': clean.replaceAll('\n', '\r'),
    'with CR CR LF': clean.replaceAll('\n', '\r\r\n'),
    'with an empty row after each': clean.replaceAll('\n', '\n\n'),
    'without a last line end': clean.trim(),
    'with semicolons': delimitedBy(';'),
    'with tabs': delimitedBy('\t'),
    'with pipes': delimitedBy('|'),
    'with a sep= line': `sep=^\r\n${delimitedBy('^')}`,
    'with a mark and a sep= line': `\ufeffsep=;\n${delimitedBy(';')}`,
    'with a title': `Rain, by city\n\n${clean}`,
    'with a title padded by a spreadsheet': `Rain,,\n,,\n${clean}`,
    'with export details': `Exported;2026-01-31\nBy;weather desk\n\n${delimitedBy(';')}`,
    'with group names above the header': `Place,,Remarks\n${clean}`,
    'with trailing separators': clean.replaceAll('\n', ',\n'),
    'with a trailing separator in the header only': clean.replace('\n', ',\n'),
    'with trailing separators in the rows only': clean.replace(/(?<!note)\n/g, ',\n'),
    'with rows of bare separators': `${clean},,\n  \n,,\n\x1a`,
    'with padding': clean.replace(/,(?! )/g, ' , '),
    'all in quotes': '"city"," rain ","note"\n"Zürich","12.5","wet, cold"\n"Pune","7",""\n"NAN","0.25","dry"\n',
  };
  test.each(Object.keys(ways))('%s', async (way) => {
    for (const name of ['a.csv', 'A.CSV', 'a.txt', 'a.json', 'the body']) {
      const { values, faults } = await read(name, ways[way]);
      expect({ name, rows: values(), faults }).toEqual({ name, rows, faults: [] });
    }
  });
});

test('only a valid JSON number goes bare, with all its digits', async () => {
  const { texts } = await read('a.csv', 'a,b,c,d,e,f,g\n9007199254740993,1.50,-1e5,007,+1,1.,0x1\n');
  expect(texts).toEqual(['{"a":9007199254740993,"b":1.50,"c":-1e5,"d":"007","e":"+1","f":"1.","g":"0x1"}']);
});

test('a row that cannot be read is a fault with its line, and the rest goes on', async () => {
  const { seen } = await read(
    'a.csv',
    'a,b\n1,"x\ny"\n2\n3,"open\n4,5\n6,"ok"\n7,8,9\na,b\n10,5" nail\n11,"end\n12,13',
  );
  expect(seen.map(({ line, text, fault }) => [line, text, fault?.slice(0, 22)])).toEqual([
    [2, '{"a":1,"b":"x\\ny"}', undefined],
    [4, '2', 'The header has 2 cells'],
    [5, '3,"open', 'A quote is never close'],
    [6, '{"a":4,"b":5}', undefined],
    [7, '{"a":6,"b":"ok"}', undefined],
    [8, '7,8,9', 'The header has 2 cells'],
    [9, 'a,b', 'This row repeats the h'],
    [10, '{"a":10,"b":"5\\" nail"}', undefined],
    [11, '11,"end', 'A quote is never close'],
    [12, '{"a":12,"b":13}', undefined],
  ]);
});

test('repeated and missing names are made distinct', async () => {
  const { values, warnings } = await read('a.csv', ',a,a,a_2\n0,1,2,3\n');
  expect(values()).toEqual([{ column_1: 0, a: 1, a_3: 2, a_2: 3 }]);
  expect(warnings).toEqual(['a.csv:1: the name a is repeated, so column 3 is a_3.']);
});

test.each([
  ['years as names', 'Rain\ncity,2019,2020\nPune,1,2\nGoa,3,4\n', { city: 'Pune', 2019: 1, 2020: 2 }],
  ['one column', 'city\nNew Delhi\nPune\n', { city: 'New Delhi' }],
  ['one column with a stray semicolon', 'city\nNew Delhi\nPune; Goa\n', { city: 'New Delhi' }],
  ['an unnamed last column', 'a,b,\nx,y,z\np,q,r\n', { a: 'x', b: 'y', column_3: 'z' }],
  ['an unnamed middle column', 'a,,c\nx,y,z\np,q,r\n', { a: 'x', column_2: 'y', c: 'z' }],
  ['lists in cells', 'id,tags\n1,a|b|c\n2,d|e|f\n3,g|h|i\n', { id: 1, tags: 'a|b|c' }],
  ['lists in cells of text', 'id,tags\nx,a;b;c\ny,d;e;f\nz,g;h;i\n', { id: 'x', tags: 'a;b;c' }],
  ['names in brackets', '[id],[name]\n1,x\n', { '[id]': 1, '[name]': 'x' }],
  ['control characters', 'a,b\n\x1b[32mx,y\0\0\n', { a: '\x1b[32mx', b: 'y' }],
  ['tabs and bare quotes', 'a\tb\n"Big" Al\t"open\nx\t"y"\n', { a: '"Big" Al', b: '"open' }],
  ['JSON in a cell', 'id,doc\n1,"{""a"":1}"\n', { id: 1, doc: '{"a":1}' }],
])('the first row of a table with %s is its first record', async (_, text, first) => {
  expect((await read('a.csv', text)).values()[0]).toEqual(first);
});

test('guesses are said aloud', async () => {
  expect((await read('a.csv', 'Rain\na,b\n1,2\n')).warnings[0]).toMatch(/^a.csv:2: took this line as the header/);
  expect((await read('a.csv', 'Pune,1.5\nGoa,2.5\n')).warnings[0]).toMatch(/it holds numbers/);
  expect((await read('a.csv', 'a,b\nx,1\nTotal,1\n')).warnings[0]).toMatch(/^a.csv:3: this looks like a row of totals/);
  expect((await read('a.csv', 'a;b,c\n1;2,3\n')).warnings[0]).toMatch(/delimiter option/);
  expect((await read('a.csv', 'a;b,c\n1;2,3\n', { delimiter: ',' })).values()).toEqual([{ 'a;b': '1;2', c: 3 }]);
});

describe('1.234 between semicolons', () => {
  const amounts = async (cells: string, options = {}) => {
    const { seen } = await read('a.csv', `k;n\n${cells.replace(/\S+ ?/g, (cell) => `x;${cell}\n`)}`, options);
    return seen.map(({ text, fault }) => fault ?? JSON.parse(text).n);
  };
  test('is 1234 beside decimal commas', async () => expect(await amounts('1.234 12,5')).toEqual([1234, '12,5']));
  test('is 1.234 beside decimal points', async () => expect(await amounts('1.234 0.125')).toEqual([1.234, 0.125]));
  test('is a fault when nothing tells', async () =>
    expect(await amounts('1.234 7')).toEqual([expect.stringMatching(/1.234 in column n may be 1234.*decimal/), 7]));
  test('is settled by the option', async () => {
    expect(await amounts('1.234 1,234', { decimal: ',' })).toEqual([1234, '1,2340']);
    expect(await amounts('1.234 1,234', { decimal: '.' })).toEqual([1.234, 1234]);
  });
});

describe('code pages', () => {
  const russian = 'город,дождь\nМосква и область,1\nНовосибирск,2\nЕкатеринбург,3\n';
  test('one that is not Western is refused until it is named', async () => {
    const bytes = iconv.encode(russian, 'windows-1251');
    await expect(read('a.csv', bytes)).rejects.toThrow(/a.csv is not UTF-8.*encoding option/);
    const { values } = await read('a.csv', bytes, { encoding: 'windows-1251' });
    expect(values()[1]).toEqual({ город: 'Новосибирск', дождь: 2 });
  });
  test('a stray byte among UTF-8 is mended, with a warning', async () => {
    const bytes = Buffer.concat([Buffer.from('a,b\nZürich,1\né'), Buffer.from([0x80, 0x92]), Buffer.from(',2\n')]);
    const { values, warnings } = await read('a.csv', bytes);
    expect(values().map(({ a }) => a)).toEqual(['Zürich', 'é€’']);
    expect(warnings).toEqual([expect.stringMatching(/^a.csv:3: .*windows-1252/)]);
  });
});

test('any table reads as it was written, wherever the chunks are cut', async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab ,;"\n\r\t\\é😀'), maxLength: 6 }).map((text) => `x${text}y`);
  const table = fc.array(fc.tuple(cell, cell, cell), { minLength: 1, maxLength: 8 });
  const filler = 'p,q,r\n'.repeat(11_000);
  await fc.assert(
    fc.asyncProperty(
      table,
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.integer({ min: 1, max: 9 }),
      async (cells, end, cut) => {
        const quote = (text: string) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
        const tail = Buffer.from(cells.map((row) => row.map(quote).join(',') + end).join(''));
        const pieces = [Buffer.from(`a,b,c\n${filler}`)];
        for (let at = 0; at < tail.length; at += cut) pieces.push(tail.subarray(at, at + cut));
        const { texts } = await readAll({ stream: Readable.from(pieces), name: 'a.csv', live: false });
        expect(texts.slice(11_000).map((text) => Object.values(JSON.parse(text)))).toEqual(cells);
      },
    ),
    { seed: 1, numRuns: 25 },
  );
});

describe.skipIf(!dataFolder)('public data', () => {
  const asText = (row: object) => Object.entries(row).map(([name, value]) => [name, String(value ?? '')]);

  test('csv-spectrum reads as expected', async () => {
    const folder = join(dataFolder ?? '', 'formats/csv-spectrum');
    const names = readdirSync(join(folder, 'csvs'));
    expect(names).toHaveLength(11);
    for (const name of names) {
      const expected = JSON.parse(readFileSync(join(folder, 'json', name.replace('.csv', '.json')), 'utf8'));
      const { values } = await readAll({ path: join(folder, 'csvs', name) });
      expect(values().map(asText), name).toEqual(expected.map(asText));
    }
  });

  test('the retail orders read as csv-parse reads them', async () => {
    const path = join(dataFolder ?? '', 'retail/online-retail-2010-12.csv');
    const expected = parse<Record<string, string>>(readFileSync(path), { columns: true, trim: true });
    const { values } = await readAll({ path });
    expect(values().map((row) => `${row.Description ?? ''}|${row.UnitPrice}`)).toEqual(
      expected.map((row) => `${row.Description}|${Number(row.UnitPrice)}`),
    );
  });
});
