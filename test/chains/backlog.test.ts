import { expect, test } from 'vitest';
import { counting, events, hour, minute, pastMs, Scene, second, sum } from './world.ts';

const filter = { ...events, steps: [{ where: 'v > 0' }] };
const minutes = { window: { size: '1m', keep: '100d' }, ...counting };
const time = { field: 't', delay: '5m' };

test.each([
  ['a topic', { filter: { ...filter, to: [{ topic: 'kept' }] }, main: { ...events, from: { topic: 'kept' }, time } }],
  ['an edge', { filter, main: { from: { pipeline: 'filter' }, time } }],
  ['an edge that has the time', { filter: { ...filter, time }, main: { from: { pipeline: 'filter' } } }],
])('a backlog on three partitions is not late behind a filter and %s', async (_, { filter, main }) => {
  const world = new Scene(3);
  world.maxChunk = 2000;
  for (let index = 0; index < 12_000; index++) world.event('a', index * second, 1, index % 3);
  const { status, rows } = await world.runOnce({ filter, main: { ...main, ...minutes } });
  expect(status('main').counts.rejects).toEqual({});
  expect(rows('main').map(({ n }) => n)).toEqual(Array(200).fill(60));
});

test.each([{}, { delay: '0s' }, { delay: '10s', ordered: true }])(
  'a sensor whose backlog alternates between two partitions is never silent, with %o',
  async (rest) => {
    const world = new Scene(2);
    world.maxChunk = 100;
    for (let index = 0; index < 200; index++) world.event('a', index * 40 * second, 1, index % 2);
    const main = { ...events, key: 'k', time: { field: 't', ...rest }, actor: { silence: { after: '1m' } } };
    await world.runOnce({ main });
    expect(world.emitted('main')).toEqual([]);
    world.event('a', 3 * hour, 1, 0);
    world.event('a', 3 * hour, 1, 1);
    await world.runOnce({ main }, { drain: true });
    expect(world.emitted('main').map(({ silence }) => silence)).toEqual(['silent', 'resumed']);
  },
);

test.each([1, 2, 3])(
  "a timer that a row's partition has passed fires first, with %i rows in the first run",
  async (cut) => {
    const world = new Scene();
    const main = { ...events, key: 'k', time: { field: 't', delay: '1m' }, actor: { dedupe: { within: '1h' } } };
    for (const [index, [k, t]] of Object.entries([
      ['a', 0],
      ['b', 2 * hour],
      ['a', second],
    ])) {
      world.event(k, t);
      if (Number(index) + 1 === cut) await world.runOnce({ main });
    }
    await world.runOnce({ main });
    expect(world.emitted('main').map(({ k }) => k)).toEqual(['a', 'b', 'a']);
  },
);

test.each(['a topic', 'an edge'])(
  'alerts that timers raise reach a window in order of time, through %s',
  async (link) => {
    const world = new Scene();
    world.maxChunk = 1000;
    // Each key turns hot once, and is never heard again. Between them, one key fires by its own rows and is resolved.
    for (let index = 0; index < 50; index++) {
      world.event(`k${index}`, index * 10 * minute, 9);
      for (const [at, v] of [9, 9, 0].entries()) world.event('busy', (index * 10 + 3 + at) * minute, v);
    }
    const time = { field: 't', delay: '10s' };
    const alerts = { ...events, key: 'k', time, actor: { alert: { when: 'v > 5', for: '1m' } } };
    const windows = { window: { size: '1m' }, emit: 'final', ...counting };
    const pipelines =
      link === 'an edge'
        ? { alerts, main: { from: { pipeline: 'alerts' }, ...windows } }
        : {
            alerts: { ...alerts, to: [{ topic: 'raised' }] },
            main: { ...events, from: { topic: 'raised' }, time, ...windows },
          };
    const { status } = await world.runOnce(pipelines, { drain: true });
    const times = world.emitted('alerts').map(({ t }) => Date.parse(t) - pastMs);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
    expect(status('main').counts.rejects).toEqual({});
    expect(sum(world.emitted('main'), 'n')).toBe(150);
  },
);
