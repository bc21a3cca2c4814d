import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/weir.ts';
import { awkwardText, counting, DrivenSink, everyType, everyTypeRows, parcel, type Setting } from './harness.ts';
import { duckdb } from './readers.ts';

function parquetSink(options: object = {}, setting: Setting = {}) {
  const folder = folderWith();
  const sink = new DrivenSink({ parquet: 'out', ...options }, { ...setting, folder });
  return { sink, folder, out: join(folder, 'out'), files: `'${folder}/**/*.parquet'` };
}

const [a, b, c] = ['a', 'b', 'c'].map((key, index) => parcel(index + 1, [[key, 1]]));

test('DuckDB reads every type exactly', async () => {
  const { sink, files } = parquetSink({}, { columns: everyType });
  await sink.deliver(parcel(1, everyTypeRows));
  expect((await duckdb(`describe from ${files}`)).map((column) => column[1]).join('; ')).toBe(
    'VARCHAR; BIGINT; DOUBLE; DECIMAL(10,2); DECIMAL(38,3); BOOLEAN; TIMESTAMP WITH TIME ZONE; VARCHAR; VARCHAR[]',
  );
  const wide = '-12345678901234567890123456789012345.678';
  expect(await duckdb(`select * replace (epoch_ms("at") as "at") from ${files}`)).toEqual([
    [
      awkwardText,
      '9007199254740993',
      0.1 + 0.2,
      '-12.50',
      wide,
      true,
      '1513936800007',
      '{"n":9007199254740993}',
      ['x', null],
    ],
    everyType.map(() => null),
  ]);
  expect(await duckdb(`select count(*) from ${files} where wide < 0 and big = 9007199254740993`)).toEqual([['1']]);
});

test('a large roll is one file of several row groups', async () => {
  const { sink, files, out } = parquetSink();
  const rowsFrom = (start: number) => Array.from({ length: 50_000 }, (_, index) => ['k', start + index]);
  await sink.deliver(...[0, 1, 2].map((index) => parcel(index + 1, rowsFrom(index * 50_000))));
  expect(readdirSync(out)).toEqual([expect.stringMatching(/^part-0+1-0+3-[0-9a-f]{16}\.parquet$/)]);
  expect(await duckdb(`select count(distinct count), max(count) from ${files}`)).toEqual([['150000', '149999']]);
  expect(await duckdb(`select num_row_groups from parquet_file_metadata(${files})`)).toEqual([['2']]);
});

test.each(['before', 'after'])(
  'a crash just %s a roll is remembered shows nothing, and loses nothing',
  async (when) => {
    const { sink, files, out } = parquetSink({ partition_by: 'key' });
    const { remember } = sink.context;
    sink.context.remember = async (memo) => {
      if (when === 'after') await remember(memo);
      throw new Error('killed');
    };
    await expect(sink.deliver(a, b)).rejects.toThrow('killed');
    expect(await duckdb(`select count(*) from glob(${files})`)).toEqual([['0']]);
    sink.context.remember = remember;
    await sink.deliver(a);
    await sink.deliver(b, c);
    expect(await duckdb(`select key from ${files} order by 1`)).toEqual([['a'], ['b'], ['c']]);
    expect(readdirSync(out)).toEqual(['key=a', 'key=b', 'key=c']);
  },
);

test('a file that a reader took away before the receipt is not written again', async () => {
  const { sink, folder, files, out } = parquetSink();
  await sink.deliverAndCrash(a, b);
  renameSync(out, join(folder, 'taken'));
  await sink.deliver(a, b, c);
  expect(await duckdb(`select key from ${files} order by 1`)).toEqual([['a'], ['b'], ['c']]);
});

test('any value makes one folder inside the sink, which DuckDB reads back', async () => {
  const { sink, files, out } = parquetSink({ partition_by: ['key'] });
  const keys = ['../../up', 'a/b=c%41 *', 'पुणे', null];
  const rows = [...keys, 'x'.repeat(300)].map((key, index) => [key, index]);
  const expected = { refused: [{ row: rows[4], message: expect.stringMatching(/^Column key holds "xxx.*too long/) }] };
  expect(await sink.deliverAndCrash(parcel(1, rows))).toMatchObject(expected);
  expect(await sink.deliver(parcel(1, rows))).toMatchObject(expected);
  expect(readdirSync(out)).toHaveLength(4);
  for (const hive of [true, false]) {
    const found = await duckdb(`select key from read_parquet(${files}, hive_partitioning = ${hive}) order by count`);
    expect(found.flat()).toEqual(keys);
  }
});

test('table mode keeps one file, also of no rows', async () => {
  const { sink, files, out } = parquetSink({ mode: 'table' }, counting);
  await sink.replace(a.rows);
  await sink.replace(b.rows);
  expect(await duckdb(`from ${files}`)).toEqual([['b', '1']]);
  await sink.replace([]);
  expect([await duckdb(`select key from ${files}`), readdirSync(out)]).toEqual([[], ['table.parquet']]);
});
