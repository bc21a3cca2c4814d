import { expect, onTestFinished, test, vi } from 'vitest';
import { AggregateSet } from '../../actors/aggregate/aggregate-set.ts';
import { startMs, World } from '../simulation/world.ts';

const minuteMs = 60_000;
const hourMs = 60 * minuteMs;
const iso = (ms) => new Date(ms).toISOString();

const counting = (time, window = { size: '1m' }, emit = 'final') => ({
  fields: { t: 'timestamp' },
  time: { field: 't', ...time },
  window,
  emit,
  aggregate: { n: 'count(*)' },
});

async function countsOf(window, times) {
  const world = new World(1);
  for (const t of times) world.produce(0, { t });
  const process = await world.start(counting({}, window, 'update'), { once: true });
  await world.until(process.engine.ended);
  await process.stop();
  return process.rows().map(({ window_start, window_end, n }) => [window_start, window_end, n]);
}

const every = (stepMs, from, count) => Array.from({ length: count }, (_, index) => Date.parse(from) + index * stepMs);

test('silent partitions hold windows open and are named, until idle lets go of them', async () => {
  const world = new World(1, 3);
  for (const minutes of [-10, -10, -5]) world.produce(0, { t: startMs + minutes * minuteMs });
  const held = await world.start(counting({ delay: '1s' }), { sinks: ['appended'] });
  await world.pass(20_000, 200);
  expect(world.appended.rows).toEqual([]);
  expect(held.running.status().waitingFor).toMatch(/partitions 1 and 2; set time\.idle/);
  await held.stop();

  const idling = await world.start(counting({ delay: '1s', idle: '5s' }), { sinks: ['appended'] });
  await world.pass(4000);
  expect(world.appended.rows).toEqual([]);
  await world.pass(3000);
  expect(world.appended.rows).toMatchObject([{ window_start: iso(startMs - 10 * minuteMs), n: 2 }]);
  await idling.stop();
});

test('with idle, the last window closes in silence, once, and is closed to stragglers', async () => {
  const world = new World(1);
  for (const seconds of [-50, -40, -30, -20]) world.produce(0, { t: startMs + seconds * 1000 });
  const process = await world.start(counting({ delay: '2s', idle: '5s' }), { sinks: ['appended'] });
  await world.pass(21_000, 100);
  expect(world.appended.rows).toEqual([]);
  await world.pass(3000);
  world.produce(0, { t: startMs - 10_000 });
  await world.pass(120_000, 500);
  expect(world.appended.rows).toEqual([{ window_start: iso(startMs - minuteMs), window_end: iso(startMs), n: 4 }]);
  expect(process.running.status().counts.rejects).toEqual({ late: 1 });
  await process.stop();
});

test('an event from tomorrow is a reject, and makes no other late', async () => {
  const world = new World(1);
  world.produce(0, { t: startMs + 24 * hourMs });
  for (let second = 1; second <= 10; second++) world.produce(0, { t: startMs - minuteMs + second * 1000 });
  const process = await world.start(counting({ delay: '1s' }), {
    once: true,
    drain: true,
    sinks: ['appended', 'rejected'],
  });
  await world.until(process.engine.ended);
  expect(world.appended.rows).toMatchObject([{ n: 10 }]);
  expect(world.rejected.rows).toMatchObject([{ reason: 'too_far_ahead', offset: 0, message: /max_ahead/ }]);
  await process.stop();
});

test('old events on two partitions give the same rows read slowly or at once', async () => {
  const fromMs = Date.UTC(2020, 0, 1);
  for (const maxChunk of [1, 1000]) {
    const world = new World(maxChunk, 2);
    world.maxChunk = maxChunk;
    for (let index = 0; index < 500; index++) world.produce(index % 2, { t: fromMs + index * 6000 });
    const process = await world.start(counting({ delay: '0s' }), { once: true, drain: true, sinks: ['appended'] });
    await world.until(process.engine.ended);
    const expected = Array.from({ length: 50 }, (_, minute) => [iso(fromMs + minute * minuteMs), 10]);
    expect(world.appended.rows.map(({ window_start, n }) => [window_start, n])).toEqual(expected);
    await process.stop();
  }
});

test('a full outbox holds reading back, and the records that wait are not made late by idle', async () => {
  const world = new World(1);
  world.sinkDelayMs = 30_000;
  const pipeline = counting({ delay: '1s', idle: '5s' }, { size: '1s' });
  const process = await world.start(pipeline, { sinks: ['appended'], maxOutboxRows: 1 });
  let mostLag = 0;
  for (let second = 0; second < 40; second++) {
    world.produce(0, { t: world.nowMs });
    await world.pass(1000);
    mostLag = Math.max(mostLag, second + 1 - process.running.status().counts.records);
    if (second === 20)
      expect(process.running.status().waitingFor).toBe('Reading waits until the sink appended takes its rows.');
  }
  expect(mostLag).toBeGreaterThan(20);
  world.sinkDelayMs = 0;
  await world.pass(60_000, 250);
  expect(process.running.status().counts.rejects).toEqual({});
  expect(world.appended.rows.map(({ n }) => n)).toEqual(Array(40).fill(1));
  await process.stop();
});

test('local days have 23 and 25 hours', async () => {
  const window = { size: '1d', zone: 'Europe/Berlin' };
  expect(await countsOf(window, every(hourMs, '2026-03-28T22:00Z', 25))).toEqual([
    ['2026-03-27T23:00:00.000Z', '2026-03-28T23:00:00.000Z', 1],
    ['2026-03-28T23:00:00.000Z', '2026-03-29T22:00:00.000Z', 23],
    ['2026-03-29T22:00:00.000Z', '2026-03-30T22:00:00.000Z', 1],
  ]);
  expect(await countsOf(window, every(hourMs, '2026-10-24T22:00Z', 25))).toEqual([
    ['2026-10-24T22:00:00.000Z', '2026-10-25T23:00:00.000Z', 25],
  ]);
});

test('local hours begin on the half hour in India, and the repeated hour in Berlin has its own window', async () => {
  expect(await countsOf({ size: '1h', zone: 'Asia/Kolkata' }, [Date.parse('2026-01-01T00:10Z')])).toEqual([
    ['2025-12-31T23:30:00.000Z', '2026-01-01T00:30:00.000Z', 1],
  ]);
  const hours = await countsOf({ size: '1h', zone: 'Europe/Berlin' }, every(hourMs, '2026-10-24T23:30Z', 4));
  expect(hours.map(([, , n]) => n)).toEqual([1, 1, 1, 1]);
});

test('a local day begins when the clocks jump over its midnight', async () => {
  // Havana went from 00:00 to 01:00 on 8 March 2026.
  expect(await countsOf({ size: '1d', zone: 'America/Havana' }, every(hourMs, '2026-03-08T04:00Z', 24))).toEqual([
    ['2026-03-07T05:00:00.000Z', '2026-03-08T05:00:00.000Z', 1],
    ['2026-03-08T05:00:00.000Z', '2026-03-09T04:00:00.000Z', 23],
  ]);
});

test('a trigger emits each changed row once a tick, while the state stays fresh', async () => {
  const world = new World(1);
  const pipeline = { fields: { v: 'int' }, aggregate: { total: 'sum(v)' }, trigger: '10s' };
  const process = await world.start(pipeline, { sinks: ['appended'] });
  for (let second = 0; second < 8; second++) {
    world.produce(0, { v: 1 });
    await world.pass(1000);
  }
  await world.pass(1500);
  expect([process.rows(), world.appended.rows]).toEqual([[{ total: 8 }], []]);
  await world.pass(25_000, 100);
  world.produce(0, { v: 1 });
  await world.pass(4000);
  expect(world.appended.rows).toEqual([{ total: 8 }]);
  await world.pass(3000);
  expect(world.appended.rows).toEqual([{ total: 8 }, { total: 9 }]);
  await process.stop();
});

test.each([
  ['from the start', {}],
  ['by an edit', { ttl: undefined }],
])('ttl, set %s, forgets a silent key in the state, the table and the store', async (_, atFirst) => {
  const world = new World(1);
  const pipeline = { fields: { k: 'string', v: 'int' }, key: 'k', aggregate: { n: 'count(distinct v)' }, ttl: '10s' };
  world.produce(0, { k: 'silent', v: 1 });
  const earlier = await world.start({ ...pipeline, ...atFirst }, { sinks: ['table'] });
  await world.pass(1000);
  await earlier.stop();
  const process = await world.start(pipeline, { sinks: ['table'] });
  for (let v = 0; v < 4; v++) {
    world.produce(0, { k: 'busy', v });
    await world.pass(4000, 100);
  }
  expect([process.rows(), [...world.table.rows.values()]]).toEqual([[{ k: 'busy', n: 4 }], [{ k: 'busy', n: 4 }]]);
  await world.pass(10_000, 100);
  expect([process.rows(), world.table.rows.size, process.running.status().actors]).toEqual([[], 0, 0]);
  expect(world.contents().filter(({ key }) => /silent|busy/.test(key))).toEqual([]);
  await process.stop();
});

test('keep frees the store of closed windows', async () => {
  const world = new World(1);
  const sizes = [];
  const pipeline = counting({ delay: '0s' }, { size: '3s', every: '1s', keep: '5s' });
  const process = await world.start({ ...pipeline, aggregate: { n: 'count(distinct t)' } });
  for (let second = 1; second <= 60; second++) {
    world.produce(0, { t: world.nowMs });
    await world.pass(1000, 100);
    if (second % 20 === 0) sizes.push(world.contents().length);
  }
  expect(sizes).toEqual([sizes[0], sizes[0], sizes[0]]);
  await process.stop();
});

test.each([
  ['n >= 2', [-1, 0]],
  ['n >= 2 and window_end < now()', [-1, 0]],
  ["n >= 2 and now() > timestamp '2026-01-01'", [-1, 0]],
  ['minute(window_start) = 1', [1]],
])('then keeps the sliding windows where %s', async (where, startMinutes) => {
  const world = new World(1);
  const fromMs = startMs - hourMs;
  for (const minutes of [0, 1]) world.produce(0, { t: fromMs + minutes * minuteMs });
  const pipeline = { ...counting({ delay: '1s' }, { size: '3m', every: '1m' }), then: [{ where }] };
  const process = await world.start(pipeline, { once: true, drain: true, sinks: ['appended'] });
  await world.until(process.engine.ended);
  const expected = startMinutes.map((minutes) => ({ window_start: iso(fromMs + minutes * minuteMs) }));
  expect([process.rows(), world.appended.rows]).toMatchObject([expected, expected]);
  await process.stop();
});

test('a window that a drain closed is closed to later records, also by their own time and with no delay', async () => {
  const world = new World(1);
  const pipeline = { window: { size: '1d' }, emit: 'final', aggregate: { n: 'count(*)' } };
  for (let runs = 0; runs < 2; runs++) {
    world.produce(0, { v: 1 });
    const process = await world.start(pipeline, { once: true, drain: true, sinks: ['appended', 'rejected'] });
    await world.until(process.engine.ended);
    await process.stop();
    expect([process.rows(), world.appended.rows]).toMatchObject([[{ n: 1 }], [{ n: 1 }]]);
  }
  expect(world.rejected.rows).toMatchObject([{ reason: 'late', offset: 1, message: expect.stringMatching(/--drain/) }]);
});

test('a timer just ahead of an event time that stands still keeps nothing awake', async () => {
  const world = new World(1);
  const fields = { k: 'string', t: 'timestamp' };
  world.produce(0, { k: 'a', t: startMs - 2 * minuteMs });
  world.produce(0, { k: 'b', t: startMs - minuteMs - 1 });
  const process = await world.start({ fields, key: 'k', time: { field: 't' }, actor: { dedupe: { within: '1m' } } });
  await world.pass(2000);
  const after = vi.spyOn(world.clock, 'after');
  await world.pass(1000, 1);
  expect(after.mock.calls.length).toBeLessThan(10);
  world.produce(0, { k: 'b', t: startMs - minuteMs });
  await world.pass(2000);
  expect(process.rows()).toMatchObject([{ k: 'b' }]);
  await process.stop();
});

test.each([{}, { trigger: '2s' }])('rows keep coming after the clock is set back, with %o', async (pace) => {
  const world = new World(1);
  const process = await world.start({ aggregate: { n: 'count(*)' }, ...pace }, { sinks: ['appended', 'shown'] });
  world.produce(0, { v: 1 });
  await world.pass(5000);
  world.nowMs -= hourMs;
  for (const timer of world.timers) timer.atMs -= hourMs;
  world.produce(0, { v: 1 });
  await world.pass(5000);
  expect([world.appended.rows, world.shown]).toEqual([[{ n: 1 }, { n: 2 }], [{ n: 2 }]]);
  await process.stop();
});

test('a table that is shown whole loses an expired window, though later ones still need its pane', async () => {
  const world = new World(1);
  world.produce(0, { t: startMs });
  const pipeline = counting({ delay: '0s', idle: '1s' }, { size: '30s', every: '10s', keep: '1s' }, 'update');
  const process = await world.start(pipeline, { sinks: ['shown'] });
  await world.pass(15_000, 100);
  expect(world.shown.map(({ window_end }) => window_end)).toEqual([iso(startMs + 20_000), iso(startMs + 30_000)]);
  await process.stop();
});

test.each(['update', 'final'])('with no sink, emit: %s builds no window until one is read', async (emit) => {
  const built = vi.spyOn(AggregateSet.prototype, 'row');
  onTestFinished(() => built.mockRestore());
  const world = new World(1);
  for (const minutes of [-50, -10]) world.produce(0, { t: startMs + minutes * minuteMs });
  const pipeline = counting({ delay: '1s' }, { size: '20m', every: '10s' }, emit);
  const process = await world.start(pipeline, { once: true, drain: true });
  await world.until(process.engine.ended);
  await process.stop();
  expect(built).not.toHaveBeenCalled();
  expect(process.rows()).toHaveLength(240);
  expect(built).toHaveBeenCalled();
});
