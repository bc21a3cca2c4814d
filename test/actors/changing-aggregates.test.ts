/** @module-tag slow */
import { expect, test } from 'vitest';
import { seeded } from '../simulation/random.ts';
import { refusal } from '../topology/compiling.ts';
import { duckRows, expectRows, inBatches, named, topologyOf, tried } from './trials.ts';

const fields = { id: 'int', g: 'string', t: 'timestamp', n: 'int', x: 'double', s: 'string', d: 'decimal(9,2)' };
const types = { g: 'varchar', t: 'bigint', n: 'bigint', x: 'double', s: 'varchar', d: 'decimal(9,2)' };
const latest = { from: { topic: 'in' }, fields: { ...fields, gone: 'boolean' }, key: 'id', table: { delete: 'gone' } };
const from = { pipeline: 'latest' };
const startMs = Date.UTC(2026, 0, 1);

const same = [
  ...['count(*)', 'count(n)', 'sum(n)', 'sum(x)', 'avg(x)', 'cast(sum(d) as double)', 'sum(n) filter (where x > 0)'],
  ...['min(n)', 'max(x)', 'min(s)', 'max(s) filter (where n > 0)', 'count(distinct s)', 'count(distinct n)'],
  ...['variance(x)', 'stddev_pop(d)', 'corr(x, n)', 'covar_samp(d, x)', 'regr_slope(d, n)', 'regr_intercept(x, d)'],
];
const spelled = [
  ...same.map((text) => [text, text]),
  ['first(s)', 'first(s order by t, s) filter (where s is not null)'],
  ['last(n)', 'first(n order by t desc, n desc) filter (where n is not null)'],
  ['last(n, false)', 'first(n order by t desc, n desc nulls last)'],
  ['min_by(s, n)', 'first(s order by n, t desc, s desc) filter (where s is not null and n is not null)'],
  ['max_by(x, s)', 'first(x order by s desc, t desc, x desc) filter (where s is not null and x is not null)'],
  ['collect_list(n, 3)', 'coalesce((list(n order by t, n) filter (where n is not null))[1:3], [])'],
  ['collect_set(s, 2)', 'coalesce(list_sort(list_distinct(list(s)))[1:2], [])'],
];
const aggregate = named(spelled.map(([own]) => own));
const select = spelled.map(([, sql]) => sql).join(', ');

/** Upserts and deletes. The last of them delete everything. */
function changesOf(random) {
  const orNull = (value) => (random.chance(0.15) ? null : value);
  // Some texts agree for longer than a key of the store can be.
  const texts = ['a', 'ab', 'é', ...[1, 2, 3, 4].map((last) => 'z'.repeat(1000) + last)];
  const changes = Array.from({ length: 90 }, () => ({
    id: random.below(14),
    g: random.pick(['p', 'p', 'q', null]),
    t: startMs + random.below(9) * 20_000,
    n: orNull(random.below(7) - 2),
    x: orNull((random.below(200) - 100) / 8),
    s: orNull(random.pick(texts)),
    d: orNull(random.below(9) / 4),
    gone: random.chance(0.25),
  }));
  return [...changes, ...Array.from({ length: 14 }, (_, id) => ({ id, gone: true }))];
}

const windowsOf = (sizeMs, everyMs) =>
  `select w, w + ${sizeMs}, g, ${select} from input join range(${startMs - sizeMs * 5}, ${startMs + 200_000}, ${everyMs}) r(w)
   on t >= w and t < w + ${sizeMs} group by w, g order by w, g nulls first`;

test.each([
  ['by key', { key: 'g' }, `select g, ${select} from input group by g order by g nulls first`],
  ['without a key', {}, `select ${select} from input`],
  ['in tumbling windows', { key: 'g', window: { size: '1m' } }, windowsOf(60_000, 60_000)],
  ['in sliding windows', { key: 'g', window: { size: '1m', every: '20s' } }, windowsOf(60_000, 20_000)],
])('aggregates over a changing table equal DuckDB at every commit, %s', async (name, options, sql) => {
  const random = seeded(name.length);
  const main = { from, time: { field: 't' }, ...options, aggregate };
  const job = await tried({ latest, main });
  // A reader of the result sees it only through its changes.
  const totals = { rows: 'count(*)', counted: 'coalesce(sum(c0), 0)' };
  const reader = await tried({ latest, main, reader: { from: { pipeline: 'main' }, aggregate: totals } });
  const table = new Map();
  for (const batch of [[{ id: 0, g: 'p', t: startMs }], ...inBatches(changesOf(random), random, 12)]) {
    for (const change of batch) change.gone ? table.delete(change.id) : table.set(change.id, change);
    await job.send(batch);
    await reader.send(batch);
    const expected = await duckRows(sql, [...table.values()], types);
    expectRows(job.rows(), expected);
    const counted = expected.reduce((sum, row) => sum + row.at(-spelled.length), 0);
    expect(reader.rows()).toEqual([[expected.length, counted]]);
  }
  expect(job.rejects).toEqual([]);
});

test('totals, which have no time, and open windows can be rolled up', async () => {
  const random = seeded(7);
  const events = Array.from({ length: 80 }, (_, index) => {
    return { g: `g${random.below(5)}`, t: startMs + index * 7000, n: random.below(100) - 40 };
  });
  const totals = { from: { topic: 'in' }, fields, key: 'g', aggregate: { total: 'sum(n)' } };
  const best = await tried({
    totals,
    best: { from: { pipeline: 'totals' }, aggregate: named(['max_by(g, total)', 'collect_list(total, 2)']) },
  });
  const longer = await tried({
    minutes: { ...totals, time: { field: 't', delay: '0s' }, window: { size: '1m' } },
    longer: {
      from: { pipeline: 'minutes' },
      window: { size: '3m' },
      emit: 'final',
      aggregate: named(['sum(total)', 'max(total)']),
    },
  });
  const sent = [];
  for (const batch of inBatches(events, random, 9)) {
    sent.push(...batch);
    for (const job of [best, longer]) await job.send(batch);
    const sql = `select first(g order by total desc, g desc), list(total order by total)[1:2]
      from (select g, sum(n) total from input group by g)`;
    expect(best.rows()).toEqual(await duckRows(sql, sent, types));
  }
  await longer.drain();
  const sql = `select m // 3 * 180000 w, w + 180000, sum(total), max(total)
    from (select t // 60000 m, sum(n) total from input group by m, g) group by w order by w`;
  expect(longer.emitted).toEqual(await duckRows(sql, events, types));
  expect(longer.rejects).toEqual([]);
});

test.each([1e18, -1e300, 5e-324])('%d leaves no trace when it is taken back', async (large) => {
  const aggregate = named(['sum(x)', 'avg(x)', 'var_pop(x)', 'stddev(x)']);
  const job = await tried({ latest, main: { from, aggregate } });
  await job.send([{ id: 9, x: large }]);
  await job.send([1, 2].map((id) => ({ id, x: 0.1 })));
  await job.send([{ id: 9, gone: true }]);
  expect(job.rows()).toEqual([[0.2, 0.1, 0, 0]]);
  await job.send([{ id: 2, x: 0.2 }]);
  expect(job.rows()[0][0]).toBe(0.1 + 0.2);
});

test('a sum that overflows is null until the row is taken back', async () => {
  const job = await tried({ latest, main: { from, aggregate: { total: 'sum(x)' } } });
  await job.send([1, 2].map((id) => ({ id, x: Number.MAX_VALUE })));
  expect(job.rows()).toEqual([[null]]);
  await job.send([{ id: 1, gone: true }]);
  expect(job.rows()).toEqual([[Number.MAX_VALUE]]);
});

test('equal rows count as often as they occur', async () => {
  const aggregate = named(['count(*)', 'sum(x)', 'max(x)', 'collect_list(x, 5)']);
  const job = await tried({ latest, main: { from, steps: { select: 'x' }, aggregate } });
  await job.send([1, 2, 3].map((id) => ({ id, x: 1.5 })));
  await job.send([{ id: 1, gone: true }]);
  expect(job.rows()).toEqual([[2, 3, 1.5, [1.5, 1.5]]]);
});

test.each([
  [{ aggregate: { a: 'approx_count_distinct(s)' } }, 'count(distinct'],
  [{ aggregate: { a: 'median(x)' } }, 'emit: final'],
  [{ aggregate: { a: 'max(now())' } }, 'reads the clock'],
  [{ aggregate: { a: 'count_if(t < now())' } }, 'reads the clock'],
  [{ time: { field: 't' }, window: { gap: '1m' }, aggregate: { a: 'count(*)' } }, 'a session'],
  [{ time: { field: 't' }, window: { size: '1m', empty: true }, aggregate: { a: 'count(*)' } }, '"empty"'],
  [{ over: { a: 'lag(x)' } }, '"over"'],
])('%j over changing rows is a mistake', async (options, advice) => {
  const message = await refusal(topologyOf({ latest, main: { from, ...options } }));
  expect(message).toContain('cannot take a row back');
  expect(message).toContain(advice);
});
