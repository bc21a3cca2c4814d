import { expect, test } from 'vitest';
import { events, hour, Scene } from './world.ts';

const timed = { ...events, time: { field: 't', delay: '0s' } };
const main = { from: { pipeline: 'upstream' }, aggregate: { n: 'count(*)', v: 'sum(v)' } };
const totals = { ...timed, key: 'k', aggregate: { v: 'sum(v)' } };
const windows = { ...totals, window: { size: '1m', keep: '1d' } };

/** Has run these pipelines over three records, which the topic then no longer holds. */
async function trimmedAfter(pipelines) {
  const world = new Scene();
  for (const [index, k] of [...'aab'].entries()) world.event(k, index * hour, 2 ** index);
  await world.runOnce(pipelines);
  world.canReplay = false;
  world.event('a', 3 * hour, 8);
  return world;
}

test.each([
  ['a new reader', {}, {}, { n: 2, v: 15 }],
  ['an edit of then', { main }, { then: [{ set: { v: 'v * 10' } }] }, { n: 2, v: 150 }],
  ['a filter in then', { main }, { then: [{ where: 'v > 5' }] }, { n: 1, v: 11 }],
])('%s needs only the result upstream', async (_, before, edit, expected) => {
  const world = await trimmedAfter({ upstream: totals, ...before });
  expect((await world.runOnce({ upstream: { ...totals, ...edit }, main })).rows('main')).toEqual([expected]);
  expect(world.mirrored('main')).toEqual([expected]);
});

test.each([
  ['steps', timed, { n: 1, v: 8 }],
  ['final windows', { ...windows, emit: 'final' }, { n: 1, v: 4 }],
  ['windows that keep has dropped', { ...windows, window: { size: '1m', keep: '1m' } }, { n: 2, v: 12 }],
])('a new reader of %s is refused, and carry starts it from now', async (_, upstream, expected) => {
  const world = await trimmedAfter({ upstream });
  await expect(world.runOnce({ upstream, main })).rejects.toThrow(/main: .*trimmed.*--carry main/);
  expect((await world.runOnce({ upstream, main }, { carry: ['main'] })).rows('main')).toEqual([expected]);
  expect((await world.runOnce({ upstream, main })).rows('main')).toEqual([expected]);
});

test.each([
  ['its state', { steps: [{ set: { v: 'v * 10' } }] }, { n: 2, v: 87 }],
  ['no state', { key: ['k', 't'] }, { n: 1, v: 8 }],
])('a reader follows an upstream that is carried with %s', async (_, edit, expected) => {
  const world = await trimmedAfter({ upstream: totals, main });
  const { rows } = await world.runOnce({ upstream: { ...totals, ...edit }, main }, { carry: ['upstream'] });
  expect(rows('main')).toEqual([expected]);
  expect(world.mirrored('main')).toEqual([expected]);
});

test('a filter that is edited upstream of a count needs the count carried, and nothing is lost', async () => {
  const world = await trimmedAfter({ upstream: timed, main });
  const edited = { upstream: { ...timed, steps: [{ where: 'v > 1' }] }, main };
  await expect(world.runOnce(edited)).rejects.toThrow(/--carry main/);
  expect((await world.runOnce(edited, { carry: ['main'] })).rows('main')).toEqual([{ n: 4, v: 15 }]);
});

test.each([
  ['update', 'final'],
  ['final', 'update'],
])('a reader counts each window once when emit: %s upstream becomes %s', async (before, after) => {
  const world = await trimmedAfter({ upstream: { ...windows, emit: before }, main });
  world.canReplay = true;
  const { rows } = await world.runOnce({ upstream: { ...windows, emit: after }, main }, { drain: true });
  expect(rows('main')).toEqual([{ n: 4, v: 15 }]);
});

test.each([
  ['1m', '1d'],
  ['1d', '1m'],
])('a reader counts each window once when keep: %s upstream becomes %s', async (before, after) => {
  const keeping = (keep) => ({ ...windows, window: { size: '1m', keep } });
  const world = await trimmedAfter({ upstream: keeping(before), main });
  world.canReplay = true;
  await world.runOnce({ upstream: keeping(after), main });
  const { rows } = await world.runOnce({ upstream: keeping(after), main, other: main });
  expect([rows('main'), rows('other')]).toEqual([[{ n: 4, v: 15 }], [{ n: 4, v: 15 }]]);
});
