import { expect, test } from 'vitest';
import { objectOf, planOf, World } from '../simulation/world.ts';

/** Its sinks named in `beside` take lines. */
class LinesWorld extends World {
  beside = { appended: [] };
  other = { rows: [], last: 0 };

  sink(name, plan, step) {
    return { ...super.sink(name, plan, step), lines: this.beside[name] && { beside: this.beside[name] } };
  }
}

const pipeline = {
  fields: { n: 'int', copied: 'string', read: 'string' },
  steps: [{ where: 'n % 7 != 0' }, { set: { loud: 'upper(read)' } }],
};

function fill(world, count) {
  const records = Array.from({ length: count }, (_, n) => ({ n, copied: n % 5 ? `é"${n}` : null, read: `r${n}` }));
  for (const record of records) world.produce(0, record);
  return records.filter(({ n }) => n % 7 !== 0).map((record) => ({ ...record, loud: `R${record.n}` }));
}

test.each([
  ['both take lines', { appended: [], other: ['copied'] }],
  ['one takes rows', { appended: [] }],
])('through kills and faults, two sinks of which %s get each row once', async (_, beside) => {
  for (let seed = 1; seed <= 4; seed++) {
    const world = Object.assign(new LinesWorld(seed), { beside, faultOdds: 0.1 });
    const expected = fill(world, 200);
    const sinks = ['appended', 'other'];
    for (let life = 0; life < 3; life++) {
      const process = await world.start(pipeline, { sinks });
      await world.pass(world.random.below(800));
      await process.kill();
    }
    world.faultOdds = 0;
    await world.until((await world.start(pipeline, { sinks, once: true })).engine.ended);
    expect([world.appended.rows, world.other.rows]).toEqual([expected, expected]);
  }
});

test('lines that wait reach a sink that now takes rows, with the columns that they had', async () => {
  const world = Object.assign(new LinesWorld(1), { sinkDelayMs: 1e9 });
  const expected = fill(world, 30);
  const process = await world.start(pipeline, { sinks: ['appended'] });
  await world.pass(2000);
  await process.kill();
  expect(world.appended.rows).toEqual([]);
  Object.assign(world, { beside: {}, sinkDelayMs: 0 }).produce(0, { n: 1 });
  await world.until((await world.start({ fields: { n: 'double' } }, { sinks: ['appended'], once: true })).engine.ended);
  expect(world.appended.rows).toEqual([...expected, { n: 1 }]);
});

test('watchers get the first rows of a large commit, and the latest rows are its last', async () => {
  const world = Object.assign(new LinesWorld(1), { maxChunk: 1e9 });
  const { running, stop } = await world.start(pipeline, { sinks: ['appended'] });
  const notices = [];
  running.watch((notice) => notice.rows.length > 0 && notices.push(notice), { rows: true });
  const expected = fill(world, 12_000);
  await world.pass(2000);
  const { columns } = await planOf(pipeline);
  expect(notices.map(({ rows, omitted }) => [rows.length, omitted])).toEqual([[10_000, expected.length - 10_000]]);
  expect(notices[0].rows.map((row) => objectOf(columns, row))).toEqual(expected.slice(0, 10_000));
  expect(running.latestRows().map(({ row }) => objectOf(columns, row))).toEqual(expected.slice(-500).reverse());
  expect(running.status().counts.emitted).toBe(expected.length);
  await stop();
});

test('reading keeps pace with a slow sink of lines', async () => {
  const world = Object.assign(new LinesWorld(1), { maxChunk: 1, sinkDelayMs: 60_000 });
  const record = JSON.stringify({ n: 1, copied: 'x'.repeat(2 ** 20) });
  for (let count = 0; count < 40; count++) world.produce(0, record);
  const { running, engine } = await world.start(pipeline, { sinks: ['appended'], once: true });
  await world.pass(20_000, 100);
  expect(running.status().counts.records).toBeLessThan(40);
  await world.until(engine.ended);
  expect(world.appended.rows).toHaveLength(40);
});
