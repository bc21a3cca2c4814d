import { expect, test } from 'vitest';
import { ChainWorld } from '../simulation/chains/world.ts';
import { startMs } from '../simulation/world.ts';

const chain = (least) => ({
  firsts: {
    from: { topic: 'events' },
    fields: { id: 'int', t: 'timestamp' },
    steps: [{ where: `id >= ${least}` }],
    key: 'id',
    time: { field: 't', delay: '1s', ordered: true },
    actor: { dedupe: {} },
  },
  counts: { from: { pipeline: 'firsts' }, window: { size: '1m' }, aggregate: { n: 'count(*)' } },
});

test('a drain makes no earlier row late when an edit upstream lets more rows through', async () => {
  const world = new ChainWorld(1);
  const hourAgoMs = startMs - 3_600_000;
  for (const id of [1, 2, 3, 4, 5]) world.send('events', 0, { id, t: hourAgoMs + id * 1000 });
  await world.runOnce(chain(4), { drain: true });
  world.send('events', 0, { id: 6, t: hourAgoMs + 60_500 });
  await world.runOnce(chain(4), { drain: true });
  const edited = await world.runOnce(chain(1), { drain: true });
  expect(edited.rows('counts').map(({ n }) => n)).toEqual([5, 1]);
});

test.each([1, 2, 3, 4])('rows that wait for a partition cross an edited edge once, seed %i', async (seed) => {
  const world = new ChainWorld(seed);
  world.maxChunk = 3;
  world.topic('events', 3);
  const pipelines = (least) => ({
    front: {
      from: { topic: 'events' },
      fields: { id: 'int', t: 'timestamp' },
      steps: [{ where: `id >= ${least}` }],
      time: { field: 't', delay: '1s', idle: '1h' },
    },
    firsts: { from: { pipeline: 'front' }, key: 'id', actor: { dedupe: {} } },
    counts: { from: { pipeline: 'front' }, aggregate: { n: 'count(*)' } },
  });
  for (let id = 0; id < 300; id++) world.send('events', id % 3, { id, t: startMs - 3_600_000 + id * 1000 });
  const process = await world.startAll(pipelines(0));
  while (process.status('front').counts.records === 0) await world.tick(50);
  await process.kill();
  const { records, emitted } = process.status('front').counts;
  expect(emitted).toBeLessThan(records);
  expect((await world.runOnce(pipelines(-1))).rows('counts')).toEqual([{ n: 300 }]);
});

test('a reader that has yet to read a row takes none from before an edit upstream', async () => {
  const world = new ChainWorld(1);
  await world.runOnce(chain(4));
  const process = await world.startAll(chain(4));
  await world.pass(1000);
  process.engine.pipelines.get('counts').pause();
  await world.pass(1000);
  for (const id of [1, 2, 3, 4, 5, 6]) world.send('events', 0, { id, t: startMs - 3_600_000 + id * 2000 });
  await world.pass(3000);
  expect([process.status('firsts').counts.emitted, process.status('counts').counts.records]).toEqual([2, 0]);
  await process.kill();
  expect((await world.runOnce(chain(1), { drain: true })).rows('counts').map(({ n }) => n)).toEqual([6]);
});

test('a longer delay in a pipeline of steps alone lets in what a fresh run lets in', async () => {
  const world = new ChainWorld(1);
  const pipelines = (delay) => ({
    front: { from: { topic: 'events' }, fields: { t: 'timestamp' }, time: { field: 't', delay } },
    counts: { from: { pipeline: 'front' }, window: { size: '1m' }, aggregate: { n: 'count(*)' } },
  });
  const hourAgoMs = startMs - 3_600_000;
  world.send('events', 0, { t: hourAgoMs + 90_000 });
  await world.runOnce(pipelines('1s'));
  world.send('events', 0, { t: hourAgoMs });
  expect((await world.runOnce(pipelines('1m'))).rows('counts').map(({ n }) => n)).toEqual([1, 1]);
  expect(world.sinks.get('front').appended.rows).toHaveLength(2);
});
