/** @module-tag slow */
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readRecords } from '../../src/formats/files/read.ts';
import { maxRecordBytes } from '../../src/formats/records.ts';
import { dataFolder } from '../support/data.ts';
import { read, readAll, seenIn } from './read-all.ts';

const values = [{ a: 'é}"', b: [{ c: 1 }, { c: 2 }] }, { a: '\\' }, { a: null }];
const compact = values.map((value) => JSON.stringify(value));

describe('JSON reads the same', () => {
  const ways: Record<string, string | Buffer> = {
    'one a line': `${compact.join('\n')}\n`,
    'with blank lines and CR LF': `\r\n${compact.join('\r\n \r\n')}`,
    'with CR': compact.join('\r'),
    'with a byte-order mark on each line': compact.map((line) => `\ufeff${line}\n`).join(''),
    'with a comma after each line': `${compact.join(',\n')},\n`,
    'run together': compact.join(''),
    'as an array': JSON.stringify(values),
    'as an indented array': JSON.stringify(values, null, 2),
    'as an array with a byte-order mark': `\ufeff${JSON.stringify(values, null, '\t')}`,
    'as an array without indentation': JSON.stringify(values, null, 1).replace(/^ +/gm, ''),
    'as an array in UTF-16': Buffer.from(`\ufeff${JSON.stringify(values, null, 2)}`, 'utf16le'),
    'as two arrays': `[${compact[0]}]\n[${compact[1]},${compact[2]}]\n`,
    'as indented values': values.map((value) => JSON.stringify(value, null, 2)).join('\r\n'),
  };
  test.each(Object.keys(ways))('%s', async (way) => {
    for (const name of ['a.json', 'a.JSONL', 'a.csv', 'stdin']) {
      for (const as of ['json', 'any'] as const) expect((await read(name, ways[way], { as })).values()).toEqual(values);
    }
  });
});

test('an array whose first line ends after its first element is JSON in a .json file', async () => {
  expect((await read('a.json', '[1\n]')).texts).toEqual(['1']);
});

test('broken lines go as they are, and spoil no other', async () => {
  const lines = ['{"a":', '{"a":1}', 'oops', '{"a":"x', '{"a":NaN}', '{"a":2}', '{"a"'];
  expect((await read('a.json', lines.join('\n'))).seen).toEqual(
    lines.map((text, index) => ({ text, line: index + 1 })),
  );
});

test('an element that lacks its brace spoils no other, and an array that is cut short is noticed', async () => {
  const { seen } = await read('a.json', '[\n {\n  "a": 1\n ,\n {\n  "a": 2\n },\n 3,\n {"a": 4}\n');
  expect(seen.map(({ line, text, fault }) => [line, fault ?? text.replace(/\s/g, '')])).toEqual([
    [2, '{"a":1,'],
    [5, '{"a":2}'],
    [8, '3'],
    [9, '{"a":4}'],
    [10, expect.stringMatching(/cut short/)],
  ]);
});

test('where the chunks are cut changes nothing, whatever the bytes', async () => {
  const pieces = fc.array(fc.constantFrom(...'{}[],:" \n\r\\a1', '\r\n', '\n {', '{"a":1}', '\ufeff'), {
    maxLength: 30,
  });
  const heads = [`[${`{"a":"${'x'.repeat(70_000)}"},`}\n`, `{"a":"${'x'.repeat(70_000)}"}\n`];
  const formats = fc.constantFrom('json', 'jsonl', 'text');
  await fc.assert(
    fc.asyncProperty(pieces, fc.constantFrom(...heads), formats, async (parts, head, format) => {
      const tail = Buffer.from(parts.join(''));
      const inBytes = [Buffer.from(head), ...Array.from(tail, (byte) => Buffer.of(byte))];
      const whole = await read('a', head + tail, { format }, 1 << 20);
      const cut = await readAll({ stream: Readable.from(inBytes), name: 'a', live: false }, { format });
      expect(cut.seen.slice(1)).toEqual(whole.seen.slice(1));
    }),
    { seed: 2, numRuns: 200 },
  );
});

test.each([
  ['a.jsonl', '{"a":1}\n{"a":"BIG"}\n{"a":2}\n'],
  ['a.json', '[{"a":1},\n{"a":"BIG","b":[{},\n{}]},{"a":2}]'],
  ['a.csv', 'a\n1\nBIG\n2\n'],
])('a record that is too large is refused, and %s goes on', async (name, frame) => {
  const { values, faults } = await read(name, frame.replace('BIG', 'x'.repeat(maxRecordBytes + 200_000)));
  expect(values()).toEqual([{ a: 1 }, { a: 2 }]);
  expect(faults.map(({ text, fault }) => [text.length, fault])).toEqual([[1024, 'The record is larger than 16 MiB.']]);
});

describe('text', () => {
  test('a pipeline that reads text gets lines, whatever they look like', async () => {
    expect((await read('a.csv', '\ufeffa,b\r\n\r\n 1,2', { as: 'text' })).texts).toEqual(['a,b', '', ' 1,2']);
  });

  test.each([
    ['a.txt', 'a,b\n1,2\n3,4'],
    ['stdin', 'hello\nworld'],
    ['stdin', 'Hello, world\nGoodbye, moon'],
    ['stdin', 'red, green\nblue, black\nwhite, grey'],
    ['stdin', 'Well, it rained.\nThen, it stopped.\nAfter that, the sun came out.'],
    ['stdin', '[INFO] started, 1 worker\n[INFO] stopped, 0 workers'],
    ['stdin', '[2026-01-31 08:00:00] up\n[2026-01-31 08:00:01] down'],
  ])('prose in %s goes as it is: %j', async (name, text) => {
    expect((await read(name, text, { as: 'any' })).texts).toEqual(text.split('\n'));
  });

  test.each(['a,b\nx,1\n', 'a,b\nx,y\n', 'a;b\nx;y\nz;w\n'])('a piped table is a table: %j', async (text) => {
    expect(Object.keys((await read('stdin', text, { as: 'any' })).values()[0])).toEqual(['a', 'b']);
  });

  test.each(['any', 'json'] as const)('one bad row does not hide a short table read as %s', async (as) => {
    const { values, faults } = await read('stdin', 'city,mm\nPune,1\nPune,5,6,7\nPune,2', { as });
    expect(values()).toEqual([
      { city: 'Pune', mm: 1 },
      { city: 'Pune', mm: 2 },
    ]);
    expect(faults.map(({ text }) => text)).toEqual(['Pune,5,6,7']);
  });

  test.each([
    ['hi\n', 'there\n'],
    ['{"a":1}\n', '{"a":2}\n'],
  ])('%j comes out before the input ends', async (...lines) => {
    const stream = new PassThrough();
    const batches = readRecords({ stream, name: 'stdin' }, { as: 'any', now: () => 0 });
    for (const line of lines) {
      stream.write(line);
      expect(seenIn((await batches.next()).value).map(({ text }) => text)).toEqual([line.trim()]);
    }
    stream.end();
    expect((await batches.next()).done).toBe(true);
  });
});

test.skipIf(!dataFolder)('the RSVPs are 2,460 events and a line cut short', async () => {
  const { texts } = await readAll({ path: join(dataFolder ?? '', 'meetup/rsvps.jsonl') });
  expect(texts.slice(0, -1).filter((text) => JSON.parse(text).rsvp_id)).toHaveLength(2460);
  expect(() => JSON.parse(texts[2460])).toThrow();
});
