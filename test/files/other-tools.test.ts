// Files that other programs wrote are read by weir, and those that weir wrote by them.
import { cpSync, existsSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { duckdb } from '../sinks/readers.ts';
import { outputOf } from '../support/child.ts';
import { cacheFolder } from '../support/server.ts';
import { folderWith, runWeir } from '../support/weir.ts';
import { read, readAll } from './read-all.ts';

const python = join(cacheFolder, 'table-tools-1/bin/python');

function project(pipelines: object, files = {}) {
  const cwd = folderWith({ ...files, 'topology.yaml': JSON.stringify({ admin: { port: 0 }, pipelines }) });
  const weir = async (...args: string[]) => {
    const { status, stdout, stderr } = await runWeir(args, { cwd });
    expect(status, stderr).toBe(0);
    return stdout;
  };
  return { cwd, weir };
}

describe.skipIf(!existsSync(python) && process.env.CI !== 'true')(
  'with the Python packages of .ci/install/python.sh',
  () => {
    let samples = '';
    const sample = (name: string) => join(samples, name);
    beforeAll(async () => {
      samples = mkdtempSync(join(tmpdir(), 'weir-samples-'));
      await outputOf(python, [fileURLToPath(new URL('write-samples.py', import.meta.url))], { cwd: samples });
    }, 120_000);
    afterAll(() => rmSync(samples, { recursive: true, force: true }));

    test.each(['pages-1', 'pages-2', 'encodings'])('%s.parquet gives the rows that pyarrow was given', async (name) => {
      const { texts } = await readAll({ path: sample(`${name}.parquet`) });
      expect(texts).toEqual(JSON.parse(readFileSync(sample('rows.json'), 'utf8')).map((row) => JSON.stringify(row)));
    });

    test("a Parquet time without a zone is in the field's zone, and an instant stays as it is", async () => {
      const field = { type: 'timestamp', zone: 'America/New_York' };
      const { weir } = project({ main: { from: { file: samples }, fields: { local: field, instant: field } } });
      expect(JSON.parse(await weir('try', 'main', sample('times.parquet'), '--format', 'json'))).toEqual([
        { local: '2025-01-06T12:14:21.000Z', instant: '2025-01-06T07:14:21.000Z' },
      ]);
    });

    test.each(['encrypted', 'encrypted-column'])('%s.parquet is called encrypted', async (name) => {
      await expect(read('a', readFileSync(sample(`${name}.parquet`)))).rejects.toThrow('a is encrypted Parquet');
    });

    test.each(['shared', 'inline-1904'])('%s.xlsx is read past its title and gaps', async (name) => {
      const { seen, values } = await readAll({ path: sample(`${name}.xlsx`) });
      expect(values()).toEqual([
        { city: 'Zürich', day: '2025-01-06', at: '2025-01-06T07:14:21', clock: '08:30:00', mm: 8.2, double: 16.4 },
        { city: 'Goa', day: null, at: null, clock: null, mm: 0, double: null },
      ]);
      expect(seen.map(({ line }) => line)).toEqual([4, 7]);
    });

    test.each(['gnu', 'pax', 'ustar'])('%s.tar.gz gives the member that is named', async (name) => {
      const path = sample(`${name}.tar.gz`);
      expect((await readAll({ path }, { member: 'rain.csv' })).texts).toEqual(
        Array(60_000).fill('{"city":"Goa","mm":1}'),
      );
      expect((await readAll({ path }, { member: `${'long/'.repeat(22)}stops.csv` })).values()).toEqual([
        { stop: 'S1', name: 'Pune' },
      ]);
      await expect(readAll({ path })).rejects.toThrow('different tables');
      await expect(read('a', readFileSync(path).subarray(0, -9), { member: '*' })).rejects.toThrow('not a whole gzip');
    });

    test('a Delta table gives its current rows, follows appends, and refuses to count a rewrite twice', async () => {
      const counting = { fields: { city: 'string', n: 'int' }, key: 'city', aggregate: { sum: 'sum(n)' } };
      const { cwd, weir } = project({
        folder: { from: { file: 'delta' }, ...counting },
        glob: { from: { file: 'delta/*/*.parquet' }, ...counting },
      });
      cpSync(sample('delta'), join(cwd, 'delta'), { recursive: true });
      const entry = (version: number) => join(cwd, 'delta/_delta_log', `${`${version}`.padStart(20, '0')}.json`);
      const sumAfterRun = async (name: string) =>
        weir('run', '--once').then(() => weir('state', name, '--format', 'csv'));
      // Only the checkpoint tells of the first two versions, and the last two have yet to be committed.
      for (const version of [0, 1]) rmSync(entry(version));
      for (const version of [2, 3]) renameSync(entry(version), `${entry(version)}.tmp`);
      expect(await sumAfterRun('folder')).toBe('city,sum\nNew Delhi,30\n');
      renameSync(`${entry(2)}.tmp`, entry(2));
      expect(await sumAfterRun('glob')).toBe('city,sum\nNew Delhi,60\n');
      renameSync(`${entry(3)}.tmp`, entry(3));
      const { status, stderr } = await runWeir(['run', '--once'], { cwd });
      expect([status, stderr]).toEqual([1, expect.stringMatching(/Delta table delta was overwritten.*weir reset/)]);
      await weir('reset', 'folder', '--yes');
      await weir('reset', 'glob', '--yes');
      expect(await sumAfterRun('folder')).toBe('city,sum\nNew Delhi,50\n');
    });

    test('weir, pandas, pyarrow and DuckDB read back what weir wrote', async () => {
      const rows = [
        {
          n: 1,
          city: 'New Delhi/1',
          user: '@alice',
          price: 10.25,
          at: '2025-01-06T07:14:21.007Z',
          doc: { a: [1, 'x'] },
        },
        { n: 2, city: 'पुणे', user: '', price: -0.5, at: '1969-12-31T23:59:59.999Z', doc: '5' },
        { n: 3, city: 'पुणे', user: null, price: 3, at: '2025-01-06T00:00:00.000Z', doc: true },
      ];
      const fields = { n: 'int', city: 'string', user: 'string', price: 'decimal(10,2)', at: 'timestamp', doc: 'json' };
      const to = [{ file: 'out.csv' }, { parquet: 'out', partition_by: 'city', partition_columns: false }];
      const back = (file: string) => ({ from: { file }, fields, to: [{ file: `back-${file}.jsonl` }] });
      const { cwd, weir } = project(
        { main: { from: { file: 'in.json' }, fields, to }, csv: back('out.csv'), parquet: back('out') },
        { 'in.json': JSON.stringify(rows) },
      );
      await weir('run', '--once');
      for (const file of ['out.csv', 'out']) {
        const lines = readFileSync(join(cwd, `back-${file}.jsonl`), 'utf8')
          .trim()
          .split('\n');
        expect(
          lines.map((line) => JSON.parse(line)),
          file,
        ).toEqual(rows);
      }
      const script = `
import json, pandas, pyarrow.parquet
for found in [pandas.read_parquet("out").to_dict("records"), pyarrow.parquet.read_table("out").to_pylist()]:
    print(json.dumps([dict(row, price=float(row["price"]), doc=json.loads(row["doc"]),
        user=None if pandas.isna(row["user"]) else row["user"],
        at=row["at"].isoformat(timespec="milliseconds").replace("+00:00", "Z")) for row in found]))
print(json.dumps(pandas.read_csv("out.csv")[["n", "city", "price", "at"]].to_dict("records")))`;
      const printed = (await outputOf(python, ['-c', script], { cwd })).trim().split('\n');
      expect(printed.map((line) => JSON.parse(line))).toEqual([
        rows,
        rows,
        rows.map(({ user, doc, ...plain }) => plain),
      ]);
      expect(
        await duckdb(
          `select city, "user", price::double, epoch_ms("at"), doc from read_parquet('${cwd}/out/**/*') order by n`,
        ),
      ).toEqual(
        rows.map(({ city, user, price, at, doc }) => [city, user, price, `${Date.parse(at)}`, JSON.stringify(doc)]),
      );
    });
  },
);

test('a folder that was begun with its partition columns in the files stays readable as a whole', async () => {
  const pipelineWith = (more: object) => ({
    main: {
      from: { file: 'in' },
      fields: { city: 'string', n: 'int' },
      to: [{ parquet: 'out', partition_by: 'city', ...more }],
    },
    back: { from: { file: 'out' }, fields: { city: 'string', n: 'int' }, key: 'city', aggregate: { sum: 'sum(n)' } },
  });
  const { cwd, weir } = project(pipelineWith({}), { 'in/1.csv': 'city,n\nGoa,1\n' });
  expect((await runWeir(['check'], { cwd })).stderr).toContain('Set partition_columns: false');
  await weir('run', '--once');
  writeFileSync(
    join(cwd, 'topology.yaml'),
    JSON.stringify({ admin: { port: 0 }, pipelines: pipelineWith({ partition_columns: false }) }),
  );
  writeFileSync(join(cwd, 'in/2.csv'), 'city,n\nGoa,2\n');
  await weir('run', '--once');
  expect(await weir('state', 'back', '--format', 'csv')).toBe('city,sum\nGoa,3\n');
  expect(await duckdb(`select city, sum(n) from '${cwd}/out/**/*.parquet' group by city`)).toEqual([['Goa', '3']]);
});

test.each([
  ['an Iceberg table', { 'in/metadata/v1.metadata.json': '{}' }],
  [
    'b.parquet is part of its Delta table, but is not there',
    { [`in/_delta_log/${'0'.repeat(20)}.json`]: '{"add":{"path":"b.parquet"}}' },
  ],
  ['a Hudi table', { 'in/.hoodie/hoodie.properties': '' }],
  [
    'deletion vectors',
    { [`in/_delta_log/${'0'.repeat(20)}.json`]: '{"add":{"path":"a.parquet","deletionVector":{}}}' },
  ],
])('a folder that would give other rows than its table has is refused: %s', async (cause, files) => {
  const { cwd } = project({ main: { from: { file: 'in' } } }, { 'in/a.parquet': '', ...files });
  const { status, stderr } = await runWeir(['run', '--once'], { cwd });
  expect([status, stderr]).toEqual([1, expect.stringContaining(cause)]);
});
