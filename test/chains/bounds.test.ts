import { expect, onTestFinished, test } from 'vitest';
import { rowsPerCommit } from '../../src/engine/commit/output.ts';
import { openStore } from '../../src/store/lmdb-store.ts';
import { folderWith } from '../support/weir.ts';
import { counting, events, hour, Scene } from './world.ts';

/** Runs to the end, and gives the number of rows that each commit of `main` emitted. */
async function emittedByCommit(world, pipelines) {
  const weir = await world.startAll(pipelines, { once: true });
  const totals = [0];
  weir.engine.pipelines.get('main').watch(() => totals.push(weir.status('main').counts.emitted), { rows: false });
  await weir.engine.ended;
  await weir.stop();
  return { ...weir, sizes: totals.slice(1).map((total, index) => total - totals[index]) };
}

/** Its store is on disk and its sinks only count, since the rows are many. */
class LargeScene extends Scene {
  delivered = { rows: 0 };

  sink(name, plan, step) {
    const write = async ({ batches }) => {
      if (name === 'appended' && plan.name === 'main')
        for (const { rows } of batches) this.delivered.rows += rows.length;
      return {};
    };
    return { ...super.sink(name, plan, step), open: async () => ({ write, close: async () => {} }) };
  }

  async measure(pipelines) {
    const store = await openStore(folderWith(), 'write');
    onTestFinished(() => store.close());
    this.store = { ...this.store, hold: () => store.hold(), write: (work) => store.write(work) };
    const running = emittedByCommit(this, pipelines);
    let hasEnded = false;
    running.catch(() => {}).then(() => (hasEnded = true));
    while (!hasEnded) await this.tick(5);
    return running;
  }
}

test('a record that would explode into gigabytes is one reject, and the next counts', async () => {
  const world = new Scene();
  world.send('events', 0, { text: 'x'.repeat(2 ** 20), items: Array(4000).fill(1) });
  world.send('events', 0, { text: 'y', items: [1, 2] });
  const main = { ...events, fields: { text: 'string', items: 'json' }, steps: [{ explode: { item: 'items' } }] };
  const { status } = await world.runOnce({ main });
  expect(status('main').counts.rejects).toEqual({ too_large: 1 });
  expect(world.emitted('main').map(({ item }) => item)).toEqual([1, 2]);
});

test("one key's sliding windows are emitted over several commits", { tags: ['slow'] }, async () => {
  const world = new LargeScene();
  world.maxChunk = 1000;
  for (let index = 0; index < 3; index++) world.event('a', index * 24 * hour);
  const main = { ...events, key: 'k', time: { field: 't' }, window: { size: '1d', every: '1s' }, ...counting };
  const { sizes } = await world.measure({ main });
  expect(world.delivered.rows).toBe(3 * 86_400);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(rowsPerCommit);
});

test.each(['inner', 'left'])(
  "a hot key's matches in a plain %s join are emitted over several commits",
  { tags: ['slow'] },
  async (type) => {
    const world = new LargeScene();
    world.maxChunk = 1000;
    for (let index = 0; index < 460; index++) {
      world.event('a', 0, index);
      world.send('others', 0, { k: 'a', w: index });
    }
    const { sizes, rows } = await world.measure({
      others: { from: { topic: 'others' }, fields: { k: 'string', w: 'int' } },
      main: { ...events, join: { pipeline: 'others', on: { k: 'k' }, type } },
      total: { from: { pipeline: 'main' }, aggregate: { n: 'count(*)', product: 'sum(v * w)' } },
    });
    expect(rows('total')).toEqual([{ n: 460 ** 2, product: ((459 * 460) / 2) ** 2 }]);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(rowsPerCommit);
  },
);
