import { describe, expect, test } from 'vitest';
import { memoryStore } from '../../src/store/memory-store.ts';
import { rounded, seedsUpTo } from './checks.ts';
import { drawJob, eventMaker, topologyOf } from './jobs.ts';
import { inResultOrder } from './model.ts';
import { expectedTable, UnreliableWorld } from './sinks-world.ts';

const seeds = seedsUpTo(20);
/** Longer than the time between two inspections, a trigger's tick and the longest back-off. */
const settlingMs = 20_000;

class Trial {
  constructor(seed, sinks, pipeline?) {
    this.world = new UnreliableWorld(seed, 1 + (seed % 3));
    this.random = this.world.random;
    this.job = drawJob(this.random);
    this.pipeline = pipeline ?? topologyOf(this.job);
    this.nextEvent = eventMaker(this.random);
    this.sinks = sinks;
    this.store = this.world.store;
  }

  start(store = this.store) {
    return this.world.startOn(store, this.pipeline, { sinks: this.sinks });
  }

  /** Runs for a while among faults, with records arriving. */
  async runWithFaults(odds = [0, 0.03, 0.15]) {
    const { world, random } = this;
    world.faultOdds = random.pick(odds);
    for (let steps = random.below(40); steps > 0; steps--) {
      for (let left = random.chance(0.2) ? random.below(8) : 0; left > 0; left--) {
        world.produce(random.below(world.partitions.length), this.nextEvent());
      }
      await world.tick(random.pick([0, 0, 20, 400]));
    }
    world.faultOdds = 0;
  }

  settle() {
    return this.world.pass(settlingMs, 250);
  }

  end(process) {
    return this.random.chance(0.6) ? process.kill() : process.stop();
  }

  async expectTable() {
    await this.settle();
    const { job, world } = this;
    expect(rounded(inResultOrder([...world.database.rows.values()], job.key))).toEqual(
      expectedTable(job, world.partitions),
    );
  }
}

const sinkOf = (process) => process.running.status().sinks[0];

/** Each takes the running process, and returns the one that owns the table afterwards. */
const mishaps = {
  async 'the folder is rolled back'(trial, process) {
    const copy = await trial.world.copyOf(trial.store);
    await trial.runWithFaults();
    await trial.end(process);
    trial.store = copy;
    const next = await trial.start();
    // Its numbers may pass the destination's before it has been able to look.
    await trial.runWithFaults();
    await trial.end(next);
    return trial.start();
  },
  async 'the database is rolled back'(trial, process) {
    const copy = structuredClone(trial.world.database);
    await trial.runWithFaults();
    trial.world.database = copy;
    return process;
  },
  async 'the table is emptied'(trial, process) {
    trial.world.emptyTable();
    return process;
  },
  async 'a second owner with its own folder starts'(trial, process) {
    trial.store = memoryStore();
    const next = await trial.start();
    await trial.runWithFaults();
    await trial.settle();
    expect(sinkOf(process)).toMatchObject({ displaced: true, error: expect.stringContaining('taken its destination') });
    expect(sinkOf(next).displaced).toBe(false);
    await trial.end(process);
    return next;
  },
  async 'a copy of the folder runs beside it'(trial, process) {
    await trial.settle();
    const stores = [trial.store, await trial.world.copyOf(trial.store)];
    const both = [process, await trial.start(stores[1])];
    await trial.settle();
    for (let left = 4; left > 0; left--) await trial.runWithFaults([0]);
    await trial.settle();
    expect(both.filter((each) => sinkOf(each).displaced).length).toBeLessThan(2);
    for (const each of both) await trial.end(each);
    trial.store = trial.random.pick(stores);
    return trial.start();
  },
  async 'a second owner comes and goes'(trial, process) {
    await trial.end(process);
    const other = await trial.start(memoryStore());
    await trial.runWithFaults();
    await trial.end(other);
    return trial.start();
  },
};

describe.each(seeds)('seed %i', (seed) => {
  test('the table equals the model after each mishap', { timeout: 60_000, tags: ['slow'] }, async () => {
    const trial = new Trial(seed, ['table']);
    let process = await trial.start();
    await trial.settle();
    for (let left = 3; left > 0; left--) {
      await trial.runWithFaults();
      process = await trial.random.pick(Object.values(mishaps))(trial, process);
      await trial.runWithFaults();
      await trial.expectTable();
    }
    await process.stop();
  });

  test('an append sink loses no row in silence, and raises no false alarm', {
    timeout: 60_000,
    tags: ['slow'],
  }, async () => {
    const trial = new Trial(seed, ['appended'], { fields: { n: 'int' } });
    const { world } = trial;
    let count = 0;
    trial.nextEvent = () => ({ n: count++ });
    let process = await trial.start();
    for (let left = 2; left > 0; left--) {
      await trial.runWithFaults();
      await trial.end(process);
      process = await trial.start();
    }
    await trial.settle();
    expect(sinkOf(process).discrepancy).toBeNull();
    expect(world.database.appended).toHaveLength(count);
    const rollsBackFolder = seed % 2 === 0;
    let lost = 0;
    if (rollsBackFolder) process = await mishaps['the folder is rolled back'](trial, process);
    else {
      const copy = structuredClone(world.database);
      await trial.runWithFaults();
      await trial.settle();
      lost = world.database.appended.length - copy.appended.length;
      world.database = copy;
    }
    await trial.runWithFaults();
    await trial.settle();
    const distinct = new Set(world.database.appended.map(({ n }) => n)).size;
    const { discrepancy } = sinkOf(process);
    expect(distinct).toBe(count - lost);
    if (lost > 0) expect(discrepancy.message).toMatch(lost === 1 ? /the last row,/ : `the last ${lost} rows,`);
    const isRepeated = world.database.appended.length > distinct;
    expect(discrepancy?.kind).toBe(lost > 0 ? 'missing' : isRepeated ? 'repeated' : undefined);
    await process.stop();
  });
});

test("a copy of the folder that gave way does not take the other's batches for its own when it is restarted", async () => {
  const trial = new Trial(3, ['appended'], { fields: { n: 'int' } });
  const { world } = trial;
  const produce = async (...numbers) => {
    for (const n of numbers) {
      world.produce(0, { n });
      await world.pass(2000, 250);
    }
  };
  const original = await trial.start();
  await produce(0);
  const store = await world.copyOf(trial.store);
  const copy = await trial.start(store);
  await world.pass(1000, 250);
  copy.running.pause();
  await produce(1, 2, 3, 4);
  expect([original, copy].map((each) => sinkOf(each).displaced)).toEqual([false, true]);
  await original.stop();
  copy.running.resume();
  await produce(5, 6, 7, 8, 9);
  await copy.stop();
  const restarted = await trial.start(store);
  await trial.settle();
  expect([...new Set(world.database.appended.map(({ n }) => n))]).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
  expect(sinkOf(restarted).discrepancy.kind).toBe('repeated');
  await restarted.stop();
});
