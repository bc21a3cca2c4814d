import { expect, test } from 'vitest';
import { ChainWorld } from '../simulation/chains/world.ts';

const at = (minute) => `2026-11-01T00:${String(minute).padStart(2, '0')}:00Z`;
const inserted = (id, minute) => ({ op: 'c', before: null, after: { id, at: at(minute) }, source: {} });
const truncated = { op: 't', before: null, after: null, source: {} };
const time = { field: 'at', delay: '30m' };
const fields = { id: 'int', at: 'timestamp' };
const mirror = { from: { topic: 'changes', envelope: 'debezium' }, fields, key: 'id', time, table: true };

async function feed(world, pipelines, changes, perRun) {
  for (const [index, change] of changes.entries()) {
    world.send('changes', 0, change);
    if ((index + 1) % perRun === 0) await world.runOnce(pipelines);
  }
}

test.each([1, 2, 9])('a truncate ends the versions that an as-of join sees, with %i changes a run', async (perRun) => {
  const world = new ChainWorld(1);
  const pipelines = {
    mirror,
    orders: { from: { topic: 'orders' }, fields, time },
    main: { from: { pipeline: 'orders' }, join: { pipeline: 'mirror', on: 'id', as_of: true, prefix: 'r_' } },
  };
  const changes = [inserted(1, 1), inserted(2, 2), inserted(3, 10), truncated, inserted(2, 20)];
  await feed(world, pipelines, changes, perRun);
  for (const minute of [5, 15, 25]) for (const id of [1, 2]) world.send('orders', 0, { id, at: at(minute) });
  await world.runOnce(pipelines, { drain: true });
  const matches = world.sinks.get('main').appended.rows.map((row) => [row.id, new Date(row.at).getUTCMinutes()]);
  expect(matches.map(String)).toEqual(['1,5', '2,5', '2,25']);
});

test.each([1, 9])('an older row after a truncate is kept, with %i changes a run', async (perRun) => {
  const world = new ChainWorld(1);
  await feed(world, { mirror }, [inserted(1, 10), truncated, inserted(1, 5)], perRun);
  const { rows } = await world.runOnce({ mirror });
  expect(rows('mirror').map((row) => Date.parse(row.at))).toEqual([Date.parse(at(5))]);
});

test('a row with a negative zero is taken back as it was added', async () => {
  const world = new ChainWorld(1);
  const pipelines = {
    points: { from: { topic: 'points' }, fields: { id: 'int', x: 'double', y: 'double' }, key: 'id', table: true },
    main: { from: { pipeline: 'points' }, aggregate: { angle: 'sum(atan2(y, x))' } },
  };
  world.topic('points')[0].push({ key: null, value: '{"id": 1, "x": -1, "y": -0.0}', timeMs: world.nowMs });
  await world.runOnce(pipelines);
  world.send('points', 0, { id: 1, x: 1, y: 0 });
  expect((await world.runOnce(pipelines)).rows('main')).toEqual([{ angle: 0 }]);
});

test('a reader is not rebuilt from a join that has forgotten rows', async () => {
  const world = new ChainWorld(1);
  const chain = (aggregate) => ({
    left: { from: { topic: 'left' }, fields: { k: 'int' } },
    right: { from: { topic: 'right' }, fields: { k: 'int', v: 'int' } },
    joined: { from: { pipeline: 'left' }, join: { pipeline: 'right', on: 'k', type: 'left' }, ttl: '1s' },
    main: { from: { pipeline: 'joined' }, aggregate },
  });
  for (const k of [1, 2, 3]) world.send('left', 0, { k });
  const process = await world.startAll(chain({ n: 'count(*)' }));
  await world.pass(10_000);
  expect([process.rows('joined'), process.rows('main')]).toEqual([[], [{ n: 3 }]]);
  await process.stop();
  await expect(world.startAll(chain({ n: 'count(*)', total: 'sum(v)' }))).rejects.toThrow(/forgotten.*ttl.*--carry/s);
});

test('rows that explode behind an edge are committed in parts, once each, through a kill', async () => {
  const world = new ChainWorld(1);
  world.maxChunk = 1000;
  const pipelines = {
    lists: { from: { topic: 'lists' }, fields: { id: 'int', items: 'string' } },
    items: {
      from: { pipeline: 'lists' },
      steps: [{ explode: { item: "split(items, ' ')" } }, { select: ['id', 'item'] }],
    },
  };
  const items = Array.from({ length: 2000 }, (_, item) => item).join(' ');
  for (let id = 0; id < 40; id++) world.send('lists', 0, { id, items });
  await world.runOnce({ lists: pipelines.lists });
  const process = await world.startAll(pipelines);
  while (process.status('items').counts.records === 0) await world.tick(0);
  await process.kill();
  expect(process.status('items').counts.records).toBeLessThan(40);
  await world.runOnce(pipelines);
  const { rows } = world.sinks.get('items').appended;
  expect([rows.length, new Set(rows.map(({ id, item }) => `${id} ${item}`)).size]).toEqual([80_000, 80_000]);
});
