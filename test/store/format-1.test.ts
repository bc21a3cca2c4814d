import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';

const fixture = join(import.meta.dirname, '../fixtures/format-1');
const at = (minutes) => new Date(Date.UTC(2020, 0, 1) + minutes * 60_000).toISOString();

test('a folder in state format 1, with every kind of actor, is kept and continued from', async () => {
  const files = Object.fromEntries(readdirSync(fixture).map((name) => [name, readFileSync(join(fixture, name))]));
  const weir = project({ ...files, '.weir/data.mdb': gunzipSync(files['data.mdb.gz']) });
  // A rebuild would give the same results, and hide that the stored state was not understood.
  expect((await weir.ok('plan')).match(/Its state is kept/g)).toHaveLength(10);
  await weir.ok('produce readings after.csv');
  await weir.ok('run --once --drain');

  const state = async (name) => JSON.parse(await weir.ok(`state ${name} --format json`));
  const written = (name) =>
    readFileSync(join(weir.folder, `${name}.csv`), 'utf8')
      .trim()
      .split(/\r?\n/)
      .slice(1);
  // The values of a are 1, 2, 3, 3 and 91.
  expect((await state('totals'))[0]).toEqual({
    ...{ k: 'a', n: 5, kinds: 4, about: 4, total: 100, money: 10, mean: 20, low: 1, high: 91 },
    ...{ spread: expect.closeTo(1576, 9), earliest: 1, latest: 91, dearest: 3, middle: 3, large: 3 },
  });
  expect(await state('closed')).toEqual([{ windows: 3, readings: 6 }]);
  expect((await state('sliding')).map(({ kinds }) => kinds)).toEqual([2, 4, 2]);
  expect((await state('sessions')).map(Object.values)).toEqual([
    [at(1), at(8), 'a', 2],
    [at(2), at(7), 'b', 1],
    [at(11), at(18.5), 'a', 2],
  ]);
  expect(await state('machine')).toEqual([
    { k: 'a', state: 'old', context: { rows: 5 } },
    { k: 'b', state: 'young', context: { rows: 1 } },
  ]);
  expect(['dedupe', 'alert', 'silence', 'anomaly'].map(written)).toEqual([
    ['a,91'],
    ['a,firing'],
    ['b,silent'],
    ['a,91,2.25'],
  ]);
  expect(JSON.parse(await weir.ok('rejects totals --format json'))).toMatchObject([
    { reason: 'wrong_type', offset: 3 },
  ]);
}, 120_000);
