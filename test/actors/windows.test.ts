/** @module-tag slow */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { seeded } from '../simulation/random.ts';
import { planOf, startMs, World } from '../simulation/world.ts';
import { refusal } from '../topology/compiling.ts';
import { duckRows, expectRows, inBatches, named, topologyOf, tried } from './trials.ts';

const fields = { k: 'string', t: 'timestamp', x: 'int', y: 'int' };
const counting = { fields, time: { field: 't', delay: '0s' }, aggregate: { n: 'count(*)' } };
const from = { topic: 'in' };
const hourMs = 3_600_000;

describe('calendar windows', () => {
  // Every 7½ hours for fourteen months, and a millisecond before: that meets midnights and both changes of the clocks.
  const events = Array.from({ length: 1400 }, (_, index) => Date.UTC(2017, 11, 20) + index * 7.5 * hourMs).flatMap(
    (t) => [{ t: t - 1 }, { t }],
  );
  const zones = ['UTC', 'Europe/Berlin', 'America/Sao_Paulo', 'Australia/Lord_Howe'];
  const cases = ['day', 'week', 'month', 'quarter', 'year'].flatMap((calendar, index) => [
    ...zones.map((zone) => [calendar, zone, 0]),
    [calendar, zones[index % zones.length], 6],
  ]);

  test.each(cases)('%s in %s, %d hours later, agrees with DuckDB', async (calendar, zone, hours) => {
    const window = { calendar, zone: zone === 'UTC' ? undefined : zone, offset: `${hours}h` };
    const job = await tried({ main: { from, ...counting, window, emit: 'final' } });
    for (const batch of inBatches(events, seeded(1), 900)) await job.send(batch);
    await job.drain();
    const later = `interval ${hours} hours`;
    const utc = (local) => `epoch_ms(timezone('${zone}', ${local} + ${later}))`;
    const sql = `select ${utc('period')}, ${utc(`period + interval 1 ${calendar}`)}, count(*) from (
      select date_trunc('${calendar}', timezone('${zone}', timezone('UTC', epoch_ms(t))) - ${later})::timestamp period
      from input) group by period order by period`;
    const expected = await duckRows(sql, events, { t: 'bigint' });
    expect(job.emitted).toEqual(expected);
    expect(job.rows()).toEqual(expected);
  });

  test('an event is late once its month has closed, and not before', async () => {
    const job = await tried({ main: { from, ...counting, window: { calendar: 'month' } } });
    await job.send(['1969-12-31', '1969-12-01', '1970-01-01', '1969-12-31'].map((t) => ({ t })));
    expect(job.rows()).toEqual([
      [Date.UTC(1969, 11), 0, 2],
      [0, Date.UTC(1970, 1), 1],
    ]);
    expect(job.rejects.map(({ reason }) => reason)).toEqual(['late']);
  });
});

test('offset moves sliding windows', async () => {
  const job = await tried({ main: { from, ...counting, window: { size: '1h', every: '30m', offset: '10m' } } });
  await job.send([{ t: '2026-01-01T12:09:59Z' }]);
  expect(job.rows().map(([start]) => new Date(start).toISOString().slice(11, 16))).toEqual(['11:10', '11:40']);
});

describe('empty: true', () => {
  const originMs = startMs - hourMs;
  const seconds = { a: [5, 12, 95, 300], b: [61, 58, 200], c: [290] };
  const events = Object.entries(seconds)
    .flatMap(([k, all]) => all.map((second) => ({ k, t: originMs + second * 1000, x: second })))
    .sort((a, b) => Math.round(a.x / 20) - Math.round(b.x / 20));
  const aggregate = { n: 'count(*)', total: 'sum(x)', different: 'count(distinct x)' };
  const time = { field: 't', delay: '15s' };

  function modelOf(sizeMs, everyMs) {
    const rows = [];
    for (let fromMs = originMs - sizeMs; fromMs <= originMs + 300_000; fromMs += everyMs) {
      for (const k of Object.keys(seconds)) {
        const before = events.filter((event) => event.k === k && event.t < fromMs + sizeMs);
        const inside = before.filter(({ t }) => t >= fromMs).map(({ x }) => x);
        const total = inside.length > 0 ? inside.reduce((a, b) => a + b) : null;
        if (before.length > 0) rows.push([fromMs, k, inside.length, total, inside.length]);
      }
    }
    return rows;
  }
  const flat = ({ window_start, k, n, total, different }) => [Date.parse(window_start), k, n, total, different];
  const sorted = (rows) => rows.map(flat).sort((a, b) => a[0] - b[0] || a[1].localeCompare(b[1]));

  const cases = [10, 30].flatMap((size) =>
    ['final', 'update'].flatMap((emit) => ['0s', '1d'].map((keep) => [size, emit, keep])),
  );
  test.each(cases)('windows of %ds every 10s, emit: %s, keep: %s', async (size, emit, keep) => {
    const window = { size: `${size}s`, every: '10s', empty: true, keep };
    const pipeline = { fields, key: 'k', time, window, emit, aggregate };
    const expected = modelOf(size * 1000, 10_000);
    for (const isLive of [true, false]) {
      const world = new World(size);
      const sinks = ['appended', 'table'];
      world.faultOdds = isLive ? 0.03 : 0;
      const job = isLive && (await world.start(pipeline, { sinks }));
      for (const event of events) {
        world.produce(0, event);
        if (isLive) await world.pass(1500, 100);
      }
      if (job) await job.kill();
      world.faultOdds = 0;
      const last = await world.start(pipeline, { sinks, once: true, drain: true });
      await world.until(last.engine.ended).then(last.stop);
      const { rows } = world.appended;
      const newest = new Map(rows.map((row) => [row.window_start + row.k, row]));
      expect(emit === 'final' ? rows.map(flat) : sorted([...newest.values()])).toEqual(expected);
      expect(sorted([...world.table.rows.values()])).toEqual(keep === '0s' ? [] : expected);
      expect(world.violation).toBeUndefined();
    }
  });

  test('a silent key gets rows as idle moves time on, until ttl forgets it', async () => {
    const world = new World(1);
    const window = { size: '10s', empty: true, keep: '0s' };
    const options = { key: 'k', window, emit: 'final', ttl: '65s', time: { field: 't', delay: '0s', idle: '1s' } };
    const job = await world.start({ ...counting, ...options }, { sinks: ['appended'] });
    world.produce(0, { k: 'a', t: startMs });
    await world.pass(120_000, 250);
    await job.stop();
    expect(world.appended.rows.map(({ n }) => n)).toEqual([1, 0, 0, 0, 0, 0]);
    expect(world.contents().filter(({ key }) => key[0] === 'G' && 'apit'.includes(key[4]))).toEqual([]);
  });

  test('a long silence is filled over several commits, and a reader finds none of it late', {
    timeout: 240_000,
  }, async () => {
    const main = { from, ...counting, window: { size: '1s', empty: true }, emit: 'final' };
    const days = { from: { pipeline: 'main' }, window: { size: '1d' }, aggregate: { all: 'count(*)', n: 'sum(n)' } };
    const job = await tried({ main, days });
    await job.send([{ t: startMs }, { t: startMs + 30 * hourMs }]);
    expect(job.rows().map((row) => row.slice(2))).toEqual([
      [86_400, 1],
      [21_600, 0],
    ]);
    expect(job.rejects).toEqual([]);
  });
});

describe('inclusive sessions', () => {
  const spark = JSON.parse(readFileSync(new URL('../fixtures/spark-sessions/answers.json', import.meta.url), 'utf8'));
  const events = spark.events.map(([k, t, x, y]) => ({ k, t, x, y }));
  const sessions = {
    from,
    fields,
    key: 'k',
    window: { gap: '10s', inclusive: true },
    aggregate: named(spark.aggregates),
  };

  test('agree with Spark when each event closes what it can', async () => {
    const job = await tried({ main: { ...sessions, time: counting.time, emit: 'final' } });
    for (const event of events) await job.send([event]);
    await job.drain();
    const byStart = (a, b) => a[0] - b[0] || a[1] - b[1];
    expectRows(job.emitted.toSorted(byStart), spark.sessions);
  });

  test('agree with Spark in any order, also for a reader of their changes', async () => {
    const random = seeded(2);
    const shuffled = events.map((event) => [random.below(1000), event]).sort(([a], [b]) => a - b);
    const main = { ...sessions, time: { field: 't' } };
    const job = await tried({ main });
    const reader = await tried({
      main,
      reader: { from: { pipeline: 'main' }, aggregate: named(['count(*)', 'sum(c0)']) },
    });
    for (const batch of inBatches(shuffled, random, 10)) {
      for (const each of [job, reader]) await each.send(batch.map(([, event]) => event));
    }
    expectRows(job.rows(), spark.sessions);
    expect(reader.rows()).toEqual([[spark.sessions.length, events.length]]);
  });

  test('one stays open while the watermark stands at its end', async () => {
    const world = new World(1);
    const pipeline = { ...counting, key: 'k', window: sessions.window, emit: 'final' };
    const job = await world.start(pipeline, { sinks: ['appended', 'shown'] });
    const send = (k, laterMs) => {
      world.produce(0, { k, t: startMs + laterMs });
      return world.pass(2000);
    };
    await send('a', 0);
    await send('b', 10_000);
    expect([world.appended.rows, world.shown ?? []]).toEqual([[], []]);
    await send('a', 10_000);
    await send('c', 20_001);
    await job.stop();
    expect(world.appended.rows.map(({ k, n }) => k + n)).toEqual(['a2', 'b1']);
    expect(world.shown).toEqual(world.appended.rows);
  });
});

test('the first and last values and collections do not depend on batching', async () => {
  const random = seeded(5);
  const events = Array.from({ length: 120 }, (_, i) => {
    return { i, k: `k${random.below(9)}`, t: startMs + random.below(8), x: random.pick([null, 1, 2, 3, 4, 5]) };
  });
  const aggregate = named(['first(x, false)', 'last(x, false)', 'collect_list(x, 4)', 'collect_set(x, 3)']);
  const job = await tried({ main: { from, fields, key: 'k', time: { field: 't' }, aggregate } });
  for (const batch of inBatches(events, random, 30)) await job.send(batch);
  const sql = `select k, first(x order by t, i), last(x order by t, i),
    (list(x order by t, i) filter (where x is not null))[1:4], list_sort(list_distinct(list(x)))[1:3]
    from input group by k order by k`;
  expect(job.rows()).toEqual(await duckRows(sql, events, { i: 'int', k: 'varchar', t: 'bigint', x: 'int' }));
});

test('windows without the new options keep their fingerprints, and each option changes it', async () => {
  const fingerprintOf = async (window) => (await planOf({ ...counting, window })).operator.window.fingerprint;
  expect(await fingerprintOf({ size: '1h', offset: '0s', empty: false })).toEqual([hourMs, hourMs, null]);
  expect(await fingerprintOf({ gap: '1h', inclusive: false })).toBe(hourMs);
  const windows = [
    ...[{}, { offset: '1h' }, { empty: true }].map((more) => ({ size: '7d', ...more })),
    ...['week', 'month', 'year'].map((calendar) => ({ calendar })),
    ...[true, false].map((inclusive) => ({ gap: '1h', inclusive })),
  ];
  expect(new Set((await Promise.all(windows.map(fingerprintOf))).map(String)).size).toBe(windows.length);
});

test('weeks that start on Thursday get a warning that names the option', async () => {
  const warningsOf = async (window) => (await topologyOf({ main: { from, ...counting, window } })).warnings.join();
  expect(await warningsOf({ size: '1w' })).toMatch(/Thursdays.*calendar: week/);
  expect(await warningsOf({ size: '14d' })).toMatch(/Thursdays.*offset: 4d/);
  expect(await warningsOf({ size: '1w', offset: '0s' })).not.toContain('Thursdays');
  expect(await warningsOf({ size: '1w', every: '1d' })).not.toContain('Thursdays');
});

test.each([
  [{ calendar: 'month', size: '1d' }, '"size" does not go with it'],
  [{ calendar: 'fortnight' }, 'quarter'],
  [{ size: '1h', offset: '1h' }, '"offset" must be less'],
  [{ size: '1h', inclusive: true }, '"inclusive" is for sessions'],
  [{ gap: '1h', empty: true }, '"empty" does not go with "gap"'],
])('the window %j is a mistake', async (window, advice) => {
  expect(await refusal(topologyOf({ main: { from, ...counting, window } }))).toContain(advice);
});
