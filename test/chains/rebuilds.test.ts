import { expect, test } from 'vitest';
import { counting, day, events, hour, iso, minute, pastMs, Scene, second, sum } from './world.ts';

const counts = (rows) => rows.map(({ n }) => n);

test.each([false, true])(
  'a record that was too far ahead stays rejected in a rebuild (chained: %s)',
  async (isRead) => {
    const world = new Scene();
    const source = { ...events, time: { field: 't', delay: '1s', max_ahead: '1m' } };
    const job = (aggregate) => {
      const windows = { window: { size: '1m', keep: '10d' }, aggregate };
      return isRead
        ? { source, main: { from: { pipeline: 'source' }, ...windows } }
        : { main: { ...source, ...windows } };
    };
    const nowMs = world.nowMs - pastMs;
    for (const t of [-3 * minute, hour, -2 * minute, -minute]) world.event('a', nowMs + t);
    await world.runOnce(job({ n: 'count(*)' }));
    await world.tick(day);
    const { rows, status } = await world.runOnce(job({ n: 'count(*)', total: 'sum(v)' }));
    expect(rows('main').map(({ n, total }) => [n, total])).toEqual([
      [1, 1],
      [1, 1],
      [1, 1],
    ]);
    expect(status('main').counts.rejects).toEqual({ too_far_ahead: 1 });
  },
);

test.each(['update', 'final'])('a time field that is added rebuilds on old events, with emit: %s', async (emit) => {
  const world = new Scene();
  const job = (time) => ({ main: { ...events, time, window: { size: '1m', keep: '1d' }, emit, ...counting } });
  for (const t of [0, second, minute]) world.event('a', t);
  await world.runOnce(job({ delay: '1s' }), { drain: true });
  world.event('a', minute + second);
  const { rows, status } = await world.runOnce(job({ field: 't', delay: '1s' }), { drain: true });
  const expected = [0, minute].map((t) => [pastMs + t, 2]);
  const windows = (found) => found.map(({ window_start, n }) => [Date.parse(window_start), n]);
  expect(status('main').counts.rejects).toEqual({});
  expect(windows(rows('main'))).toEqual(expected);
  expect(windows(world.mirrored('main'))).toEqual(expected);
});

test('a longer delay emits no final session twice, and loses none', async () => {
  const world = new Scene();
  const job = (delay) => ({
    main: { ...events, key: 'k', time: { field: 't', delay }, window: { gap: '1m' }, emit: 'final', ...counting },
  });
  for (const t of [0, 10 * second, 5 * minute, 10 * minute]) world.event('a', t);
  await world.runOnce(job('1s'));
  expect(counts(world.emitted('main'))).toEqual([2, 1]);
  world.event('a', 10 * minute + second);
  await world.runOnce(job('1h'));
  world.event('a', 3 * hour);
  await world.runOnce(job('1h'), { drain: true });
  expect(counts(world.emitted('main'))).toEqual([2, 1, 2, 1]);
});

test.each([
  ['10m', '1m', 25],
  ['1m', '10m', 29],
])(
  'final windows of %s that become %s miss no event, and the log names what is repeated',
  async (before, after, total) => {
    const world = new Scene();
    const job = (size) => ({
      main: { ...events, time: { field: 't', delay: '0s' }, window: { size }, emit: 'final', ...counting },
    });
    for (let index = 0; index < 15; index++) world.event('a', index * minute);
    await world.runOnce(job(before));
    for (let index = 15; index < 25; index++) world.event('a', index * minute);
    await world.runOnce(job(after), { drain: true });
    expect(sum(world.emitted('main'), 'n')).toBe(total);
    expect(world.logged.join('\n')).not.toContain('nothing twice');
    expect(world.logged.join('\n')).toContain(`events from before ${iso(pastMs + 14 * minute)}`);
  },
);

test.each([false, true])(
  'a pending alert keeps its values when the fields are reordered (chained: %s)',
  async (isRead) => {
    const world = new Scene();
    const job = (...names) => {
      const fields = { k: 'string', t: 'timestamp', ...Object.fromEntries(names.map((name) => [name, 'int'])) };
      const source = { ...events, fields, time: { field: 't', delay: '0s' } };
      const alert = { key: 'k', actor: { alert: { when: 'temp > 40', for: '1m' } } };
      return isRead ? { source, main: { from: { pipeline: 'source' }, ...alert } } : { main: { ...source, ...alert } };
    };
    world.send('events', 0, { k: 'a', t: pastMs, temp: 99, hum: 5 });
    await world.runOnce(job('temp', 'hum'));
    world.send('events', 0, { k: 'b', t: pastMs + hour, temp: 0, hum: 0 });
    await world.runOnce(job('hum', 'temp'));
    expect(world.emitted('main')).toMatchObject([{ k: 'a', temp: 99, hum: 5, alert: 'firing' }]);
  },
);

const edits = [
  ['an added aggregate', { x: 'sum(v)', n: 'count(*)', top: 'max(v)' }, 30],
  ['a column that becomes an aggregate that is kept already', { x: 'count(*)', n: 'count(*)' }, 2],
];
const totals = (aggregate = { x: 'sum(v)', n: 'count(*)' }) => ({ ...events, key: 'k', aggregate });

test.each(edits)('%s is refused upstream of a table-mode topic that is summed', async (_, aggregate) => {
  const world = new Scene();
  const job = (aggregate) => ({
    totals: { ...totals(aggregate), to: [{ topic: 'totals', mode: 'table' }] },
    main: { from: { topic: 'totals' }, fields: { x: 'int' }, aggregate: { all: 'sum(x)' } },
  });
  world.event('a', 0, 10);
  world.event('b', 0, 20);
  await world.runOnce(job(undefined));
  await expect(world.runOnce(job(aggregate))).rejects.toThrow(/main already counted.*from: \{ pipeline \}/);
  expect((await world.runOnce(job(undefined))).rows('main')).toEqual([{ all: 30 }]);
});

test.each(edits)('%s corrects a sum over the pipeline itself', async (_, aggregate, all) => {
  const world = new Scene();
  const job = (aggregate) => ({
    totals: totals(aggregate),
    main: { from: { pipeline: 'totals' }, aggregate: { all: 'sum(x)' } },
  });
  world.event('a', 0, 10);
  world.event('b', 0, 20);
  await world.runOnce(job(undefined));
  expect((await world.runOnce(job(aggregate))).rows('main')).toEqual([{ all }]);
  expect(world.mirrored('main')).toEqual([{ all }]);
});

test('the reject of a row that a sink refused outlives two rebuilds', async () => {
  const world = new Scene();
  const sink = world.sink;
  world.sink = function (...given) {
    const write = async ({ batches }) => ({
      refused: [...batches].flatMap(({ rows }) => rows.map((row) => ({ row, message: 'No room.' }))),
    });
    const own = sink.apply(this, given);
    return own.mode === 'append' ? { ...own, open: async () => ({ write, close: async () => {} }) } : own;
  };
  world.event('a', 0);
  await world.runOnce({ main: totals({ n: 'count(*)' }) });
  for (const aggregate of [{ x: 'sum(v)' }, { x: 'max(v)' }]) {
    const { status } = await world.runOnce({ main: totals(aggregate) });
    expect(status('main').counts.rejects).toEqual({ refused: 1 });
    expect(JSON.stringify(world.contents()).match(/No room/g)).toHaveLength(1);
  }
});
