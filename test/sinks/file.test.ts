import { appendFileSync, readdirSync, readFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/weir.ts';
import {
  awkwardText,
  columnsOf,
  counting,
  DrivenSink,
  everyType,
  everyTypeRows,
  parcel,
  type Setting,
  wholeRecord,
} from './harness.ts';
import { duckdb } from './readers.ts';

function fileSink(file: string, content?: string, setting: Setting = {}, mode = 'append') {
  const folder = folderWith(content === undefined ? {} : { [file]: content });
  const path = join(folder, file);
  const sink = new DrivenSink({ file, mode }, { ...setting, folder });
  return { sink, folder, path, read: () => readFileSync(path, 'utf8') };
}

const [a, b, c] = [
  parcel(1, [['a', 1]]),
  parcel(3, [
    ['é', 2],
    ['é', 2],
  ]),
  parcel(4, [['c', 3]]),
];
const whole = 'key,count\na,1\né,2\né,2\nc,3\n';

test('DuckDB reads exact values from the CSV', async () => {
  const { sink, path } = fileSink('new/out.csv', undefined, { columns: everyType });
  await sink.deliver(parcel(1, everyTypeRows));
  expect(await duckdb(`select text, big, wide, "at" from read_csv('${path}', all_varchar = true)`)).toEqual([
    [awkwardText, '9007199254740993', '-12345678901234567890123456789012345.678', '2017-12-22T10:00:00.007Z'],
    [null, null, null, null],
  ]);
});

test('a crash at any byte, with fewer or more parcels after it, leaves each row once', async () => {
  for (let length = 0; length <= Buffer.byteLength('key,count\na,1\né,2\né,2\n'); length++) {
    const { sink, path, read } = fileSink('out.csv');
    await sink.deliverAndCrash(a, b);
    truncateSync(path, length);
    await sink.deliver(a);
    if (length % 2) await sink.close();
    await sink.deliver(b, c);
    expect(read(), `cut at ${length}`).toBe(whole);
  }
});

test('zeros that a power cut left in the middle of a row are replaced', async () => {
  const { sink, path, read } = fileSink('out.csv');
  await sink.deliverAndCrash(a, b);
  truncateSync(path, 16);
  truncateSync(path, 40);
  await sink.deliver(a, b, c);
  expect(read()).toBe(whole);
});

test("the user's lines stay, whether written before, between or after a crash", async () => {
  const { sink, path, read } = fileSink('out.csv', '\ufeff"key","count"\r\nmine,0');
  await sink.deliver(a);
  await sink.close();
  appendFileSync(path, 'stopped,0\n');
  await sink.deliverAndCrash(b);
  truncateSync(path, readFileSync(path).length - Buffer.byteLength('é,2\n'));
  appendFileSync(path, 'crashed,0\n');
  await sink.deliverAndCrash(b);
  await sink.deliver(b);
  appendFileSync(path, 'c,3\n');
  await sink.deliver(c);
  expect(read()).toBe('\ufeff"key","count"\r\nmine,0\na,1\nstopped,0\né,2\ncrashed,0\né,2\nc,3\nc,3\n');
});

test('a file that is moved away or emptied starts again with its header', async () => {
  const { sink, path, read } = fileSink('out.csv');
  await sink.deliver(a);
  renameSync(path, `${path}.old`);
  await sink.deliver(b);
  expect(read()).toBe('key,count\né,2\né,2\n');
  writeFileSync(path, '');
  await sink.deliver(c);
  expect([read(), readFileSync(`${path}.old`, 'utf8')]).toEqual(['key,count\nc,3\n', 'key,count\na,1\n']);
  expect(sink.warnings).toEqual(Array(2).fill(expect.stringContaining('moved away or shortened')));
});

test('after an edit of the columns, the earlier rows are set aside', async () => {
  const { sink, folder, read } = fileSink('out.csv');
  await sink.deliver(a);
  await sink.edit({ folder, columns: columnsOf({ key: 'string', count: 'int', max: 'int' }) });
  await sink.deliverAndCrash(parcel(2, [['a', 2, 9]]));
  await sink.deliver(parcel(2, [['a', 2, 9]]));
  expect(read()).toBe('key,count,max\na,2,9\n');
  expect(readFileSync(join(folder, 'out.1.csv'), 'utf8')).toBe('key,count\na,1\n');
});

test("someone else's file with other columns is left alone", async () => {
  const { sink, read } = fileSink('out.csv', 'name,age\nx,1\n');
  await expect(sink.deliver(a)).rejects.toThrow(/other columns than key,count\. Move it away/);
  expect(read()).toBe('name,age\nx,1\n');
});

test('whole records pass into JSON Lines as they are', async () => {
  const { sink, read } = fileSink('out.jsonl', undefined, { columns: wholeRecord });
  await sink.deliver(parcel(1, [['{"id": 9007199254740993}']]));
  expect(read()).toBe('{"id": 9007199254740993}\n');
});

test('table mode replaces the file, and keeps the old one if it cannot finish', async () => {
  const { sink, folder, read } = fileSink('out.csv', 'old\n', counting, 'table');
  await sink.replace(a.rows);
  function* failing() {
    yield ['b', 1];
    throw new Error('gone');
  }
  await expect(sink.replace(failing())).rejects.toThrow('gone');
  expect([read(), readdirSync(folder)]).toEqual(['key,count\na,1\n', ['out.csv']]);
  await sink.replace([]);
  expect(read()).toBe('key,count\n');
});
