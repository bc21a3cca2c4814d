import { isUtf8 } from 'node:buffer';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createDecoder } from '../../src/formats/decoder.ts';
import { type Path, parsePath } from '../../src/formats/fields/path.ts';
import { Locator } from '../../src/formats/json/locator.ts';
import { compileMatcher } from '../../src/formats/json/matcher.ts';
import { parseJson } from '../../src/formats/json/parse.ts';
import { ShapeLearner } from '../../src/formats/json/shape.ts';
import { wantedTree } from '../../src/formats/json/wanted.ts';
import { defaultFields } from '../../src/plan/field-options.ts';
import { stringifyJson } from '../../src/values/json-text.ts';
import { dataFolder } from '../support/data.ts';
import { decode, outcomes, recordsOf } from './decoding.ts';

/** Both readers, the matcher made from `lessons`. Each gives the values found, or undefined if it refuses. */
function readersFor(paths: string[], lessons: string[]) {
  const { root, spanCount } = wantedTree(paths.map((path) => ({ path: parsePath(path) as Path, exact: false })));
  const learner = new ShapeLearner(root);
  for (const lesson of lessons) learner.learn(learner.shape, Buffer.from(lesson), 0, Buffer.byteLength(lesson));
  const locator = new Locator(spanCount);
  const matcher = compileMatcher(learner.shape, locator);
  const reader = (accepts: typeof matcher) => (record: Buffer, neighbour: Buffer) => {
    const bytes = Buffer.concat([Buffer.from('"}'), record, neighbour]);
    if (!accepts(bytes, new DataView(bytes.buffer, bytes.byteOffset, bytes.length), 2, 2 + record.length)) return;
    return [...locator.spans].map((at, index, spans) => (spans[index & ~1] < 0 ? spans[index & ~1] : at)).join();
  };
  return {
    fast: reader(matcher),
    general: reader((bytes, view, start, end) => locator.locate(root, bytes, view, start, end, 0) === end),
  };
}

function isJson(record: Buffer): boolean {
  const text = record
    .toString()
    .replace(/"(?:[^"\\]|\\.)*"|NaN|-?Infinity/g, (part) => (part[0] === '"' ? part : 'null'));
  try {
    JSON.parse(text);
    return isUtf8(record) && !/^[ \t\r\n]|[ \t\r\n]$/.test(text);
  } catch {
    return false;
  }
}

const wide = `{${Array.from({ length: 60 }, (_, at) => `"c${at}":${at}`)}}`;
const nothing = Buffer.alloc(0);
const paths = ['a', 'A', 'b.a', 'b.long_name', 'long_name[1].a', 'long_name[0]', 'é', '[0].a'];
const names = ['a', 'A', 'a!', 'b', 'B', 'long_name', 'Long Name', 'é', '\\u0061', '', '__proto__', "');throw 1;//`${"];
const scalar = fc.oneof(
  fc.constantFrom(
    '0',
    '-1',
    '12.50',
    '1234567.125',
    '100',
    '0.5',
    '1e5',
    '0.1E-2',
    'null',
    'true',
    'false',
    'NaN',
    '-Infinity',
    '"\\u00e9\\/"',
  ),
  fc.string({ unit: fc.constantFrom(...'aaa !#[]}"\\\né€😀\x7f') }).map((text) => JSON.stringify(text)),
);
const { object } = fc.letrec<{ value: string; object: string }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: scalar, weight: 3 },
    tie('object'),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items.join(', ')}]`),
  ),
  object: fc
    .tuple(
      fc.array(fc.tuple(fc.constantFrom(...names), tie('value')), { maxLength: 5 }),
      fc.constantFrom('', ' ', '\n '),
    )
    .map(([members, gap]) => `{${members.map(([name, value]) => `"${name}":${gap}${value}`).join(`,${gap}`)}}`),
}));
const insertion = fc.oneof(
  fc.constantFrom('', ...'"\\{}[],:. 0189eE-+', '\\u12', 'null', '"a":1,').map((text) => Buffer.from(text)),
  fc.constantFrom('eda080', 'c080', 'f4908080', 'e282', 'c3a9', '1f').map((hex) => Buffer.from(hex, 'hex')),
  fc.uint8Array({ minLength: 1, maxLength: 1 }),
);
const edit = fc.tuple(fc.noBias(fc.nat()), fc.nat(2), insertion);

test('the generated reader agrees with the general one, and that with JSON.parse, on any bytes', () => {
  const seen = { matched: 0, matchedEdits: 0, broken: 0 };
  const lessons = fc.array(
    fc.oneof(
      { arbitrary: object, weight: 9 },
      object.map((item) => `[${item}]`),
    ),
    {
      minLength: 1,
      maxLength: 4,
    },
  );
  const edits = fc.array(fc.array(edit, { minLength: 1, maxLength: 2 }), { minLength: 40, maxLength: 40 });
  const agree = fc.property(lessons, object, edits, (learnt, stranger, changes) => {
    // A wide object makes the generator write its compact form.
    const { fast, general } = readersFor(paths, learnt.length === 2 ? [...learnt, wide] : learnt);
    const check = (record: Buffer, neighbour: Buffer): number => {
      const [quick, slow] = [fast(record, neighbour), general(record, neighbour)];
      if ((slow !== undefined) !== isJson(record)) throw new Error(`Validity differs: ${record}`);
      if (quick !== undefined && quick !== slow) throw new Error(`Readers differ: ${record}`);
      if (slow === undefined) seen.broken++;
      return quick === undefined ? 0 : 1;
    };
    const originals = [...learnt, stranger].map((text) => Buffer.from(text));
    for (const record of originals) {
      seen.matched += check(record, nothing);
      // A record that is cut short must not be completed by the bytes that follow it.
      for (let cut = 1; cut < record.length; cut += 3) check(record.subarray(0, cut), record.subarray(cut));
    }
    for (const [index, steps] of changes.entries()) {
      let record = originals[index % originals.length];
      for (const [place, removed, added] of steps) {
        const at = place % (record.length + 1);
        record = Buffer.concat([record.subarray(0, at), added, record.subarray(at + removed)]);
      }
      if (record.length > 0) seen.matchedEdits += check(record, index % 2 ? nothing : originals[0]);
    }
  });
  fc.assert(agree, { seed: Number(process.env.WEIR_SEED ?? 5), numRuns: Number(process.env.WEIR_RUNS ?? 500) });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(200);
}, 600_000);

test('one matcher takes two orders, optional members, changing kinds and arrays of any length', () => {
  const lessons = ['{"a": 1, "b": "x", "c": [{"d": 1}]}', '{"c": [], "b": "y", "a": 2}', '{"a": 1, "c": []}'];
  const { fast, general } = readersFor(['a', 'c[1].d'], lessons);
  const others = [
    '{"a": NaN, "b": 2, "c": [{"d": "x"}, {"d": -1e3}, null]}',
    '{"c": null, "b": {"z": 1}, "a": "é\\n"}',
  ];
  for (const record of [...lessons, ...others].map((text) => Buffer.from(text))) {
    expect(fast(record, nothing)).toBe(general(record, nothing) ?? 'valid');
  }
});

test('every change of one byte in a record is judged as JSON.parse judges it', () => {
  const lesson = '{"a": 10.25, "skipped": 102345.5, "text": "abcé\\n", "b": {"a": [0, 10]}, "last": 10}';
  for (const lessons of [[lesson], [lesson, wide]]) {
    const { fast, general } = readersFor(paths, lessons);
    expect(fast(Buffer.from(lesson), nothing)).toBeDefined();
    for (let at = 0; at < Buffer.byteLength(lesson); at++) {
      for (let byte = 0; byte < 256; byte++) {
        const record = Buffer.from(lesson).fill(byte, at, at + 1);
        const [quick, slow] = [fast(record, nothing), general(record, nothing)];
        if ((slow !== undefined) !== isJson(record) || (quick ?? slow) !== slow) expect.fail(`${record}`);
      }
    }
  }
});

test('a decoder stays right while shapes come, go and never repeat', () => {
  const shapes = [
    (n: number) => `{"id": ${n}, "tags": {"k${n}": 1}}`,
    (n: number) => `{"k${n}": 1, "id": ${n}}`,
    (n: number) => `{"ID":${n},"x":[${n % 2 ? '{"y":1}' : ''}]}`,
    (n: number) => `${wide.slice(0, -1)},"id":"${n}"}`,
  ];
  const records = Array.from({ length: 12_000 }, (_, n) => shapes[Math.floor(n / 1500) % shapes.length](n));
  expect(decode({ id: 'int' }, records).flat()).toEqual(records.map((_, n) => n));
});

test('parseJson and stringifyJson keep long integers', () => {
  const text = '{"a":[12345678901234567890,-9007199254740993,1.5,{}],"__proto__":"é"}';
  expect(stringifyJson(parseJson(text))).toBe(text);
  expect(() => parseJson('{"a":')).toThrow(/cut short/);
});

describe.skipIf(!dataFolder)('public data', () => {
  test('every text of the JSON test suite reads as JSON.parse reads it', () => {
    const folder = join(dataFolder as string, 'formats/json-valid');
    const texts = readdirSync(folder).flatMap((name) =>
      name.endsWith('.json') ? readFileSync(join(folder, name), 'utf8') : [],
    );
    const lines = outcomes(
      createDecoder(defaultFields({ format: 'json' }), { format: 'json' }),
      recordsOf(texts),
    ).flat() as string[];
    expect(texts).toHaveLength(95);
    for (const [index, text] of texts.entries()) {
      expect(parseJson(text)).toEqual(JSON.parse(text));
      expect(parseJson(`[NaN, ${text}]`)).toEqual([null, JSON.parse(text)]);
      expect(JSON.parse(lines[index])).toEqual(JSON.parse(text));
    }
  });

  test('RSVPs are matched, and read as JSON.parse reads them', () => {
    const lines = readFileSync(join(dataFolder as string, 'meetup/rsvps.jsonl'), 'utf8')
      .split('\n')
      .slice(0, 2460);
    const fields = {
      city: { type: 'string', from: 'group.group_city' },
      lat: { type: 'double', from: 'venue.lat' },
      topic: { type: 'string', from: 'group.group_topics[2].topic_name' },
      mtime: 'timestamp',
    };
    const expected = lines
      .map((line) => JSON.parse(line))
      .map(({ group, venue, mtime }) => [group.group_city, venue?.lat, group.group_topics[2]?.topic_name, mtime]);
    expect(decode(fields, lines)).toEqual(expected.map((row) => row.map((value) => value ?? null)));
    const { fast } = readersFor(['group.group_city', 'venue.lat'], lines.slice(0, 256));
    expect(lines.filter((line) => fast(Buffer.from(line), nothing)).length).toBeGreaterThan(lines.length * 0.95);
  });
});
