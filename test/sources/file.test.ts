/** @module-tag slow */
import {
  appendFileSync,
  copyFileSync,
  cpSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import type { Chunk, Reading, Source, SourcePosition } from '../../src/plan/source.ts';
import type { Value } from '../../src/values/value.ts';
import { type Seen, seenIn } from '../files/read-all.ts';
import { folderWith } from '../support/weir.ts';
import { hurriedClock, planned } from './planned.ts';

/** Commits each chunk, as the engine might. */
class Reader {
  readonly checkpoint = { offsets: new Map<number, number>(), notes: new Map<string, Value>() };
  readonly seen: Seen[] = [];
  waiting: string | null = null;

  constructor(public source: Source) {}

  open(until: Reading['until']): AsyncIterator<Chunk> {
    const waiting = (sentence: string | null): void => {
      this.waiting = sentence;
    };
    const { signal } = new AbortController();
    const reading = { from: structuredClone(this.checkpoint), until, signal, waiting, grew() {} };
    return this.source.read(reading)[Symbol.asyncIterator]();
  }

  /** The records up to the point of being caught up, or of `most` chunks. */
  async take(chunks: AsyncIterator<Chunk>, most = Number.POSITIVE_INFINITY): Promise<string[]> {
    const start = this.seen.length;
    for (let taken = 0; taken < most; taken++) {
      const { value: chunk, done } = await chunks.next();
      if (done) break;
      const { records, next, end, notes } = chunk as Chunk;
      if (records.count > 0) expect(records.offsets[0]).toBe(this.seen.length);
      for (const each of seenIn(records)) this.seen.push(each);
      expect(next).toBe(this.seen.length);
      this.checkpoint.offsets.set(0, next);
      for (const [name, note] of notes ?? []) this.checkpoint.notes.set(name, structuredClone(note));
      if (next === end && records.count === 0) break;
    }
    return this.seen.slice(start).map(({ text, fault }) => fault ?? text);
  }

  /** One run, from the checkpoint. */
  async run(until: Reading['until'] = 'now', most?: number): Promise<string[]> {
    const chunks = this.open(until);
    return this.take(chunks, most).finally(() => chunks.return?.());
  }
}

async function reading(files: Record<string, string | Buffer>, from: Record<string, unknown>) {
  const folder = folderWith(files);
  const clock = hurriedClock(1000);
  const { source, heard } = await planned(from, folder, clock);
  return { reader: new Reader(source), at: (name: string) => join(folder, name), heard, clock, folder };
}

const numbers = (count: number, line: (n: number) => string): string =>
  Array.from({ length: count }, (_, n) => line(n)).join('');

test('a folder is read in order of name, without hidden and temporary files, and with its partitions', async () => {
  const { reader } = await reading(
    {
      'in/part-10.csv': 'n\n10\n',
      'in/part-2.jsonl': '{"n":2}',
      'in/city=New%20Delhi/a.csv': 'n\n1\n',
      'in/empty.csv': '',
      'in/.part-3.csv': 'n\n3\n',
      'in/_SUCCESS': 'x',
      'in/_temporary/0/a.csv': 'n\n4\n',
      'in/a.csv.tmp': 'n\n5\n',
    },
    { file: 'in' },
  );
  expect(await reader.run()).toEqual(['{"n":1,"city":"New Delhi"}', '{"n":2}', '{"n":10}']);
  expect(await reader.run()).toEqual([]);
});

test('a glob matches, and a name with brackets is no glob', async () => {
  const files = { 'a (1)/x.csv': 'n\n1\n', 'a (1)/y.json': '{}', '[b].csv': 'n\n2\n' };
  expect(await (await reading(files, { file: 'a (1)/*.csv' })).reader.run()).toEqual(['{"n":1}']);
  expect(await (await reading(files, { file: '[b].csv' })).reader.run()).toEqual(['{"n":2}']);
});

test('an absent path is a failure, or with watch is waited for', async () => {
  await expect((await reading({}, { file: 'in' })).reader.run()).rejects.toThrow(/Found no file in .*watch: true/);
  const { reader, at } = await reading({}, { file: 'in', watch: true });
  const chunks = reader.open('never');
  expect([await reader.take(chunks), reader.waiting]).toEqual([[], 'Waiting for in to appear.']);
  mkdirSync(at('in'));
  writeFileSync(at('in/a.csv'), 'n\n1\n');
  expect([await reader.take(chunks), reader.waiting]).toEqual([['{"n":1}'], null]);
});

describe('stopping after any chunk loses and doubles nothing', () => {
  const count = 3000;
  const pad = 'é'.repeat(100);
  const csv = `Title\nn,s\n${numbers(count, (n) => `${n},"${pad}\n"\r\n`)}`;
  const files = {
    'a.csv': csv,
    'a.json': JSON.stringify(
      Array.from({ length: count }, (_, n) => ({ n, s: pad })),
      null,
      1,
    ),
    'a.jsonl': numbers(count, (n) => `{"n":${n},"s":"${pad}"}\n`),
    'a.csv.gz': gzipSync(csv),
    'utf16.csv': Buffer.from(`\ufeff${csv}`, 'utf16le'),
  };
  test.each(Object.entries(files))('%s', async (name, content) => {
    const { reader } = await reading({ [name]: content }, { file: name, rate: '7000/s' });
    while ((await reader.run('never', 2)).length > 0);
    expect(reader.seen.map(({ text }) => JSON.parse(text).n)).toEqual(Array.from({ length: count }, (_, n) => n));
    const unbroken = new Reader(reader.source);
    await unbroken.run();
    expect(reader.seen.map(({ line }) => line)).toEqual(unbroken.seen.map(({ line }) => line));
  });
});

test('a restart reads on from its place, not from the start', async () => {
  const text = `n\n${numbers(100_000, (n) => `${n}\n`)}`;
  const { reader, at } = await reading({ 'a.csv': text }, { file: 'a.csv' });
  await reader.run();
  // Fewer rows in the middle would shift a reader that counted its way back.
  writeFileSync(at('a.csv'), `${text.replace('50000\n50001', '50000050001')}7\n`);
  expect(await reader.run()).toEqual(['{"n":7}']);
});

test('rate paces a run, but not one that reads what is there now', async () => {
  const { reader, clock } = await reading({ 'a.txt': 'a\nb\nc\n' }, { file: 'a.txt', rate: '1/m' });
  expect(await new Reader(reader.source).run('now')).toEqual(['a', 'b', 'c']);
  expect(clock.waits).toEqual([]);
  expect(await reader.run('never', 2)).toEqual(['a', 'b']);
  expect(clock.waits[0]).toBeGreaterThan(50_000);
});

describe.each(['while running', 'between runs'])('a watched file that changes %s', (when) => {
  async function watching(files: Record<string, string | Buffer>, file: string) {
    const found = await reading(files, { file, watch: true });
    const { reader } = found;
    const chunks = reader.open('never');
    onTestFinished(async () => void (await chunks.return?.()));
    const news = async () =>
      when === 'between runs' ? reader.run() : [...(await reader.take(chunks)), ...(await reader.take(chunks))];
    return { ...found, news };
  }

  test('is not read in mid-line until it has settled', async () => {
    const { news, at, clock, reader } = await watching({ 'a.csv': 'a,b\n1,2\n3,4' }, 'a.csv');
    expect(await news()).toEqual(['{"a":1,"b":2}']);
    expect(reader.waiting).toMatch(/the rest of a.csv/);
    appendFileSync(at('a.csv'), '4\n5,"x\n');
    expect(await news()).toEqual(['{"a":3,"b":44}']);
    clock.skip(60_000);
    expect(await news()).toEqual([]);
    appendFileSync(at('a.csv'), 'y"\n6,7');
    expect(await news()).toEqual(['{"a":5,"b":"x\\ny"}']);
    clock.skip(301_000);
    expect([await news(), reader.waiting]).toEqual([['{"a":6,"b":7}'], null]);
  });

  test.each(['app.log', 'app.log*'])('is followed through rotation as %s', async (file) => {
    const { news, at } = await watching({ 'app.log': 'a\n' }, file);
    const lines = async () => (await news()).join('');
    expect(await lines()).toBe('a');
    appendFileSync(at('app.log'), 'b\n');
    renameSync(at('app.log'), at('app.log.1'));
    writeFileSync(at('app.log'), 'a\nc\n');
    expect(await lines()).toBe('bac');
    appendFileSync(at('app.log.1'), 'd\n');
    expect(await lines()).toBe('d');
    appendFileSync(at('app.log'), 'e\n');
    renameSync(at('app.log.1'), at('app.log.2'));
    copyFileSync(at('app.log'), at('app.log.1'));
    writeFileSync(at('app.log'), 'f\n');
    expect(await lines()).toBe('ef');
  });

  test('is read from its start when truncated or replaced, but not when saved again with more', async () => {
    const { news, at, heard } = await watching({ 'a.csv': 'a\n1\n2\n3\n4\n5\n' }, 'a.csv');
    await news();
    writeFileSync(at('a.csv'), 'b,c\n1,2\n');
    expect(await news()).toEqual(['{"b":1,"c":2}']);
    expect(heard.logged).toContain('a.csv was truncated or replaced, so it is read from its start.');
    writeFileSync(at('.new'), 'b,c\n1,2\n3,4\n');
    renameSync(at('.new'), at('a.csv'));
    expect(await news()).toEqual(['{"b":3,"c":4}']);
  });

  test('is not read again when it comes back, but its like under another name is', async () => {
    const { news, at } = await watching({ 'in/a.csv': 'n\n1\n' }, 'in');
    await news();
    renameSync(at('in/a.csv'), at('a.csv'));
    expect(await news()).toEqual([]);
    renameSync(at('a.csv'), at('in/a.csv'));
    writeFileSync(at('in/b.csv'), 'n\n1\n');
    expect(await news()).toEqual(['{"n":1}']);
  });

  test('is awaited while half packed, and is one reject if it stays so', async () => {
    const packed = gzipSync('{"n":1}\n');
    const { news, at, clock } = await watching(
      { 'in/a.gz': packed.subarray(0, 11), 'in/b.gz': packed.subarray(0, 11) },
      'in',
    );
    expect(await news()).toEqual([]);
    appendFileSync(at('in/a.gz'), packed.subarray(11));
    expect(await news()).toEqual(['{"n":1}']);
    clock.skip(11_000);
    expect(await news()).toEqual([expect.stringMatching(/^in.b.gz is not a whole gzip file/)]);
    expect(await news()).toEqual([]);
  });
});

test('neither a link nor the copy of a rotation under way is read as a new file', async () => {
  const { reader, at } = await reading({ 'app.log': 'a\n' }, { file: '*.log*', watch: true });
  symlinkSync('app.log', at('current.log'));
  const chunks = reader.open('never');
  expect(await reader.take(chunks)).toEqual(['a']);
  copyFileSync(at('app.log'), at('app.log.1'));
  utimesSync(at('app.log.1'), new Date(), new Date(Date.now() + 30_000));
  expect(await reader.take(chunks)).toEqual([]);
  writeFileSync(at('app.log'), 'b\n');
  expect(await reader.take(chunks)).toEqual(['b']);
});

test('a file that is written a few bytes at a time gives each record once', async () => {
  const contents = fc.constantFrom(
    '\ufeffRain\r\nn;s\r\n1;"é\r\n;"\r\n2;b\r\n3;c\r\n',
    '{"n":1,"s":"é}"}\n{"n":2}\n{"n":3}\n',
    '[\n {\n  "n": 1\n },\n {"n": 2}, {"n": 3}\n]\n',
    '{\n "n": 1\n}\n{\n "n": 2\n}\n{\n "n": 3\n}\n',
  );
  await fc.assert(
    fc.asyncProperty(
      contents,
      fc.integer({ min: 1, max: 12 }),
      fc.constantFrom('utf8', 'utf16le'),
      async (text, step, encoding) => {
        const { reader, at } = await reading({}, { file: 'a', watch: true });
        const bytes = Buffer.from(text, encoding);
        for (let start = 0; start < bytes.length; start += step) {
          appendFileSync(at('a'), bytes.subarray(start, start + step));
          await reader.run();
        }
        expect(reader.seen.map(({ text }) => JSON.parse(text).n)).toEqual([1, 2, 3]);
      },
    ),
    { seed: 3, numRuns: 40 },
  );
});

test('a commit carries the note of one file, and a copied project goes on where it was', async () => {
  const files = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`in/${n}.csv`, `n\n${n}\n`]));
  const { reader, folder } = await reading(files, { file: 'in' });
  await reader.run();
  appendFileSync(join(folder, 'in/3.csv'), '20\n');
  expect((await reader.open('now').next()).value.notes.size).toBe(1);
  const copy = folderWith();
  cpSync(folder, copy, { recursive: true });
  reader.source = (await planned({ file: 'in' }, copy)).source;
  expect(await reader.run()).toEqual(['{"n":20}']);
});

test('a replay gives just what a checkpoint covers, and says when it cannot', async () => {
  const { reader, at } = await reading(
    { 'in/a.csv': 'n\n1\n', 'in/b.gz': '\x00', 'in/c.csv': 'n\n2\n' },
    { file: 'in' },
  );
  writeFileSync(at('in/b.gz'), gzipSync('n').subarray(0, 11));
  const first = await reader.run();
  appendFileSync(at('in/a.csv'), '3\n');
  first.push(...(await reader.run()));
  const until: SourcePosition = structuredClone(reader.checkpoint);
  appendFileSync(at('in/a.csv'), '4\n');
  renameSync(at('in/c.csv'), at('in/d.csv'));
  expect(await reader.source.whyNoReplay(until)).toBeNull();

  const again = new Reader(reader.source);
  const replayed = [...(await again.run(until, 1)), ...(await again.run(until))];
  expect(replayed).toEqual(['{"n":1}', '{"n":3}', first[1], '{"n":2}']);
  expect(await again.run()).toEqual(['{"n":4}']);

  rmSync(at('in/d.csv'));
  expect(await reader.source.whyNoReplay(until)).toBe('in/c.csv has been removed or changed since it was read');
});

test('a file source says that it ends unless it is watched', async () => {
  const bounded = async (watch: boolean) => (await planned({ file: 'a.csv', watch })).plan?.bounded;
  expect([await bounded(false), await bounded(true)]).toEqual([true, false]);
});

test('a folder of different tables is read with a warning', async () => {
  const folder = folderWith({ 'in/stops.csv': 'stop,name\nS1,Pune\n', 'in/times.csv': 'trip,stop,at\nT1,S1,8\n' });
  const { source, heard } = await planned({ file: 'in' }, folder);
  const from = { offsets: new Map(), notes: new Map() };
  let count = 0;
  const reading = { from, until: 'now', signal: new AbortController().signal, waiting() {}, grew() {} } as const;
  for await (const { records } of source.read(reading)) count += records.count;
  expect([count, heard.logged]).toEqual([2, [expect.stringMatching(/different columns.*stops.csv and in\/times.csv/)]]);
});
