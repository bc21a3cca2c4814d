import { describe, expect, test } from 'vitest';
import { drawJob, editOf, eventMaker, topologyOf } from './jobs.ts';
import { admit, inResultOrder, results } from './model.ts';
import { World } from './world.ts';

// WEIR_SEEDS=5000 runs more of them, and WEIR_SEED=17 replays one.
const { WEIR_SEED, WEIR_SEEDS = '200' } = process.env;
const seeds = WEIR_SEED ? [Number(WEIR_SEED)] : Array.from({ length: Number(WEIR_SEEDS) }, (_, index) => index + 1);

const allSinks = ['appended', 'table', 'shown', 'rejected'];
const rounded = (rows) =>
  JSON.parse(JSON.stringify(rows), (_, value) => (typeof value === 'number' ? +(value + 1e-9).toFixed(6) : value));
const identityOf = (row, key) => JSON.stringify([row.window_start, row.window_end, ...key.map((name) => row[name])]);

function newWorld(seed) {
  const world = new World(seed, 1 + (seed % 3));
  const nextEvent = eventMaker(world.random);
  world.maxChunk = world.random.pick([1, 4, 50]);
  const produce = (most) => {
    for (let left = world.random.below(most); left > 0; left--) {
      world.produce(world.random.below(world.partitions.length), nextEvent());
    }
  };
  return { world, random: world.random, produce };
}

/** Runs for a while among faults, with records arriving, and ends by a kill or by Ctrl+C. */
async function struggle(world, produce, process) {
  world.faultOdds = world.random.pick([0, 0.03, 0.15]);
  for (let steps = world.random.below(60); steps > 0; steps--) {
    if (world.random.chance(0.15)) produce(8);
    await world.tick(world.random.pick([0, 0, 20, 400]));
  }
  await (world.random.chance(0.7) ? process.kill() : process.stop());
  world.faultOdds = 0;
}

async function finish(world, pipeline, sinks) {
  const process = await world.start(pipeline, { once: true, drain: true, sinks });
  await world.until(process.engine.ended);
  await process.stop();
  expect(process.running.status()).toMatchObject({ phase: 'stopped', lag: 0 });
  expect(world.brokenPromise).toBeUndefined();
  return process;
}

function expectTables(world, process, job) {
  const expected = results({ ...job, keep: job.delay === null ? 86_400_000 : job.keep }, world.partitions, true);
  expect(rounded(process.rows())).toEqual(rounded(expected.kept));
  expect(rounded(inResultOrder([...world.table.rows.values()], job.key))).toEqual(rounded(expected.kept));
  expect(rounded(world.shown)).toEqual(rounded(expected.kept));
  expect(process.running.status().counts).toMatchObject({ records: world.partitions.flat().length });
  expect(process.running.status().counts.rejects).toEqual(expected.rejects);
  return expected;
}

function expectSameByPageAndKey(process, job, pageRows) {
  const snapshot = process.running.snapshot();
  const whole = [...snapshot.rows()];
  const inPages = (query) => {
    const rows = [];
    for (let cursor = '0', more = true; more; ) {
      const scan = snapshot.rows({ ...query, cursor });
      more = false;
      for (const row of scan) {
        more = rows.push(row) % pageRows === 0;
        if (more) break;
      }
      cursor = scan.cursor();
    }
    return rounded(rows);
  };
  expect(inPages({})).toEqual(rounded(whole));
  const keyAt = job.window ? 2 : 0;
  const middle = whole[whole.length >> 1] ?? [];
  for (let width = 1; width <= job.key.length && whole.length > 0; width++) {
    const key = middle.slice(keyAt, keyAt + width);
    const own = whole.filter((row) => key.every((value, index) => row[keyAt + index] === value));
    expect(inPages({ key })).toEqual(rounded(own));
  }
  if (job.window && whole.length > 0) {
    const [fromMs, toMs] = [middle[0] - 1200, middle[0] + 2000];
    expect(inPages({ fromMs, toMs })).toEqual(rounded(whole.filter(([start]) => start >= fromMs && start < toMs)));
  }
  snapshot.release();
}

describe('through crashes, unsure commits and failing sinks', () => {
  test.each(seeds)('aggregates equal the model, seed %i', async (seed) => {
    const { world, random, produce } = newWorld(seed);
    const job = drawJob(random);
    for (let lives = 1 + random.below(4); lives > 0; lives--) {
      produce(40);
      await struggle(
        world,
        produce,
        await world.start(topologyOf(job), { sinks: allSinks, maxOutboxRows: random.pick([3, 1000]) }),
      );
    }
    const process = await finish(world, topologyOf(job), allSinks);
    const { all, rejects } = expectTables(world, process, job);
    expectSameByPageAndKey(process, job, 1 + random.below(12));
    expect(world.rejected.rows).toHaveLength(Object.values(rejects).reduce((sum, count) => sum + count, 0));
    const { rows } = world.appended;
    if (job.final) return expect(rounded(rows.toSorted(byEnd(job)))).toEqual(rounded(all.toSorted(byEnd(job))));
    // Every update counts more events than the one before it, so an equal count is a repeat.
    expect(new Set(rows.map((row) => identityOf(row, job.key) + row.n)).size).toBe(rows.length);
    const latest = new Map(rows.map((row) => [identityOf(row, job.key), row]));
    expect(rounded(all.map((row) => latest.get(identityOf(row, job.key))))).toEqual(rounded(all));
  });

  test.each(seeds.filter((seed) => seed % 4 === 0))('rows pass, or pass once a key, seed %i', async (seed) => {
    const { world, random, produce } = newWorld(seed);
    const dedupes = random.chance(0.5);
    const pipeline = {
      fields: { k: 'string', v: 'int' },
      ...(dedupes && { key: ['k', 'v'], actor: { dedupe: {} } }),
      ...(random.chance(0.3) && { trigger: '1s' }),
    };
    for (let lives = 1 + random.below(4); lives > 0; lives--) {
      produce(40);
      await struggle(world, produce, await world.start(pipeline, { sinks: ['appended'] }));
    }
    await finish(world, pipeline, ['appended']);
    const texts = admit({ delay: null }, world.partitions).events.map(({ k, v }) => JSON.stringify({ k, v }));
    const expected = dedupes ? [...new Set(texts)] : texts;
    expect(world.appended.rows.map((row) => JSON.stringify(row)).sort()).toEqual(expected.sort());
  });

  // The clock decides these results, so there is no model: the sinks and the counts must agree with each other.
  test.each(seeds.filter((seed) => seed % 4 === 1))('idle, ttl and pauses lose nothing, seed %i', async (seed) => {
    const { world, random, produce } = newWorld(seed + 2_000_000);
    const job = { ...drawJob(random), where: null, least: 0 };
    const ttl = random.pick([undefined, '2s']);
    const plain = topologyOf(job);
    const pipeline = { ...plain, ttl, time: { ...plain.time, ...(job.delay !== null && { idle: '1s' }) } };
    for (let lives = 1 + random.below(4); lives > 0; lives--) {
      produce(40);
      const process = await world.start(pipeline, { sinks: allSinks, maxOutboxRows: random.pick([3, 1000]) });
      for (const turn of ['pause', 'resume']) {
        await world.pass(random.below(3000), 200);
        produce(8);
        process.running[turn]();
      }
      await struggle(world, produce, process);
    }
    const process = await finish(world, pipeline, allSinks);
    const state = rounded(process.rows());
    expect(rounded(inResultOrder([...world.table.rows.values()], job.key))).toEqual(state);
    expect(rounded(world.shown)).toEqual(state);
    const { rows } = world.appended;
    const latest = new Map(rows.map((row) => [identityOf(row, job.key), row.n]));
    if (job.final) expect(latest.size).toBe(rows.length);
    const countsEachOnce = job.window?.gap ? job.final : job.window?.size === job.window?.every;
    if (ttl || !countsEachOnce) return;
    const counted = [...latest.values()].reduce((sum, n) => sum + n, 0);
    const { skipped } = process.running.status().counts;
    expect(counted + world.rejected.rows.length + skipped).toBe(world.partitions.flat().length);
  });

  test.each(seeds)('an edited job equals a fresh run of it, or is refused, seed %i', async (seed) => {
    const { world, random, produce } = newWorld(seed + 1_000_000);
    let job = drawJob(random);
    const jobs = [job];
    for (let lives = 2 + random.below(4); lives > 0; lives--) {
      produce(40);
      const edited = editOf(job, random);
      const sinks = allSinks.filter((name) => name === 'appended' || random.chance(0.7));
      const before = world.contents();
      world.canReplay = random.chance(0.8);
      const started = await world.start(topologyOf(edited), { sinks }).catch((error) => error);
      if (started instanceof Error) {
        expect([world.canReplay, started.message]).toEqual([false, expect.stringMatching(/trimmed.*--carry main/)]);
        expect(world.contents()).toEqual(before);
        continue;
      }
      job = edited;
      jobs.push(job);
      await struggle(world, produce, started);
    }
    world.canReplay = true;
    const process = await finish(world, topologyOf(job), allSinks);
    expectTables(world, process, job);
    // Only while rows mean the same can one be a repeat of another.
    const meanings = new Set(
      jobs.slice(1).map(({ key, where, window, delay }) => JSON.stringify([key, where, window, delay])),
    );
    if (meanings.size > 1) return;
    const { rows } = world.appended;
    expect(new Set(rows.map((row) => identityOf(row, job.key) + (job.final ? '' : row.n))).size).toBe(rows.length);
    if (jobs.some(({ least }) => least !== job.least)) return;
    const latest = new Map(rows.map((row) => [identityOf(row, job.key), row.n]));
    const { all } = results(job, world.partitions, true);
    expect(all.map((row) => latest.get(identityOf(row, job.key)))).toEqual(all.map(({ n }) => n));
  });
});

function byEnd({ key }) {
  return (a, b) => a.window_end.localeCompare(b.window_end) || identityOf(a, key).localeCompare(identityOf(b, key));
}
