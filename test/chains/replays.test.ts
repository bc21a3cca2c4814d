import { expect, test } from 'vitest';
import { maxHeldBytes } from '../../src/engine/edits/aligned-processor.ts';
import { recordOf, stateOf } from '../../src/engine/state/catalog.ts';
import { checkpointOf, putCheckpoint } from '../../src/engine/state/checkpoint.ts';
import { counting, events, hour, minute, pastMs, Scene, second } from './world.ts';

const time = { field: 't' };
const summing = { aggregate: { ...counting.aggregate, v: 'sum(v)' } };

/** A sensor whose rows, 40 s apart, alternate between two partitions. The run stops with one read and the other not. */
async function stoppedInBacklog(pipelines, first = 'main') {
  const world = new Scene(2);
  for (let index = 0; index < 40; index++) world.event('a', index * 40 * second, index, index % 2);
  const { source } = Scene.prototype;
  world.source = function (step) {
    return source.call(this, step, world.clock, this.partitions === world.topic('events') ? 0 : undefined);
  };
  const weir = await world.startAll(pipelines);
  await world.pass(5 * second);
  expect(weir.status(first).bufferedRows).toBe(20);
  await weir.stop();
  delete world.source;
  return world;
}

const inOrder = Array.from({ length: 40 }, (_, index) => index);
const passing = { key: 'k', actor: { dedupe: { within: '1s' } } };
const fields = { ...events.fields, u: 'timestamp' };

test.each([
  [
    'its actor',
    { main: { ...events, time, ...passing } },
    (main) => ({ ...main, actor: { dedupe: { within: '2s' } } }),
  ],
  ['its time', { main: { ...events, ...passing } }, (main) => ({ ...main, time })],
  [
    'a reader',
    { front: { ...events, time }, main: { from: { pipeline: 'front' }, ...passing } },
    (main) => ({ ...main, steps: [{ where: 'v >= 0' }] }),
  ],
])('an edit of %s within a backlog keeps the rows in order', async (_, pipelines, edit) => {
  const world = await stoppedInBacklog(pipelines, Object.keys(pipelines)[0]);
  await world.runOnce({ ...pipelines, main: edit(pipelines.main) });
  expect(world.emitted('main').map(({ v }) => v)).toEqual(inOrder);
});

test('rows that wait in a pipeline of steps alone go through its new steps, in order', async () => {
  const main = { from: { pipeline: 'front' }, ...passing };
  const world = await stoppedInBacklog({ front: { ...events, time }, main }, 'front');
  await world.runOnce({ front: { ...events, time, steps: [{ set: { w: 'v + 1' } }] }, main });
  for (const name of ['front', 'main']) expect(world.emitted(name).map(({ w }) => w - 1)).toEqual(inOrder);
  expect(world.logged).toContainEqual(
    expect.stringMatching(/^main: The rows that it reads from front changed\. It has/),
  );
});

test('a record whose rows were delivered in part gives each once, to a sink and to a new reader', async () => {
  const world = new Scene(2);
  const send = (partition, ...seconds) =>
    world.send('events', partition, { k: 'a', times: seconds.map((each) => pastMs + each * second) });
  const steps = [{ explode: { t: 'times' } }, { set: { t: 'timestamp_millis(cast(t as bigint))' } }];
  const main = { from: events.from, fields: { k: 'string', times: 'json' }, steps, time, ...passing };
  send(0, 10, 30);
  send(1, 20);
  send(1, 25);
  world.maxChunk = 1;
  world.source = function (step) {
    const source = Scene.prototype.source.call(this, step);
    async function* read(reading) {
      for await (const chunk of source.read(reading)) if (chunk.partition === 0 || chunk.next < 2) yield chunk;
    }
    return { ...source, read };
  };
  const weir = await world.startAll({ main });
  await world.pass(5 * second);
  expect(weir.status('main').bufferedRows).toBe(1);
  await weir.stop();
  delete world.source;
  const edited = { ...main, actor: { dedupe: { within: '2s' } } };
  const { rows } = await world.runOnce({ main: edited, reader: { from: { pipeline: 'main' }, ...counting } });
  expect(world.emitted('main').map(({ t }) => (Date.parse(t) - pastMs) / second)).toEqual([10, 20, 25, 30]);
  expect(rows('reader')).toEqual([{ n: 4 }]);
});

test('a backlog that needs another order and cannot be read again is refused, until it is carried', async () => {
  const front = { ...events, fields, to: [{ topic: 'between' }] };
  const main = { from: { topic: 'between' }, fields, time, ...passing };
  const world = await stoppedInBacklog({ front, main }, 'front');
  world.canReplay = false;
  const edited = { front, main: { ...main, time: { field: 'u' } } };
  await expect(world.runOnce(edited)).rejects.toThrow(/front: .*within a backlog.*trimmed.*--once.*--carry front/);
  await world.runOnce(edited, { carry: ['front'] });
  expect(world.logged).toContainEqual(
    expect.stringMatching(/^front: .*20 rows held for other partitions, out of order/),
  );
  expect(world.topic('between')[0]).toHaveLength(40);
});

test.each([false, true])('timers that a drain fired stay fired, on two partitions (chained: %s)', async (isChained) => {
  const world = new Scene(2);
  const input = isChained ? { from: { pipeline: 'front' } } : { ...events, time };
  const main = { ...input, key: 'k', actor: { silence: { after: '1m' } } };
  const pipelines = { ...(isChained && { front: { ...events, time } }), main };
  world.event('a', 0, 1, 0);
  world.event('b', hour, 1, 1);
  await world.runOnce(pipelines, { drain: true });
  world.event('a', 30 * second, 1, 0);
  await world.runOnce(pipelines);
  const reader = { from: { pipeline: 'main' }, key: 'silence', ...counting };
  const { rows } = await world.runOnce({ ...pipelines, main: { ...main, steps: [{ where: 'v > 0' }] }, reader });
  expect(rows('reader')).toEqual([
    { silence: 'resumed', n: 1 },
    { silence: 'silent', n: 1 },
  ]);
});

/** Key a is forgotten with 1, and comes back with 4. Key b is forgotten for good. */
async function havingForgotten(pipelines, partitions = 1) {
  const world = new Scene(partitions);
  world.event('a', 0, 1);
  world.event('b', 0, 2, partitions - 1);
  await world.runOnce(pipelines);
  await world.tick(2 * hour);
  await world.runOnce(pipelines);
  world.event('a', hour, 4, partitions - 1);
  await world.runOnce(pipelines, { drain: true });
  return world;
}

const forgetting = { ...events, key: 'k', ttl: '1h', ...counting };

test('a rebuild forgets the keys where ttl did, and each of the others when it would have', async () => {
  const world = await havingForgotten({ main: forgetting }, 2);
  await world.tick(40 * minute);
  for (const aggregate of [summing.aggregate, { ...summing.aggregate, top: 'max(v)' }]) {
    expect((await world.runOnce({ main: { ...forgetting, aggregate } })).rows('main')).toMatchObject([
      { k: 'a', n: 1, v: 4 },
    ]);
  }
  await world.tick(25 * minute);
  expect((await world.runOnce({ main: forgetting })).rows('main')).toEqual([]);
});

test("a new reader's history has the rows that ttl let through", async () => {
  const upstream = { ...events, key: 'k', ttl: '1h', actor: { dedupe: null } };
  const world = await havingForgotten({ upstream });
  const { rows } = await world.runOnce({ upstream, main: { from: { pipeline: 'upstream' }, ...summing } });
  expect(rows('main')).toEqual([{ n: 3, v: 7 }]);
});

test('a rebuild that cannot tell where ttl forgot is refused, until ttl is taken out', async () => {
  const upstream = { ...events, key: 'v', actor: { dedupe: null } };
  const main = { from: { pipeline: 'upstream' }, key: 'k', ttl: '1h', ...counting };
  const world = await havingForgotten({ upstream, main });
  const edited = { ...upstream, steps: [{ where: 'v <> 2' }] };
  await expect(world.runOnce({ upstream: edited, main })).rejects.toThrow(/ttl of main has forgotten.*ttl taken out/);
  const { rows } = await world.runOnce({ upstream: edited, main: { ...main, ttl: undefined } });
  expect(rows('main')).toEqual([{ k: 'a', n: 2 }]);
  expect(world.logged).toContainEqual(expect.stringMatching(/^main: .*ttl has forgotten come back/));
});

async function changeCheckpoint(world, change) {
  await world.store.write(async (transaction) => {
    const state = stateOf(transaction, recordOf(transaction, 'main').live);
    const checkpoint = checkpointOf(state);
    change(checkpoint);
    putCheckpoint(state, checkpoint);
  });
}

test('a rebuild is refused while the record of ttl lacks its oldest part', async () => {
  const world = await havingForgotten({ main: forgetting });
  await changeCheckpoint(world, ({ barriers }) => barriers.first++);
  await expect(world.runOnce({ main: { ...forgetting, ...summing } })).rejects.toThrow(/no whole record/);
  await world.runOnce({ main: { ...forgetting, ...summing, ttl: undefined } });
  await world.runOnce({ main: { ...forgetting, ...summing } });
  await world.tick(2 * hour);
  await world.runOnce({ main: { ...forgetting, ...summing } });
  world.event('a', 0, 8);
  for (const aggregate of [summing.aggregate, { v: 'max(v)' }, { v: 'min(v)' }]) {
    expect((await world.runOnce({ main: { ...forgetting, aggregate } })).rows('main')).toMatchObject([
      { k: 'a', v: 8 },
    ]);
  }
});

test('a state with no record of ttl or now() is rebuilt, and the plan says what differs', async () => {
  const main = { ...forgetting, steps: [{ where: 't < now()' }] };
  const world = new Scene();
  world.event('a', 0);
  await world.runOnce({ main });
  await changeCheckpoint(world, (checkpoint) =>
    Object.assign(checkpoint, { ttl: undefined, now: undefined, barriers: undefined }),
  );
  expect((await world.runOnce({ main: { ...main, ...summing } })).rows('main')).toEqual([{ k: 'a', n: 1, v: 1 }]);
  expect(world.logged).toContainEqual(
    expect.stringMatching(/reading 1 record again.*ttl forgot under.*now\(\) a later time/),
  );
});

test('a partition that is read far past a barrier is dropped and read again', async () => {
  const world = new Scene(2);
  world.maxChunk = 1;
  for (let index = 0; index < 400; index++) world.event('a', 0, 1, 0);
  await world.runOnce({ main: forgetting });
  await world.tick(2 * hour);
  await world.runOnce({ main: forgetting });
  const padding = 'x'.repeat(maxHeldBytes / 32);
  for (let index = 0; index < 40; index++) world.send('events', 1, { k: 'a', v: 2, t: pastMs, padding });
  await world.runOnce({ main: forgetting });
  let reads = 0;
  world.source = function (step) {
    const source = Scene.prototype.source.call(this, step);
    return { ...source, read: (reading) => source.read(reading, typeof reading.until === 'object' && reads++) };
  };
  expect((await world.runOnce({ main: { ...forgetting, ...summing } })).rows('main')).toEqual([
    { k: 'a', n: 40, v: 80 },
  ]);
  expect(reads).toBe(2);
});

test('now() gives each record the time that it first did', async () => {
  const world = new Scene();
  const main = { ...events, steps: [{ set: { hour: 'hour(now())' } }], key: 'hour', ...counting };
  for (const v of [1, 2]) {
    world.event('a', 0, v);
    await world.runOnce({ main });
    await world.tick(3 * hour);
  }
  expect((await world.runOnce({ main: { ...main, ...summing } })).rows('main')).toEqual([
    { hour: 0, n: 1, v: 1 },
    { hour: 3, n: 1, v: 2 },
  ]);
});

test('a reader is not rebuilt from a now() in then, unless it makes no use of that', async () => {
  const world = new Scene();
  const upstream = { ...events, key: 'k', actor: { dedupe: null }, then: [{ set: { at: 'now()' } }] };
  const reading = (aggregate) => ({ upstream, main: { from: { pipeline: 'upstream' }, aggregate } });
  world.event('a', 0);
  await world.runOnce(reading({ at: 'max(at)' }));
  await expect(world.runOnce(reading({ at: 'max(at)', v: 'sum(v)' }))).rejects.toThrow(
    /now\(\) in the steps of upstream/,
  );
  expect((await world.runOnce(reading({ v: 'sum(v)' }))).rows('main')).toEqual([{ v: 1 }]);
});

test('a new reader of a now() in then is told that the rows so far get the time of the edit', async () => {
  const world = new Scene();
  const upstream = { ...events, key: 'k', actor: { dedupe: null }, then: [{ set: { hour: 'hour(now())' } }] };
  const reader = (aggregate) => ({ from: { pipeline: 'upstream' }, aggregate });
  const notices = () => world.logged.filter((line) => /now\(\) with which upstream emits/.test(line));
  world.event('a', 0);
  await world.runOnce({ upstream });
  await world.tick(3 * hour);
  const unconcerned = reader({ v: 'sum(v)' });
  await world.runOnce({ upstream, unconcerned });
  expect(notices()).toEqual([]);
  const ran = await world.runOnce({ upstream, unconcerned, main: reader({ hour: 'max(hour)' }) });
  expect([ran.rows('main'), notices().length]).toEqual([[{ hour: 3 }], 1]);
});

test('a ttl that is shortened applies to a key from its next row', async () => {
  const world = new Scene();
  for (const ttl of ['100d', '1h']) {
    world.event('a', 0);
    await world.runOnce({ main: { ...forgetting, ttl } });
  }
  await world.tick(2 * hour);
  expect((await world.runOnce({ main: forgetting })).rows('main')).toEqual([]);
});

const daily = { time: { field: 't', delay: '1m' }, window: { size: '1d' } };
const sendNow = (world, v) => world.send('events', 0, { k: 'a', v, t: world.nowMs });

test('records that were read while now() was out get the time of the edit that brings it back', async () => {
  const world = new Scene();
  const main = (more) => ({ main: { ...events, ...daily, aggregate: { ...counting.aggregate, ...more } } });
  const hours = { hours: 'sum(hour(now()))' };
  for (const more of [hours, {}]) {
    await world.tick(3 * hour);
    sendNow(world, 1);
    await world.runOnce(main(more));
  }
  expect((await world.runOnce(main(summing.aggregate))).rows('main')).toMatchObject([{ n: 2, v: 2 }]);
  await world.tick(3 * hour);
  expect((await world.runOnce(main(hours))).rows('main')).toMatchObject([{ n: 2, hours: 3 + 9 }]);
});

test('rows that are new to a reader get the time of the edit from now(), and are not too far ahead', async () => {
  const world = new Scene();
  const upstream = { ...events, key: 'v', actor: { dedupe: null } };
  const aggregate = { ...counting.aggregate, hours: 'sum(hour(now()))' };
  const main = { from: { pipeline: 'upstream' }, ...daily, aggregate };
  for (const v of [1, 2]) {
    sendNow(world, v);
    await world.runOnce({ upstream, main });
    await world.tick(3 * hour);
  }
  const { rows } = await world.runOnce({ upstream: { ...upstream, steps: [{ where: 'v > 0' }] }, main });
  expect(rows('main')).toMatchObject([{ n: 2, hours: 6 + 6 }]);
});

test('an edit that drained ordered rows and is undone leaves no event late', async () => {
  const world = new Scene();
  const main = { ...events, fields, time: { ...time, delay: '1h', ordered: true }, ...passing };
  const reader = { from: { pipeline: 'main' }, window: { size: '1m' }, emit: 'final', ...counting };
  world.event('a', 30 * minute);
  await world.runOnce({ main, reader });
  world.faultOdds = 1;
  const edited = await world.startAll({ main: { ...main, time: { ...main.time, field: 'u' } }, reader });
  await edited.kill();
  world.faultOdds = 0;
  world.event('b', 0);
  const { rows } = await world.runOnce({ main, reader }, { drain: true });
  expect(rows('reader').map(({ n }) => n)).toEqual([1, 1]);
  expect(world.logged).toContainEqual(expect.stringMatching(/^main: It was drained for an edit that has been undone/));
});
