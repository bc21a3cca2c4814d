import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { maxLookupRows } from '../../src/lookup/load.ts';
import { Harness } from './harness.ts';

const source = { from: { topic: 'events' }, fields: { id: 'int', line: 'string' } };
const lookup = { file: 'lines.csv', fields: { id: 'int', name: 'string' }, on: 'id' };
const withLookup = (more = {}) => ({ main: { ...source, steps: [{ lookup: { ...lookup, ...more } }] } });

test('keys of several columns and of other numeric types match by value, and null matches nothing', async () => {
  const harness = new Harness();
  const table = [
    { n: 1.0, l: 'a', name: 'one a', fare: 1.5 },
    { n: 1.5, l: 'a', name: 'not whole', fare: 2 },
    { n: 1, l: 'b', name: 'one b', fare: null },
    { n: null, l: 'a', name: 'no number', fare: 3 },
  ];
  harness.write('lines.jsonl.gz', gzipSync(table.map((row) => JSON.stringify(row)).join('\n')));
  await harness.send([{ id: 1, line: 'a' }, { id: 1, line: 'b' }, { id: 2, line: 'a' }, { line: 'a' }]);
  const fields = { name: 'string', n: 'decimal(5,1)', l: 'string', fare: 'double' };
  const { main } = withLookup({ file: 'lines.jsonl.gz', fields, on: { id: 'n', line: 'l' }, prefix: 'r_' });
  expect((await harness.once({ main: { ...main, key: ['id', 'line'], table: true } })).rows).toEqual([
    { id: null, line: 'a', r_name: null, r_fare: null },
    { id: 1, line: 'a', r_name: 'one a', r_fare: 1.5 },
    { id: 1, line: 'b', r_name: 'one b', r_fare: null },
    { id: 2, line: 'a', r_name: null, r_fare: null },
  ]);
});

test('one table serves two steps, after an explode', async () => {
  const harness = new Harness();
  harness.write('lines.csv', '1;red\n2;blue\n');
  await harness.send([{ id: 1, line: '1,2,3' }]);
  const headless = { ...lookup, header: false };
  const steps = [
    { explode: { other: "split(line, ',')" } },
    { set: { other: 'cast(other as int)' } },
    { lookup: headless },
    { lookup: { ...headless, on: { other: 'id' }, prefix: 'other_' } },
  ];
  const { rows } = await harness.once({ main: { ...source, steps, key: 'other', table: true } });
  expect(rows.map(({ name, other_name }) => [name, other_name])).toEqual([
    ['red', 'red'],
    ['red', 'blue'],
    ['red', null],
  ]);
});

test('a cell of the wrong type is reported with its line', async () => {
  const harness = new Harness();
  harness.write('lines.csv', 'id,name\n1,red\ntwo,blue\n');
  const { error } = await harness.once({ main: { ...withLookup().main, aggregate: { n: 'count(*)' } } });
  expect(error).toMatch(/lines.csv:3: .*two/);
});

test('a table beyond the limit is refused, and the message names join', { timeout: 120_000 }, async () => {
  const harness = new Harness();
  harness.write('lines.csv', `id\n${Array.from({ length: maxLookupRows + 1 }, (_, id) => id).join('\n')}\n`);
  const { main } = withLookup({ fields: { id: 'int' } });
  const { error } = await harness.once({ main: { ...main, aggregate: { n: 'count(*)' } } });
  expect(error).toMatch(/larger than 2,000,000 rows.*use "join"/);
});

const counted = { ...source, key: 'id', aggregate: { n: 'count(*)' } };

test.for([
  [withLookup({ file: undefined }), /needs a table/],
  [withLookup({ postgres: 'postgres://db/x', table: 't' }), /takes no "file"/],
  [withLookup({ file: undefined, postgres: 'postgres://db/x' }), /which table/],
  [withLookup({ table: 't' }), /"table" goes with "postgres"/],
  [withLookup({ fields: undefined }), /needs the columns of its table/],
  [withLookup({ on: undefined }), /"on" is missing/],
  [withLookup({ on: { line: 'id' } }), /would never be equal/],
  [withLookup({ on: { id: 'ids' } }), /has no column "ids"/],
  [withLookup({ fields: { id: 'int', line: 'string' } }), /Add a "prefix"/],
  [withLookup({ refresh: 'often' }), /not a duration/],
  [withLookup({ requierd: true }), /Did you mean "required"/],
  [{ main: { ...counted, then: [{ lookup }] } }, /goes under "steps".*"join"/],
  [{ counted, main: { from: { pipeline: 'counted' }, steps: [{ lookup }] } }, /could not be taken back.*"join"/],
])('mistake %#', async ([pipelines, message]) => {
  await expect(new Harness().compile(pipelines)).rejects.toThrow(message);
});

test.for([
  { file: undefined, postgres: 'postgres://user:Xy7-hidden@127.0.0.1:1/db', table: 'lines' },
  { file: 's3://some-bucket/lines.csv' },
])('the stored definition holds no URL of a database, needs no source, and reads the same table: %j', async (where) => {
  const [plan] = (await new Harness().compile(withLookup({ ...where, prefix: 'r_' }))).pipelines;
  expect(plan.recipe).not.toMatch(/hidden|127/);
  const recalled = await plan.recall(plan.recipe);
  expect(recalled.steps[0].table).toBe(plan.steps[0].table);
  expect(recalled.columns.map(({ name }) => name)).toEqual(['id', 'line', 'r_name']);
});
