import { expect, test } from 'vitest';
import { resetPipeline } from '../../src/engine/edits/reset.ts';
import { counting, events, hour, minute, pastMs, Scene, sum } from './world.ts';

const timed = { ...events, time: { field: 't', delay: '0s' } };
const total = { main: { from: { pipeline: 'upstream' }, aggregate: { v: 'sum(v)' } } };
const upstreams = {
  steps: timed,
  totals: { ...timed, key: 'k', aggregate: { v: 'sum(v)' } },
  'triggered totals': { ...timed, key: 'k', aggregate: { v: 'sum(v)' }, trigger: '1h' },
  'windows that keep drops': { ...timed, key: 'k', window: { size: '1m', keep: '1m' }, aggregate: { v: 'sum(v)' } },
  'sessions that keep drops': { ...timed, key: 'k', window: { gap: '1m', keep: '1m' }, aggregate: { v: 'sum(v)' } },
  table: { ...timed, key: 'v', table: true },
  top: { ...timed, top: { n: 10, by: 'v' } },
  actor: { ...timed, key: 'v', actor: { dedupe: { within: '1m' } } },
};

test.each(Object.keys(upstreams))('a reader of %s may come late, leave, return and be reset', async (name) => {
  const world = new Scene();
  const upstream = upstreams[name];
  let sent = 0;
  const runWith = async (readers) => {
    world.event('a', sent * hour, 2 ** sent++);
    const { rows } = await world.runOnce({ upstream, ...readers });
    if (!readers.main) return;
    expect(rows('main'), `after ${sent} records`).toEqual([{ v: 2 ** sent - 1 }]);
    expect(world.mirrored('main')).toEqual(rows('main'));
  };
  await runWith({});
  await runWith({});
  await runWith(total);
  await runWith({});
  await runWith(total);
  await runWith({ other: total.main });
  await runWith({ other: total.main, ...total });
  await resetPipeline(world.store, 'main');
  await runWith(total);
  await resetPipeline(world.store, 'upstream');
  await runWith({});
  await runWith(total);
});

test.each(['left', 'right', 'joined'])('a join counts each match once after a reset of %s', async (name) => {
  const world = new Scene();
  const pipelines = {
    left: events,
    right: { ...events, from: { topic: 'others' }, key: 'k', table: true },
    joined: { from: { pipeline: 'left' }, join: { pipeline: 'right', on: { k: 'k' }, prefix: 'r_', type: 'left' } },
    main: { from: { pipeline: 'joined' }, aggregate: { n: 'count(*)', v: 'sum(v * r_v)' } },
  };
  world.event('a', 0, 2);
  world.send('others', 0, { k: 'a', v: 10, t: pastMs });
  await world.runOnce(pipelines);
  await resetPipeline(world.store, name);
  world.event('a', 0, 3);
  world.send('others', 0, { k: 'a', v: 100, t: pastMs });
  expect((await world.runOnce(pipelines)).rows('main')).toEqual([{ n: 2, v: 500 }]);
  expect(world.mirrored('main')).toEqual([{ n: 2, v: 500 }]);
});

test.each(['totals', 'table', 'top'])(
  'what ttl forgets of %s is taken back, and stays away from a new reader and a rebuilt one',
  async (name) => {
    const world = new Scene();
    const upstream = { ...upstreams[name], key: 'k', ttl: '1h' };
    world.event('gone', 0, 1);
    await world.runOnce({ upstream, ...total });
    await world.tick(40 * minute);
    world.event('a', 0, 2);
    await world.runOnce({ upstream, ...total });
    await world.tick(40 * minute);
    expect((await world.runOnce({ upstream, ...total })).rows('main')).toEqual([{ v: 2 }]);
    world.event('b', hour, 4);
    await world.runOnce({ upstream, ...total });
    const main = { ...total.main, aggregate: { v: 'sum(v)', ...counting.aggregate } };
    const { rows } = await world.runOnce({ upstream, main, other: total.main });
    expect([sum(rows('main'), 'v'), sum(rows('other'), 'v')]).toEqual([6, 6]);
    expect(world.logged.join('\n')).not.toContain('ttl');
  },
);
