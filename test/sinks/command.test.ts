import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { postgresUrl } from '../support/servers.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';
import { freshName } from './harness.ts';
import { duckdb, postgres } from './readers.ts';

// Each of these starts weir several times.
vi.setConfig({ testTimeout: 240_000 });

const sql = (query: string) => postgres(postgresUrl ?? '', query);

function project(records: object[], pipeline: object) {
  const cwd = folderWith({ 'in/1.jsonl': records.map((record) => `${JSON.stringify(record)}\n`).join('') });
  const edit = (changes: object): void => {
    const main = { from: { file: 'in' }, fields: { key: 'string', n: 'int' }, ...pipeline, ...changes };
    writeFileSync(join(cwd, 'topology.yaml'), JSON.stringify({ admin: { port: 0 }, pipelines: { main } }));
  };
  const weir = async (...args: string[]): Promise<string> => {
    const { status, stdout, stderr } = await runWeir(args, { cwd });
    expect(status, stderr).toBe(0);
    return stdout;
  };
  edit({});
  return { cwd, edit, weir };
}

test('Parquet rolls at its own pace, not with each commit, and a kill between rolls costs no row', async () => {
  const { cwd, weir } = project([{ key: 'a', n: 1 }], {
    from: { file: 'in', watch: true },
    to: [{ parquet: 'out', roll: '1h' }],
  });
  const running = startWeir(['run'], { cwd });
  const url = await running.adminUrl();
  const backlog = async () => (await (await fetch(`${url}/v1/pipelines/main`)).json()).sinks[0].backlog;
  for (const n of [1, 2, 3]) {
    if (n > 1) writeFileSync(join(cwd, `in/${n}.jsonl`), `{"key":"a","n":${n}}\n`);
    await eventually(`commit ${n}`, async () => (await backlog()) === n);
  }
  await running.kill();
  await weir('run', '--once');
  expect(readdirSync(join(cwd, 'out'))).toHaveLength(1);
  expect(await duckdb(`select n from '${cwd}/out/*.parquet'`)).toEqual([['1'], ['2'], ['3']]);
});

test('rows and rejects that go to one place do not pass for repeats of each other', async () => {
  const to = [{ topic: 'out' }];
  const { cwd, weir } = project([{ n: 1 }, { n: 'x' }], { to, rejects: { to } });
  await weir('run', '--once');
  const reader = { from: { topic: 'out' }, to: [{ file: 'read.jsonl' }] };
  writeFileSync(join(cwd, 'reader.yaml'), JSON.stringify({ admin: { port: 0 }, pipelines: { reader } }));
  await weir('run', '--once', '-t', 'reader.yaml');
  expect(readFileSync(join(cwd, 'read.jsonl'), 'utf8').trim().split('\n')).toHaveLength(2);
});

describe.skipIf(!postgresUrl)('with PostgreSQL', () => {
  const two = [
    { key: 'a', n: 5 },
    { key: 'a', n: 7 },
  ];

  test('of 100 rows, one with U+0000 is a reject that names its column, and 99 are written', async () => {
    const table = freshName();
    const records = Array.from({ length: 100 }, (_, n) => ({ key: n === 41 ? 'a\0b' : 'fine', n }));
    const { weir } = project(records, { to: [{ postgres: postgresUrl, table }] });
    await weir('run', '--once');
    expect(await sql(`select count(*) from ${table}`)).toEqual([['99']]);
    expect(JSON.parse(await weir('rejects', 'main', '--format', 'json'))).toMatchObject([
      { reason: 'refused', message: expect.stringContaining('column key') },
    ]);
  });

  test('a table follows an added aggregate', async () => {
    const table = freshName();
    const { edit, weir } = project(two, {
      key: 'key',
      aggregate: { count: 'count(*)' },
      to: [{ postgres: postgresUrl, table }],
    });
    await weir('run', '--once');
    edit({ aggregate: { count: 'count(*)', max: 'max(n)' } });
    await weir('run', '--once');
    expect(await sql(`select key, count, max from ${table}`)).toEqual([['a', '2', '7']]);
  });

  test('after a reset, rows are not taken for repeats', async () => {
    const table = freshName();
    const { weir } = project(two, { to: [{ postgres: postgresUrl, table }] });
    await weir('run', '--once');
    await weir('reset', 'main');
    await weir('run', '--once');
    expect(await sql(`select n from ${table} order by 1`)).toEqual([['5'], ['5'], ['7'], ['7']]);
  });

  test('after a restore, a table follows the restored state', async () => {
    const table = freshName();
    const { cwd, weir } = project(two, {
      key: 'key',
      aggregate: { sum: 'sum(n)' },
      to: [{ postgres: postgresUrl, table }],
    });
    await weir('run', '--once');
    await weir('backup', 'saved');
    writeFileSync(join(cwd, 'in/2.jsonl'), '{"key":"a","n":100}\n');
    await weir('run', '--once');
    await weir('restore', 'saved', '--state', 'restored');
    writeFileSync(join(cwd, 'in/2.jsonl'), '{"key":"b","n":1}\n');
    await weir('run', '--once', '--state', 'restored');
    expect(await sql(`select key, sum from ${table} order by 1`)).toEqual([
      ['a', '12'],
      ['b', '1'],
    ]);
  });
});
