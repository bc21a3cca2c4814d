import { expect, test } from 'vitest';
import { compileTopology } from '../../src/topology/load.ts';

const counting = (sink: object, more = {}) => ({
  from: { topic: 'in' },
  fields: { k: 'string' },
  key: 'k',
  aggregate: { n: 'count(*)' },
  to: [sink],
  ...more,
});
const compile = (pipelines: object) =>
  compileTopology(JSON.stringify({ pipelines }), { file: 'topology.yaml', env: {} });
const postgres = 'postgres://localhost/shop';
const mongodb = 'mongodb://localhost/shop';

test.each([
  [
    { postgres, table: 't' },
    { postgres: 'postgresql://ann@127.0.0.1:5432/shop', table: 'public.t' },
  ],
  [{ postgres }, { postgres, table: 'one', mode: 'append' }],
  [
    { mongodb, collection: 'c' },
    { mongodb, collection: 'c' },
  ],
  [
    { topic: 'out', mode: 'table' },
    { topic: 'out', mode: 'table' },
  ],
])('%j and %j in two pipelines are a mistake', async (one, two) => {
  await expect(compile({ one: counting(one), two: counting(two) })).rejects.toThrow(/one writes \w+ \w+ too/);
});

test('so are two names that PostgreSQL would cut to one', async () => {
  const long = 'p'.repeat(63);
  const pipelines = { [`${long}a`]: counting({ postgres }), [`${long}b`]: counting({ postgres }) };
  await expect(compile(pipelines)).rejects.toThrow(/cuts names short/);
});

test.each([
  [
    { postgres, table: 't', mode: 'append' },
    { postgres, table: 't', mode: 'append' },
  ],
  [
    { postgres, table: 'a.t' },
    { postgres, table: 'b.t' },
  ],
  [
    { postgres, table: 't' },
    { postgres: 'postgres://localhost:5433/shop', table: 't' },
  ],
  [{ postgres }, { postgres }],
])('%j and %j are none', async (one, two) => {
  expect((await compile({ one: counting(one), two: counting(two) })).warnings).toEqual([]);
});

test.each([
  ['keep', { window: { size: '1d' }, emit: 'final', time: { delay: '1h' } }],
  ['ttl', { ttl: '1d' }],
])('a table that would lose what %s forgets gets a warning, until retain is written', async (option, more) => {
  for (const sink of [{ postgres }, { mongodb }]) {
    const { warnings } = await compile({ one: counting(sink, more) });
    expect(warnings).toEqual([expect.stringMatching(`${option} forgets.*retain: true`)]);
    for (const retain of [true, false])
      expect((await compile({ one: counting({ ...sink, retain }, more) })).warnings).toEqual([]);
  }
});

test('retain is a mistake in append mode', async () => {
  await expect(compile({ one: counting({ postgres, mode: 'append', retain: true }) })).rejects.toThrow(
    /retain is for mode: table/,
  );
});
