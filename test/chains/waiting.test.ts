import { expect, test } from 'vitest';
import { counting, events, hour, minute, pastMs, Scene } from './world.ts';

const timed = { ...events, time: { field: 't', delay: '1s' } };
const others = { ...timed, from: { topic: 'others' } };
const join = { pipeline: 'others', on: { k: 'k' }, prefix: 'other_', within: '1m' };

async function waitingFor(world, pipelines, meanwhile = (_weir) => {}) {
  const weir = await world.startAll(pipelines);
  await world.pass(3000);
  await meanwhile(weir);
  await world.pass(3000);
  const { waitingFor } = weir.status('main');
  await weir.stop();
  return waitingFor;
}

test('rows that wait for a silent partition name it', async () => {
  const world = new Scene(3);
  world.event('a', 0, 1, 0);
  world.event('a', hour, 1, 0);
  world.event('a', hour, 1, 2);
  const main = { ...timed, key: 'k', over: { before: 'lag(v)' } };
  expect(await waitingFor(world, { main })).toMatch(/^3 rows wait for the watermark .* by partition 1; set time.idle/);
});

test.each([
  ['rows', { key: 'k', over: { before: 'lag(v)' } }],
  ['windows', { window: { size: '1m' }, emit: 'final', ...counting }],
])('%s that wait for an inherited watermark name the pipeline, and the remedy works', async (_, work) => {
  const world = new Scene(2);
  world.event('a', 0);
  world.event('a', hour);
  const main = { from: { pipeline: 'front' }, ...work };
  expect(await waitingFor(world, { front: timed, main })).toMatch(/pipeline front; set time.idle in front /);
  await waitingFor(world, { front: { ...timed, time: { ...timed.time, idle: '2s' } }, main });
  expect(world.emitted('main').length).toBeGreaterThan(0);
});

test.each([
  ['right', hour, 0, /the right side \(pipeline others\)/],
  ['left', 0, hour, /the left side \(partition 0\)/],
])('a join names its %s side when that holds it back', async (_, leftMs, rightMs, expected) => {
  const world = new Scene();
  world.event('a', leftMs);
  world.send('others', 0, { k: 'a', v: 1, t: pastMs + rightMs });
  expect(await waitingFor(world, { others, main: { ...timed, join } })).toMatch(expected);
});

test('a join names the side from which nothing has come', async () => {
  const world = new Scene();
  world.event('a', minute);
  const main = { ...events, join: { ...join, within: undefined } };
  expect(await waitingFor(world, { others, main })).toBe('No row has come from the right side (pipeline others) yet.');
});

test.each([
  [
    'paused',
    {},
    (weir) => weir.engine.pipelines.get('front').pause(),
    'It waits for the pipeline front, which is paused.',
  ],
  ['failed', { rejects: 'fail' }, () => {}, 'It waits for the pipeline front, which has failed.'],
])('a reader names a pipeline upstream that is %s', async (_, rest, act, expected) => {
  const world = new Scene();
  world.event('a', 0);
  const pipelines = {
    front: { ...events, ...rest },
    middle: { from: { pipeline: 'front' } },
    main: { from: { pipeline: 'middle' }, ...counting },
  };
  const sentence = await waitingFor(world, pipelines, (weir) => {
    act(weir);
    world.send('events', 0, { v: 'many' });
  });
  expect(sentence).toBe(expected);
});
