import { expect, test } from 'vitest';
import { startEngine } from '../../src/engine/start.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { compileTopology } from '../../src/topology/load.ts';
import { startMs, World } from '../simulation/world.ts';

const fields = { t: 'timestamp' };
const minuteMs = 60_000;

/** Three pipelines in a row, over embedded topics. */
async function startChain(world, { first = {}, time = {}, once = false } = {}) {
  const { store, clock } = world;
  const counting = { window: { size: '1m' }, emit: 'final', aggregate: { n: 'count(*)' } };
  const text = JSON.stringify({
    pipelines: {
      first: { from: { topic: 'raw' }, fields, to: [{ topic: 'clean' }], ...first },
      second: { from: { topic: 'clean' }, fields, to: [{ topic: 'cleaner' }] },
      last: { from: { topic: 'cleaner' }, fields, time: { field: 't', delay: '1s', ...time }, ...counting },
    },
  });
  const { pipelines } = await compileTopology(text, { file: 'topology.yaml', env: {} });
  const note = (line) => world.logged.push(line);
  const log = { info: note, warn: note, error: note };
  const setting = { pipelines, name: 'chain', store, topics: embeddedTopics(store, clock), clock, log, carry: [] };
  const engine = await startEngine({ ...setting, print: async () => {}, once, drain: once });
  const stop = () => world.until(engine.stop());
  if (once) await world.until(engine.ended).then(stop);
  return { first: engine.pipelines.get('first'), status: () => engine.pipelines.get('last').status(), stop };
}

async function send({ store, clock }, times) {
  const producer = await embeddedTopics(store, clock).producer('raw', {});
  await producer.send(times.map((t) => ({ key: null, value: JSON.stringify({ t }) })));
}

test('a drain closes no window behind a pipeline that failed, so the rest still counts', async () => {
  const world = new World(1);
  await send(world, [startMs - minuteMs, 'soon', startMs - minuteMs / 2]);
  const failed = await startChain(world, { first: { rejects: 'fail' }, once: true });
  expect(failed.status().watermarkMs).toBe(startMs - minuteMs - 1000);
  expect(world.logged).toContainEqual(expect.stringMatching(/last: .*not drained.*first/));
  const { counts, watermarkMs } = (await startChain(world, { once: true })).status();
  expect([counts.records, counts.rejects, watermarkMs]).toEqual([2, {}, startMs]);
});

test.each(['stopped', 'paused'])('idle makes no row late that waited upstream while that was %s', async (how) => {
  const world = new World(1);
  const options = { time: { idle: '5s' } };
  let chain = await startChain(world, options);
  await send(world, [world.nowMs]);
  await world.pass(2000);
  await (how === 'stopped' ? chain.stop() : chain.first.pause());
  for (let minutes = 0; minutes < 3; minutes++) {
    await send(world, [world.nowMs]);
    await world.pass(minuteMs, 250);
  }
  if (how === 'stopped') chain = await startChain(world, options);
  else chain.first.resume();
  // Long steps, so that the rows take seconds to come through.
  await world.pass(8000, 400);
  expect([chain.status().counts.records, chain.status().counts.rejects]).toEqual([4, {}]);
  await world.pass(70_000, 250);
  expect(chain.status().watermarkMs).toBeGreaterThan(startMs + 3 * minuteMs);
  await chain.stop();
});
