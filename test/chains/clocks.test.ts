import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/weir.ts';
import { counting, day, events, hour, minute, pastMs, Scene, second, sum } from './world.ts';

const byKey = { ...events, key: 'k' };

test('a drain says how many timers wait, and with timers their rows go down the chain', async () => {
  const world = new Scene();
  for (const k of 'abc') world.event(k, 0);
  const pipelines = {
    quiet: { ...byKey, time: { field: 't', delay: '1s' }, actor: { silence: { after: '1h' } } },
    main: { from: { pipeline: 'quiet' }, window: { size: '1m' }, emit: 'final', ...counting },
  };
  await world.runOnce(pipelines, { drain: true });
  expect(world.logged).toContain('quiet: 3 timers are still pending; add --timers to fire them too');
  expect(world.emitted('main')).toEqual([]);
  await world.runOnce(pipelines, { drain: true, timers: true });
  expect(world.emitted('main').map(({ n }) => n)).toEqual([3]);
});

test.each([
  ['dedupe', { within: '1h' }, ['a', 'future', 'b', 'a']],
  ['silence', { after: '1h' }, ['a', 'b', 'a']],
])('without a delay, one event from 2099 does not harm %s for other keys', async (actor, options, expected) => {
  for (const isRead of [false, true]) {
    const world = new Scene();
    const rest = { key: 'k', actor: { [actor]: options } };
    const source = { ...events, time: { field: 't' } };
    const pipelines = isRead
      ? { source, main: { from: { pipeline: 'source' }, ...rest } }
      : { main: { ...source, ...rest } };
    const farMs = Date.UTC(2099, 0) - pastMs;
    for (const [k, t] of [
      ['a', 0],
      ['future', farMs],
      ['a', minute],
      ['b', 2 * minute],
      ['b', 3 * minute],
      ['a', 2 * hour],
    ]) {
      world.event(k, t);
      await world.runOnce(pipelines);
    }
    expect(
      world
        .emitted('main')
        .map(({ k }) => k)
        .sort(),
    ).toEqual(expected.toSorted());
  }
});

test.each(['a topic', 'an edge'])('a pause upstream of %s is no silence, to ttl or to an actor', async (link) => {
  const world = new Scene();
  const input = link === 'an edge' ? { from: { pipeline: 'front' } } : { ...events, from: { topic: 'between' } };
  const weir = await world.startAll({
    front: { ...events, ...(link === 'a topic' && { to: [{ topic: 'between' }] }) },
    main: { ...input, key: 'k', ttl: '20s', ...counting },
    quiet: { ...input, key: 'k', actor: { silence: { after: '20s' } } },
  });
  const front = weir.engine.pipelines.get('front');
  for (let index = 0; index < 8; index++) {
    world.event('a', 0);
    await world.pass(second);
    if (index === 2) front.pause();
    if (index === 5) front.resume();
    await world.pass(14 * second, 100);
  }
  expect(weir.rows('main')).toEqual([{ k: 'a', n: 8 }]);
  // A topic's messages have the time at which they were written, and between those there was a gap.
  if (link === 'an edge') expect(world.emitted('quiet')).toEqual([]);
  await world.pass(40 * second, 250);
  expect(weir.rows('main')).toEqual([]);
  expect(world.emitted('quiet').at(-1)).toMatchObject({ silence: 'silent' });
  await weir.stop();
});

test.each([false, true])(
  'a clock that is a day ahead for six seconds makes no event late (chained: %s)',
  async (isRead) => {
    const world = new Scene();
    let stepMs = 0;
    // Timers and the steady clock do not follow a step.
    world.clock = { ...world.clock, now: () => world.nowMs + stepMs, steadyMs: () => world.nowMs };
    const source = { ...events, time: { field: 't', delay: '5s', idle: '2s' } };
    const windows = { window: { size: '10s' }, emit: 'final', ...counting };
    const forgetting = { key: 'k', ttl: '1h', ...counting };
    const input = isRead ? { from: { pipeline: 'source' } } : source;
    const weir = await world.startAll({
      ...(isRead && { source }),
      main: { ...input, ...windows },
      kept: { ...input, ...forgetting },
    });
    for (const step of [0, day, 0, 0]) {
      stepMs = step;
      if (step === 0) world.event('a', world.nowMs - pastMs);
      await world.pass(6 * second);
    }
    await world.pass(30 * second, 250);
    expect(weir.status('main').counts.rejects).toEqual({});
    expect(sum(world.emitted('main'), 'n')).toBe(3);
    expect(weir.rows('kept')).toEqual([{ k: 'a', n: 3 }]);
    await weir.stop();
  },
);

test('a timer that sets itself again for ever does not keep a drain with timers from ending', async () => {
  const world = new Scene();
  const ticking = `import { createMachine, emit } from 'xstate';
    const tick = emit(({ event }) => ({ type: 'row', row: event.key }));
    export default createMachine({ initial: 'on', states: { on: { after: { 1000: { target: 'on', reenter: true, actions: tick } } } } });`;
  world.file = join(folderWith({ 'ticking.js': ticking }), 'topology.yaml');
  world.event('a', 0);
  const main = {
    ...byKey,
    time: { field: 't', delay: '0s' },
    actor: { machine: 'ticking.js', columns: { k: 'string' } },
  };
  await world.runOnce({ main }, { drain: true, timers: true });
  expect(world.emitted('main')).toEqual([{ k: 'a' }]);
  expect(world.logged).toContain('main: 1 timer is still pending, set by those that fired');
});
