/** @module-tag slow */
import { describe, expect, test, vi } from 'vitest';
import { resetInCluster } from '../../src/cluster/manifest/reset.ts';
import { planAsItWas } from '../../src/cluster/rebuild/old-state.ts';
import { answersOf, sorted } from './chains/answers.ts';
import { chainOf, topologyOf as chainTopologyOf } from './chains/stages.ts';
import { ChainWorld } from './chains/world.ts';
import { expectAppended, expectAppendedAcrossEdits, expectCounted, rounded, seedsUpTo, total } from './checks.ts';
import { ChainTrial } from './cluster/chain-trial.ts';
import { EditTrial } from './cluster/edit-trial.ts';
import { Process } from './cluster/process.ts';
import { drawClockedJob, drawJob, editOf, topologyOf } from './jobs.ts';
import { inResultOrder, results } from './model.ts';
import { seeded } from './random.ts';
import { expectNoSurprise, isRebuilding, restart, untilSwitched } from './rebuilds/restarts.ts';
import { rowsOf, startMs } from './world.ts';

// Ids must come from the seed. With small pieces, what one step tells the next takes several.
const drawn = vi.hoisted(() => ({ pieceBytes: 0, uuid: () => '' }));
vi.mock('node:crypto', async (original) => ({ ...(await original()), randomUUID: () => drawn.uuid() }));
vi.mock('../../src/cluster/cluster-log.ts', async (original) => ({
  ...(await original()),
  get pieceBytes() {
    return drawn.pieceBytes;
  },
}));

const allSinks = ['appended', 'table', 'rejected'];

/** If it fails, the error ends with the end of the log. */
async function run(Trial, seed, scenario) {
  const ids = seeded(-seed);
  drawn.uuid = () => String(ids.below(1e9));
  const trial = new Trial(seed);
  drawn.pieceBytes = trial.random.pick([300, 256 * 1024, 256 * 1024]);
  try {
    await scenario(trial, trial.world, trial.random);
    expectNoSurprise(trial.world);
  } catch (error) {
    error.message += `\n${trial.world.logged.slice(process.env.WEIR_SEED ? 0 : -8).join('\n')}`;
    throw error;
  }
}

const inOrder = (rows, { key }) => rounded(inResultOrder(rows, key));
const rowsIn = (shards, job) =>
  inOrder(
    shards.flatMap(({ rows }) => rows),
    job,
  );
const countIn = (shards, name) => total(shards.map(({ counts }) => counts[name]));

function expectModel(world, shards, job) {
  const expected = results({ ...job, keep: job.delay === null ? 86_400_000 : job.keep }, world.partitions, true);
  expect(rowsIn(shards, job)).toEqual(rounded(expected.kept));
  expect(inOrder([...world.table.rows.values()], job)).toEqual(rounded(expected.kept));
  expect(countIn(shards, 'records')).toBe(world.partitions.flat().length);
  return expected;
}

describe('one pipeline in a cluster, through kills, freezes and lost disks', () => {
  test.each(seedsUpTo(5))('an edited job equals a fresh run of it, or is refused, seed %i', (seed) =>
    run(EditTrial, seed, async (trial, world, random) => {
      const jobs = [drawJob(random)];
      for (let lives = 2 + random.below(3); lives > 0; lives--) {
        trial.produce(40);
        const job = jobs.length > 2 && random.chance(0.2) ? jobs.at(-2) : editOf(jobs.at(-1), random);
        const sinks = allSinks.filter((name) => name !== 'table' || random.chance(0.7));
        const shardsBefore = world.shards;
        if (random.chance(0.2)) world.shards = 1 + random.below(4);
        world.canReplay = random.chance(0.85);
        const refusal = await restart(trial, await world.topology(topologyOf(job), sinks), 500);
        if (refusal) {
          expect(refusal).toMatch(/trimmed.*--carry main/);
          world.shards = shardsBefore;
        } else jobs.push(job);
      }
      const job = jobs.at(-1);
      trial.topology = await world.topology(topologyOf(job), allSinks);
      const { all } = expectModel(world, await trial.finish(), job);
      // Only while rows mean the same can one be a repeat of another.
      const meanings = jobs
        .slice(1)
        .map(({ key, where, window, delay }) => JSON.stringify([key, where, window, delay]));
      if (new Set(meanings).size === 1) expectAppendedAcrossEdits(world.received('appended'), all, jobs);
      expect([...world.kafka.topics.keys()].filter((name) => /changelog|rebuild/.test(name))).toHaveLength(1);
    }),
  );

  test.each(seedsUpTo(3))('another number of shards keeps the state, though the source is trimmed, seed %i', (seed) =>
    run(EditTrial, seed + 1_000_000, async (trial, world, random) => {
      const job = drawJob(random);
      const topology = await world.topology(topologyOf(job), allSinks);
      for (let lives = 2 + random.below(2); lives > 0; lives--) {
        trial.produce(40);
        world.shards = 1 + ((world.shards + random.below(3)) % 4);
        world.canReplay = false;
        expect(await restart(trial, topology, 500)).toBeUndefined();
      }
      const { all, rejects } = expectModel(world, await trial.finish(), job);
      expectAppended(world.received('appended'), all, job);
      expect(world.received('rejected')).toHaveLength(total(Object.values(rejects)));
    }),
  );

  test.each(seedsUpTo(3))('a rebuild repeats what idle, drains and new partitions made late, seed %i', (seed) =>
    run(EditTrial, seed + 2_000_000, async (trial, world, random) => {
      const job = {
        ...drawClockedJob(random),
        // These would drop rows as time passes between the two states that are compared.
        ttl: undefined,
        keep: 86_400_000,
        window: { size: 1000, every: 1000 },
        delay: 700,
        idle: '1s',
      };
      trial.addsPartitions = true;
      trial.produce(40);
      await restart(trial, await world.topology(topologyOf(job), allSinks), 900);
      const before = await trial.finish();
      if (random.chance(0.5)) world.partitions.push([]);
      const edited = { ...job, aggregates: { ...job.aggregates, more: 'max(g)' } };
      trial.topology = await world.topology(topologyOf(edited), allSinks);
      const after = await trial.finish();
      expect(rowsIn(after, job).map(({ more, ...row }) => row)).toEqual(rowsIn(before, job));
      const lateIn = (shards) => total(shards.map(({ counts }) => counts.rejects.late ?? 0));
      expect(lateIn(after)).toBe(lateIn(before));

      trial.produce(30);
      const last = await trial.finish();
      const events = countIn(last, 'records') - countIn(last, 'skipped') - world.received('rejected').length;
      expectCounted(world.received('appended'), job, events);
    }),
  );

  test('the old state answers until the switch, and a kill loses no progress', () =>
    run(EditTrial, 3, async (trial, world) => {
      const job = { key: ['k'], where: null, window: null, delay: null, least: 0, aggregates: {} };
      for (let count = 0; count < 300; count++) world.produce(0, trial.nextEvent());
      trial.topology = await world.topology(topologyOf(job), allSinks);
      const old = rowsIn(await trial.finish(), job);
      const sent = world.received('appended').length;

      const edited = { ...job, aggregates: { total: 'sum(v)' } };
      trial.topology = await world.topology(topologyOf(edited), allSinks);
      world.maxChunk = 1;
      const starts = [];
      const source = world.source;
      world.source = function (...all) {
        const { read, ...rest } = source.apply(this, all);
        return { ...rest, read: (reading) => starts.push(reading.from.offsets.get(0) ?? 0) && read(reading) };
      };
      const shardsOf = ({ local }) => Array.from({ length: world.shards }, (_, shard) => local.shard(shard));
      const doneBy = ({ local }) => total(local.tasks().shards.map(({ status }) => status?.rebuild?.done ?? 0));
      const answersOldState = (process) => {
        expect(
          inOrder(
            shardsOf(process).flatMap((shard) => rowsOf(shard.snapshot())),
            job,
          ),
        ).toEqual(old);
      };
      await trial.emptyGroup();
      const first = trial.add();
      await world.reach('the old state', () => shardsOf(first).every(Boolean));
      await world.reach('some progress', () => answersOldState(first) || doneBy(first) > 0);
      const done = doneBy(first);
      first.kill();
      for (const machine of world.machines) machine.histories.clear();

      const second = trial.add();
      await world.reach('the old state again', () => shardsOf(second).every(Boolean));
      await world.reach('the switch', () => !isRebuilding(world) || answersOldState(second));
      expect(done).toBeLessThan(300);
      expect(starts.slice(0, 2)).toEqual([0, expect.toSatisfy((offset) => offset >= done)]);
      expectModel(world, await trial.finish(), edited);
      expect(world.received('appended')).toHaveLength(sent);
    }));

  test('a rebuild is refused once ttl has forgotten a key, which it would bring back', () =>
    run(EditTrial, 3, async (trial, world) => {
      const job = { key: ['k'], where: null, window: null, delay: null, least: 0, aggregates: {}, ttl: '60s' };
      const adding = (aggregates) => world.topology(topologyOf({ ...job, aggregates }), allSinks);
      for (let count = 0; count < 20; count++) world.produce(0, trial.nextEvent());
      for (const aggregates of [{}, { total: 'sum(v)' }]) {
        trial.topology = await adding(aggregates);
        expect(rowsIn(await trial.finish(), job).length).toBeGreaterThan(2);
      }
      await world.tick(120_000);
      expect(rowsIn(await trial.finish(), job)).toEqual([]);
      const refused = world.launch(world.machines[0], await adding({ most: 'max(v)' }));
      await world.reach('a refusal', () => refused.outcome);
      expect(refused.outcome.message).toMatch(/ttl of main has forgotten keys.*its ttl taken out/);
      refused.outcome = undefined;
    }));

  test('an instance that freezes as it trims cannot delete the deltas of the state after a reset', () =>
    run(EditTrial, 3, async (trial, world, random) => {
      const job = { ...drawJob(random), window: null, delay: null, final: false };
      trial.topology = await world.topology(topologyOf(job), allSinks);
      const frozen = trial.add();
      for (let rounds = 0; rounds < 3; rounds++) await world.pass(500).then(() => trial.produce(20));
      trial.freezeAt(frozen, 'a trim');
      await world.reach('a trim', () => trial.produce(2) || frozen.state === 'frozen');
      await trial.reset();

      const next = trial.add();
      // Its shards never start, so the deltas pile up past the offset that the frozen one is about to delete to.
      next.member.options.disk.open = () => new Promise(() => {});
      for (let rounds = 0; rounds < 40; rounds++) await world.pass(500).then(() => trial.produce(4));
      frozen.thaw();
      await world.pass(1000);
      for (const process of [frozen, next]) process.kill();
      expectModel(world, await trial.finish(), job);
    }));
});

describe('a chain in a cluster', () => {
  const drawSeed = (random) => ({ kind: random.below(1e6), options: random.below(1e6) });

  /** Every stage has a reader that counts its rows, since a rebuild gives append sinks none of its corrections. */
  async function expectAnswers(trial, stages, { appends }) {
    const { world } = trial;
    await trial.runOnce(true);
    const answers = await answersOf(world, stages);
    const about = JSON.stringify(stages.slice(2).map(({ yaml }) => yaml));
    for (const { name, changes, forgets } of stages.slice(2)) {
      const expected = answers.get(name);
      const tallied = (await trial.rowsOf(`${name}_tally`)).flatMap((row) => Array(row.n).fill(row));
      expect(sorted(tallied), `${name} in ${about}`).toEqual(expected);
      for (const { counts } of await trial.shardsOf(name)) expect(counts.rejects, about).toEqual({});
      if (changes && !forgets && trial.planOf(name).identity)
        expect(sorted([...world.sinks.get(name).table.rows.values()]), `${name} in ${about}`).toEqual(expected);
      if (!changes && appends)
        expect(sorted([...appends(name), ...(await trial.rowsOf(name))]), about).toEqual(expected);
    }
  }

  test.each(seedsUpTo(3))('is corrected after edits, and gives what DuckDB gives, seed %i', (seed) =>
    run(ChainTrial, seed + 3_000_000, async (trial, world, random) => {
      const wiring = random.below(1e6);
      let seeds = Array.from({ length: 3 + random.below(2) }, () => drawSeed(random));
      for (let lives = 2 + random.below(2); lives > 0; lives--) {
        trial.produce(20);
        expect(
          await restart(trial, await world.topology(chainTopologyOf(chainOf(seeds, wiring))), 400),
        ).toBeUndefined();
        if (random.chance(0.7)) await trial.runOnce(false);
        const index = random.below(seeds.length);
        if (random.chance(0.25)) seeds = seeds.length < 5 ? [...seeds, drawSeed(random)] : seeds.slice(0, -1);
        else
          seeds = seeds.with(
            index,
            random.chance(0.3) ? drawSeed(random) : { ...seeds[index], options: random.below(1e6) },
          );
        if (random.chance(0.15)) world.shards = 1 + random.below(3);
        if (!random.chance(0.2)) continue;
        await trial.stopAll().then(() => trial.emptyGroup());
        await world.until(resetInCluster(world.clusterContextOf(new Process(world), 'reset'), trial.pausable()));
      }
      const stages = chainOf(seeds, wiring);
      trial.topology = await world.topology(chainTopologyOf(stages));
      trial.produce(10);
      await expectAnswers(trial, stages, {});
    }),
  );

  test.each(seedsUpTo(3))('comes from one machine and changes its shards with a trimmed source, seed %i', (seed) =>
    run(ChainTrial, seed + 4_000_000, async (trial, world, random) => {
      const stages = chainOf(
        Array.from({ length: 3 + random.below(2) }, () => drawSeed(random)),
        random.below(1e6),
      );
      const alone = Object.assign(new ChainWorld(seed), { topics: world.topics });
      trial.produce(30);
      await alone.runOnce(chainTopologyOf(stages));
      const contextOf = world.clusterContextOf.bind(world);
      world.clusterContextOf = (...all) => ({ ...contextOf(...all), store: alone.store });
      trial.topology = await world.topology(chainTopologyOf(stages));
      world.faultOdds = random.pick([0, 0.003]);
      const cutShort = trial.add();
      await world.pass(random.below(3000), 25);
      cutShort.kill();
      world.faultOdds = 0;
      await trial.runOnce(false);
      world.clusterContextOf = contextOf;

      trial.produce(20);
      await restart(trial, trial.topology, 300);
      world.shards = 1 + (world.shards % 3);
      world.canReplay = false;
      expect(await restart(trial, await world.topology(chainTopologyOf(stages)), 400)).toBeUndefined();
      if (random.chance(0.5)) await untilSwitched(trial);
      trial.produce(10);
      await expectAnswers(trial, stages, { appends: (name) => alone.sinks.get(name).appended.rows });
    }),
  );

  test('with no source to read again, readers take a changing result as it stands, also after --carry', () =>
    run(ChainTrial, 5, async (trial, world) => {
      const totals = { from: { topic: 'a' }, fields: { k: 'string', v: 'int' }, key: 'k', aggregate: { v: 'sum(v)' } };
      const spread = { from: { pipeline: 'totals' }, aggregate: { keys: 'count(*)', most: 'max(v)', least: 'min(v)' } };
      const after = async (topic, rows, pipelines, carry = []) => {
        for (const [k, v] of Object.entries(rows)) world.send(topic, Math.abs(v) % world.topic(topic).length, { k, v });
        Object.assign(trial, { topology: await world.topology(pipelines), options: { carry } });
        await trial.runOnce(false);
        return pipelines.spread && (await trial.rowsOf('spread'));
      };
      await after('a', { p: 4, q: 2, r: 9 }, { totals });
      world.canReplay = false;
      expect(await after('a', { q: 5, r: -8 }, { totals, spread })).toEqual([{ keys: 3, most: 7, least: 1 }]);

      const doubled = { ...totals, then: [{ set: { v: 'v * 2' } }] };
      expect(await after('a', { r: 1 }, { totals: doubled, spread })).toEqual([{ keys: 3, most: 14, least: 4 }]);

      const moved = { ...totals, from: { topic: 'b' } };
      expect(await after('b', { p: 6, s: 3 }, { totals: moved, spread }, ['totals'])).toEqual([
        { keys: 4, most: 10, least: 2 },
      ]);

      const byParity = { ...moved, steps: [{ set: { odd: 'v % 2' } }], key: 'odd' };
      expect(await after('b', { t: 1, u: 2, w: 5 }, { totals: byParity, spread }, ['totals'])).toEqual([
        { keys: 2, most: 6, least: 2 },
      ]);
    }));

  const fields = { k: 'string', v: 'int', t: 'timestamp', u: 'timestamp' };

  /** Starts `pipelines` with a source that gives a replay nothing, and kills the instance once a replay has begun. */
  async function stopInReplay(trial, pipelines) {
    const { world } = trial;
    let hasBegun = false;
    world.source = () => ({
      whyNoReplay: async () => null,
      async *read() {
        hasBegun = true;
        yield await new Promise(() => {});
      },
    });
    trial.topology = await world.topology(pipelines);
    const process = trial.add();
    await world.reach('a replay', () => hasBegun);
    process.kill();
    delete world.source;
  }

  test('after an edit is undone, a row behind those that it drained is late', () =>
    run(ChainTrial, 5, async (trial, world) => {
      const sums = (field) => ({
        sums: { from: { topic: 'a' }, fields, key: 'k', time: { field, delay: '10m' }, over: { total: 'sum(v)' } },
      });
      const send = (minute, v) => world.send('a', 0, { k: 'p', v, t: startMs - (60 - minute) * 60_000, u: startMs });
      send(4, 1);
      send(10, 20);
      trial.topology = await world.topology(sums('t'));
      await trial.runOnce(false);
      await stopInReplay(trial, sums('u'));
      expect((await trial.rowsOf('sums')).map(({ total }) => total)).toEqual([1, 21]);

      send(5, 300);
      send(11, 4000);
      trial.topology = await world.topology(sums('t'));
      await trial.runOnce(true);
      expect((await trial.rowsOf('sums')).map(({ total }) => total)).toEqual([1, 21, 4021]);
      expect(total((await trial.shardsOf('sums')).map(({ counts }) => counts.rejects.late ?? 0))).toBe(1);
    }));

  test('a rebuild gives now() the time that it first gave each record', () =>
    run(ChainTrial, 5, async (trial, world) => {
      const steps = [{ set: { hour: 'hour(now())' } }];
      const hourly = (aggregate) => ({ hourly: { from: { topic: 'a' }, fields, steps, key: 'hour', aggregate } });
      trial.topology = await world.topology(hourly({ n: 'count(*)' }));
      const expected = [];
      for (const v of [1, 20]) {
        for (const partition of world.topic('a').keys()) world.send('a', partition, { k: 'p', v });
        expected.push({ hour: new Date(world.nowMs).getUTCHours(), v: v * world.topic('a').length });
        await trial.runOnce(false);
        await world.tick(3 * 3_600_000);
      }
      trial.topology = await world.topology(hourly({ v: 'sum(v)' }));
      await trial.runOnce(false);
      expect(sorted(await trial.rowsOf('hourly'))).toEqual(sorted(expected));
    }));

  test('under rejects: fail a reader stops at the row, and loses and repeats none once that is taken out', () =>
    run(ChainTrial, 5, async (trial, world) => {
      const passed = { from: { topic: 'a' }, fields };
      const sums = { from: { pipeline: 'passed' }, key: 'k', time: { field: 't' }, aggregate: { v: 'sum(v)' } };
      for (const v of [1, 20, 300]) world.send('a', 0, { k: 'p', v, t: v === 20 ? null : startMs });
      trial.topology = await world.topology({ passed, sums: { ...sums, rejects: 'fail' } });
      trial.add();
      await world.reach('the failure', () => world.logged.some((line) => /sums.*event time t is missing/.test(line)));
      await trial.stopAll();
      expect(total((await trial.rowsOf('sums')).map(({ v }) => v))).toBeLessThanOrEqual(1);
      trial.topology = await world.topology({ passed, sums });
      await trial.runOnce(false);
      expect(await trial.rowsOf('sums')).toEqual([{ k: 'p', v: 301 }]);
      expect(total((await trial.shardsOf('sums')).map(({ counts }) => counts.rejects.missing ?? 0))).toBe(1);
    }));

  test('steps alone settle in the order that their old readers needed', () =>
    run(ChainTrial, 5, async (trial, world) => {
      const clean = (where) => ({ from: { topic: 'a' }, fields, steps: [{ where }] });
      const first = { from: { pipeline: 'clean' }, key: 'k', actor: { dedupe: {} } };
      trial.topology = await world.topology({ clean: clean('v > 0'), first });
      await trial.runOnce(false);
      const entry = world.latest('simulated.cluster').get('clean');
      expect(trial.planOf('clean').operator.delivery).toBe('merged');
      for (const edited of [{ clean: clean('v > 1'), first }, { clean: clean('v > 0') }]) {
        const [plan] = (await world.topology(edited)).plans;
        expect((await planAsItWas(plan, entry, { entry })).operator.delivery).toBe('merged');
      }
    }));

  test("giving up a rebuild warns that a new reader's append sink may have had rows", () =>
    run(ChainTrial, 5, async (trial, world) => {
      const passed = { from: { topic: 'a' }, fields };
      world.send('a', 0, { k: 'p', v: 1 });
      trial.topology = await world.topology({ passed });
      await trial.runOnce(false);
      await stopInReplay(trial, { passed, copied: { from: { pipeline: 'passed' } } });
      trial.topology = await world.topology({ passed, copied: { from: { pipeline: 'passed' }, trigger: '1s' } });
      await trial.runOnce(false);
      expect(world.logged.join('\n')).toMatch(
        /copied: The rebuild that is given up may have sent rows to the sink appended/,
      );
    }));
});
