import { describe, expect, test } from 'vitest';
import { zipOf } from './archives.ts';
import { read } from './read-all.ts';

const relations = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const link = (id: string, kind: string, target: string) =>
  `<Relationship Id="${id}" Type="${relations}/${kind}" Target="${target}"/>`;

/** A workbook of sheets that are given as XML. Styles 1 and up have `formats`. */
function workbook(sheets: Record<string, string>, { strings = '', formats = [] as string[] } = {}): Buffer {
  const names = Object.keys(sheets);
  const listed = names.map(
    (name, n) => `<sheet name="${name}" r:id="s${n}"${name === 'Hidden' ? ' state="hidden"' : ''}/>`,
  );
  const codes = formats.map(
    (code, n) => `<numFmt numFmtId="${164 + n}" formatCode="${code.replaceAll('"', '&quot;')}"/>`,
  );
  const styles = formats.map((_, n) => `<xf numFmtId="${164 + n}"/>`);
  const links = names.map((_, n) => link(`s${n}`, 'worksheet', `/xl/sheets/${n}.xml`));
  return zipOf({
    '[Content_Types].xml': '<Types/>',
    '_rels/.rels': `<Relationships>${link('main', 'officeDocument', 'xl/workbook.xml')}</Relationships>`,
    'xl/workbook.xml': `<workbook xmlns:r="${relations}"><sheets>${listed.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${links.join('')}${link('t', 'sharedStrings', 'text.xml')}${link('y', 'styles', 'styles.xml')}</Relationships>`,
    'xl/text.xml': `<sst>${strings}</sst>`,
    'xl/styles.xml': `<styleSheet><numFmts>${codes.join('')}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf numFmtId="0"/>${styles.join('')}</cellXfs></styleSheet>`,
    ...Object.fromEntries(
      names.map((name, n) => [`xl/sheets/${n}.xml`, `<worksheet><sheetData>${sheets[name]}</sheetData></worksheet>`]),
    ),
  });
}

const cell = (value: string | number) =>
  typeof value === 'number' ? `<c><v>${value}</v></c>` : `<c t="inlineStr"><is><t>${value}</t></is></c>`;
const rows = (...all: (string | number)[][]) => all.map((row) => `<row>${row.map(cell).join('')}</row>`).join('');

async function cellOf(xml: string, parts = {}) {
  const { texts, warnings } = await read(
    'a.xlsx',
    workbook({ S: `${rows(['k', 'v'])}<row>${cell('x')}${xml}</row>` }, parts),
  );
  return { json: texts[0].slice('{"k":"x","v":'.length, -1), warnings };
}

test.each([
  ['<c><v>8.1999999999999993</v></c>', '8.2'],
  ['<c><v>1.5E-3</v></c>', '0.0015'],
  ['<c><v>9007199254740993</v></c>', '9007199254740993'],
  ['<c t="b"><v>0</v></c>', 'false'],
  ['<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', '"#DIV/0!"'],
  ['<c><f>A1*2</f><v>42</v></c>', '42'],
  ['<c t="str"><f>"a"&amp;"b"</f><v>ab</v></c>', '"ab"'],
  ['<c t="d"><v>2025-03-01T08:00:00</v></c>', '"2025-03-01T08:00:00"'],
  ['<x:c t="inlineStr"><x:is><x:t>007</x:t></x:is></x:c>', '"007"'],
  ['<c t="inlineStr"><is><t>a&#x1F327;&lt;_x000D__x005F_x000D_<![CDATA[&amp;]]></t></is></c>', '"a🌧<\\r_x000D_&amp;"'],
  ['<c t="s"><v>1</v></c>', '"東京 都"'],
  ['<c s="0"/>', 'null'],
])('the cell %s is %s', async (xml, json) => {
  const strings =
    '<si><t/></si><si><r><t xml:space="preserve">東京 </t></r><r><t>都</t></r><rPh><t>トウキョウ</t></rPh></si>';
  expect(await cellOf(xml, { strings })).toEqual({ json, warnings: [] });
});

test.each([
  ['dd/mm/yyyy', 45292, '"2024-01-01"'],
  ['mmm-yy', 45292.75, '"2024-01-01T18:00:00"'],
  ['[$-409]d mmm yyyy h:mm AM/PM;@', 45292.333333333299, '"2024-01-01T08:00:00"'],
  ['yyyy-mm-dd', 59, '"1900-02-28"'],
  ['yyyy-mm-dd', 61, '"1900-03-01"'],
  ['h:mm', 0.25, '"06:00:00"'],
  ['[h]:mm', 1.5, '"36:00:00"'],
  ['0.0 "days"', 3, '3'],
  ['[Red]#,##0\\ \\m', 3, '3'],
  ['0.00E+00', 3, '3'],
  ['0%', 0.12, '0.12'],
  ['00000', 501, '"00501"'],
])('with the format %s, %d is %s', async (format, number, json) => {
  expect((await cellOf(`<c s="1"><v>${number}</v></c>`, { formats: [format] })).json).toBe(json);
});

test('a formula without its result, and cells merged downwards, are said', async () => {
  expect(await cellOf('<c><f>1+1</f><v/></c>')).toEqual({
    json: 'null',
    warnings: [expect.stringMatching(/^a.xlsx:2: a formula has no stored result/)],
  });
  const merged = workbook({ S: `${rows(['k', 'v'], ['x', 1], ['', 2])}<mergeCell ref="A2:A3"/>` });
  expect((await read('a.xlsx', merged)).warnings).toEqual([expect.stringContaining('A2:A3 are merged')]);
});

test('a number that was typed as text follows the decimal mark of other texts, and a true number never does', async () => {
  const book = workbook({ S: rows(['k', 'v'], ['a', '12,5'], ['b', '1.200'], ['c', 1.234], ['d', 0.5]) });
  const { values, warnings } = await read('a.xlsx', book);
  expect(values().map(({ v }) => v)).toEqual(['12,5', 1200, 1.234, 0.5]);
  expect(warnings).toEqual([expect.stringContaining('the text 1.200 is read as 1200')]);
});

describe('of several sheets', () => {
  const book = workbook({
    Hidden: rows(['a', 'b'], [0, 0]),
    Notes: rows(['Made up'], ['for a test']),
    Empty: '',
    Jan: rows(['city', 'mm'], ['Goa', 1]),
    'Feb &amp; Mar': rows(['city', 'mm'], ['Goa', 2]),
    Prices: rows(['item', 'price'], ['tea', 3]),
  });

  test('the first table is read, and the others are named', async () => {
    const { values, warnings } = await read('a.xlsx', book);
    expect(values()).toEqual([{ city: 'Goa', mm: 1 }]);
    expect(warnings).toEqual([
      expect.stringContaining('"Jan", and not "Notes", "Feb & Mar", "Prices". The sheet option'),
    ]);
  });

  test('the fields or the sheet option pick others', async () => {
    const fields = [{ name: 'price', type: { kind: 'int' }, from: [{ path: ['price'] }] }];
    expect((await read('a.xlsx', book, { fields })).values()).toEqual([{ item: 'tea', price: 3 }]);
    expect((await read('a.xlsx', book, { sheet: '{jan,feb*}' })).values().map(({ mm }) => mm)).toEqual([1, 2]);
    expect((await read('a.xlsx', book, { sheet: 'Hidden', header: false })).texts).toHaveLength(2);
    await expect(read('a.xlsx', book, { sheet: 'Apr' })).rejects.toThrow(
      'has no sheet "Apr". It has "Hidden", "Notes"',
    );
  });
});

test('text of several bytes a letter is whole wherever the stream is cut', async () => {
  const texts = Array.from({ length: 8000 }, (_, n) => `पुणे🌧${n}`);
  const { values } = await read('a.xlsx', workbook({ S: rows(['k', 'n'], ...texts.map((text, n) => [text, n])) }));
  expect(values().map(({ k }) => k)).toEqual(texts);
});

test('damage, and one text that fills a great many cells, are refused', async () => {
  await expect(read('a.xlsx', workbook({ S: '<row><c></row>' }))).rejects.toThrow('a.xlsx is not a whole Excel file');
  await expect(read('a.xlsx', workbook({ S: '<row><c t="s"><v>5</v></c></row>' }))).rejects.toThrow(
    'refers to no text',
  );
  const bomb = workbook(
    { S: '<row><c t="s"><v>0</v></c></row>'.repeat(500) },
    { strings: `<si><t>${'x'.repeat(1 << 20)}</t></si>` },
  );
  await expect(read('a.xlsx', bomb, { maxUnpackedBytes: 20 << 20 })).rejects.toThrow('unpacks to more than 20 MiB');
});
