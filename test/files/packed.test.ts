import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { describe, expect, test } from 'vitest';
import { fileInput } from '../../src/formats/files/input.ts';
import type { Piece } from '../../src/formats/files/piece.ts';
import { readPieces } from '../../src/formats/files/pieces.ts';
import { readRecords } from '../../src/formats/files/read.ts';
import { folderWith } from '../support/weir.ts';
import { zipOf } from './archives.ts';
import { read, readAll, seenIn } from './read-all.ts';

describe('gzip and zip', () => {
  test('are known by their content', async () => {
    const twoMembers = Buffer.concat([gzipSync('a;b\n1;2\n'), gzipSync('3;4\n')]);
    expect((await read('misnamed.json', twoMembers)).texts).toEqual(['{"a":1,"b":2}', '{"a":3,"b":4}']);
    expect((await read('plain.csv.gz', 'a\n1\n')).texts).toEqual(['{"a":1}']);
  });

  test('each file of an archive is read in its own way, from a file or a stream', async () => {
    const zip = zipOf({ 'a.csv': 'a\n1\n', '__MACOSX/._a.csv': 'junk', 'in/b.jsonl.gz': gzipSync('{"a":2}\n') });
    expect((await read('stdin', zip)).texts).toEqual(['{"a":1}', '{"a":2}']);
    expect((await readAll({ path: join(folderWith({ 'x.zip': zip }), 'x.zip') })).texts).toEqual([
      '{"a":1}',
      '{"a":2}',
    ]);
  });

  describe('an archive of different tables', () => {
    const zip = zipOf({ 'feed/stops.txt': 'stop,name\nS1,Pune\n', 'feed/times.txt': 'trip,stop,at\nT1,S1,08:00\n' });

    test('is refused before any of its rows, and names its members', async () => {
      const reading = readRecords({ path: join(folderWith({ 'a.zip': zip }), 'a.zip') }, { as: 'json', now: () => 0 });
      await expect(reading.next()).rejects.toThrow(/"feed\/stops.txt", "feed\/times.txt".*member option/);
      await expect(read('stdin', zip)).rejects.toThrow(/different tables/);
    });

    test('gives the members that are named', async () => {
      const count = async (member: string) => (await read('a.zip', zip, { member })).texts.length;
      expect((await read('a.zip', zip, { member: 'stops.txt' })).values()).toEqual([{ stop: 'S1', name: 'Pune' }]);
      expect([await count('feed/t*'), await count('*')]).toEqual([1, 2]);
      await expect(count('trips.txt')).rejects.toThrow('has no member "trips.txt". It holds "feed/stops.txt"');
    });

    test('is not one whose table has gained a column, though that is said', async () => {
      const { texts, warnings } = await read('a.zip', zipOf({ '1.csv': 'a,b\n1,2\n', '2.csv': 'a,b,c\n1,2,3\n' }));
      expect([texts.length, warnings]).toEqual([2, [expect.stringContaining('not all columns of 2.csv and 1.csv')]]);
    });
  });

  test('what is damaged or foreign is refused by name', async () => {
    const zip = zipOf({ 'a.csv': 'a\n1\n' });
    const wrongSum = Buffer.from(zip);
    wrongSum[zip.indexOf('PK\x01\x02') + 16]++;
    await expect(read('a.gz', gzipSync('a\n1\n').subarray(0, -6))).rejects.toThrow(/a.gz is not a whole gzip file/);
    await expect(read('a.zip', zip.subarray(0, -6))).rejects.toThrow(/a.zip is not a whole zip file/);
    await expect(read('a.zip', wrongSum)).rejects.toThrow(/checksum of a.csv/);
    await expect(read('a.csv', zipOf({ '[Content_Types].xml': '' }))).rejects.toThrow(/Save it as CSV/);
    await expect(read('a.gz', gzipSync(gzipSync(gzipSync(gzipSync('a')))))).rejects.toThrow(/packed over 3 times/);
  });

  test('ten gigabytes of nothing are refused early', async () => {
    const member = gzipSync(Buffer.alloc(16 << 20, 'x'));
    const bomb = gzipSync(Buffer.concat(Array(640).fill(member)));
    await expect(read('a.gz', bomb)).rejects.toThrow(/unpacks to more than 400 times its size/);
  });
});

describe('Parquet that DuckDB wrote', () => {
  async function written(query: string, settings = ''): Promise<string> {
    const path = join(folderWith(), 'out');
    const connection = await (await DuckDBInstance.create()).connect();
    await connection.run(`copy (${query}) to '${path}' (format parquet ${settings})`);
    connection.closeSync();
    return path;
  }

  test.each([
    ['9007199254740993::bigint', '9007199254740993'],
    ['18446744073709551615::ubigint', '18446744073709551615'],
    ['-12.50::decimal(5,2)', '-12.50'],
    ['1234567890123456.78::decimal(18,2)', '1234567890123456.78'],
    ["'-12345678901234567890123456.789'::decimal(38,3)", '-12345678901234567890123456.789'],
    ['0.1::float', '0.1'],
    ["'nan'::double", 'null'],
    ["timestamp '1969-12-31 23:59:59.999999'", '"1969-12-31T23:59:59.999999"'],
    ["timestamptz '2026-01-31 08:00:00+01'", '"2026-01-31T07:00:00.000Z"'],
    ["'2026-01-31 08:00:00.123456789'::timestamp_ns", '"2026-01-31T08:00:00.123456789"'],
    ["date '2026-01-31'", '"2026-01-31"'],
    ["time '08:30:00'", '"08:30:00"'],
    ["'é\"'", '"é\\""'],
    ['\'{"n":9007199254740993}\'::json', '{"n":9007199254740993}'],
    ["'\\xFF\\x00'::blob", '"/wA="'],
    ["'00112233-4455-6677-8899-aabbccddeeff'::uuid", '"00112233-4455-6677-8899-aabbccddeeff"'],
    ['[{p: 1.10::decimal(20,2), q: [1, null]}, null]', '[{"p":1.10,"q":[1,null]},null]'],
    ["map {'k': 2.5::decimal(4,1)}", '{"k":2.5}'],
    ['true', 'true'],
    ["interval '14 months 3 days 4.5 seconds'", '"P14M3DT4.5S"'],
  ])('%s is %s', async (sql, json) => {
    const path = await written(`select ${sql} as v union all select null`);
    expect((await readAll({ path })).texts.sort()).toEqual([`{"v":${json}}`, '{"v":null}'].sort());
  });

  test.each(['snappy', 'gzip', 'zstd', 'lz4_raw', 'brotli'])('in %s, in several row groups', async (codec) => {
    const path = await written('select range as n from range(5000)', `, compression ${codec}, row_group_size 2048`);
    expect((await readAll({ path })).values()).toEqual(Array.from({ length: 5000 }, (_, n) => ({ n })));
  });

  test('from any row on, also within a group', async () => {
    const bytes = readFileSync(await written('select range as n, [n] as l from range(5000)', ', row_group_size 2048'));
    const file = { size: bytes.length, slice: async (start: number, end: number) => bytes.subarray(start, end) };
    const pieces = readPieces(fileInput('a', 'a', file), { as: 'json', now: () => 0 }, { place: null, records: 3000 });
    const { records } = (await pieces.next()).value as Piece;
    expect([records.offsets[0], seenIn(records)[0]]).toEqual([3000, { text: '{"n":3000,"l":[3000]}', line: 3001 }]);
  });

  test('takes the columns that its folders stand for', async () => {
    const folder = await written("select 1 as n, 'New Delhi/1' as city", ', partition_by (city)');
    const { values } = await readAll({ path: join(folder, 'city=New%20Delhi%2F1/data_0.parquet') });
    expect(values()).toEqual([{ n: 1, city: 'New Delhi/1' }]);
  });

  test('is read from a stream, and refused when cut short or wanted as text', async () => {
    const path = await written('select 1 as n');
    expect((await read('stdin', readFileSync(path))).texts).toEqual(['{"n":1}']);
    await expect(read('a', readFileSync(path).subarray(0, -9))).rejects.toThrow(/a is not a whole Parquet file/);
    await expect(readRecords({ path }, { as: 'text', now: () => 0 }).next()).rejects.toThrow(/reads lines of text/);
  });
});
