import { describe, expect, test } from 'vitest';
import { expectAppended, expectAppendedAcrossEdits, expectCounted, rounded, seedsUpTo, total } from './checks.ts';
import { drawClockedJob, drawJob, editOf, eventMaker, topologyOf } from './jobs.ts';
import { admit, inResultOrder, results } from './model.ts';
import { World } from './world.ts';

const seeds = seedsUpTo(80);
const allSinks = ['appended', 'table', 'shown', 'rejected'];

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
  expect(world.violation).toBeUndefined();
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
    expect(world.rejected.rows).toHaveLength(total(Object.values(rejects)));
    expectAppended(world.appended.rows, all, job);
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
    const job = drawClockedJob(random);
    const pipeline = topologyOf(job);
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
    const { skipped } = process.running.status().counts;
    expectCounted(world.appended.rows, job, world.partitions.flat().length - world.rejected.rows.length - skipped);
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
    expectAppendedAcrossEdits(world.appended.rows, results(job, world.partitions, true).all, jobs);
  });
});
