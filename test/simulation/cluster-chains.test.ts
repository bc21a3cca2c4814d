/** @module-tag slow */
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, test, vi } from 'vitest';
import { maxUnreadOffsets } from '../../src/cluster/edge/topic-edge.ts';
import { answersOf, sorted } from './chains/answers.ts';
import { chainOf, topologyOf } from './chains/stages.ts';
import { seedsUpTo, total } from './checks.ts';
import { ChainTrial } from './cluster/chain-trial.ts';
import { changeProducerFor, orderedChains, source } from './cluster/ordered-chains.ts';
import { seeded } from './random.ts';
import { startMs } from './world.ts';

// Ids must come from the seed. With small pieces, ordinary edge batches take several.
const drawn = vi.hoisted(() => ({ pieceBytes: 0, uuid: () => '' }));
vi.mock('node:crypto', async (original) => ({ ...(await original()), randomUUID: () => drawn.uuid() }));
vi.mock('../../src/cluster/cluster-log.ts', async (original) => ({
  ...(await original()),
  get pieceBytes() {
    return drawn.pieceBytes;
  },
}));

const isSurprise = (line) =>
  /out of range|Cannot read|did not hold/.test(line) ||
  (/\d: failed: /.test(line) && !/a fault|fenced|not sure/.test(line));

/** If it fails, the error ends with the end of the log. No instance may give up, or try again without a cause. */
async function run(seed, options, scenario) {
  const ids = seeded(-seed);
  drawn.uuid = () => String(ids.below(1e9));
  const trial = new ChainTrial(seed, options);
  const { world } = trial;
  drawn.pieceBytes = trial.random.pick([300, 256 * 1024, 256 * 1024]);
  try {
    await scenario(trial, world, trial.random);
    expect(world.processes.flatMap(({ outcome }) => outcome ?? [])).toEqual([]);
    expect(world.logged.filter((line) => isSurprise(line))).toEqual([]);
    expect([world, ...world.sinks.values()].flatMap(({ violation }) => violation ?? [])).toEqual([]);
  } catch (error) {
    error.message += `\n${world.logged.slice(process.env.WEIR_SEED ? 0 : -8).join('\n')}`;
    throw error;
  }
}

/** Records that the first pipelines filter out, and that move every watermark past all the others. */
function passTime(world) {
  for (const [topic, partitions] of world.topics) {
    for (const partition of partitions.keys())
      world.send(topic, partition, { k: 'x', j: 0, v: -99, t: startMs + 600_000 });
  }
}

test.each(seedsUpTo(6))('a chain gives what DuckDB gives, through kills and moves, seed %i', (seed) =>
  run(seed, {}, async (trial, world, random) => {
    const seeds = Array.from({ length: 3 + random.below(3) }, () => ({
      kind: random.below(1e6),
      options: random.below(1e6),
    }));
    const stages = chainOf(seeds, random.below(1e6));
    const checked = stages.slice(2);
    const about = JSON.stringify(checked.map(({ yaml }) => yaml));
    // Only a reader that counts its rows shows all of a result that `keep` trims.
    const isTallied = (name) => checked.some((each) => each.name === name && each.changes && each.forgets);
    const pipelines = Object.entries(topologyOf(stages)).filter(
      ([name, { from }]) => !name.endsWith('_tally') || isTallied(from.pipeline),
    );
    trial.topology = await world.topology(Object.fromEntries(pipelines));
    const rowsOf = async ({ name }) =>
      sorted(
        isTallied(name)
          ? (await trial.rowsOf(`${name}_tally`)).flatMap((row) => Array(row.n).fill(row))
          : await trial.rowsOf(name),
      );
    const found = () => Promise.all(checked.map(rowsOf));

    await trial.live(500);
    // The watermark must cross the edges by itself, while instances run or in one run; or a drain closes what is open.
    const ending = ['live', 'once', 'drain'][seed % 3];
    if (ending !== 'drain') passTime(world);
    const answers = await answersOf(world, stages);
    const expected = checked.map(({ name }) => answers.get(name));
    if (ending === 'live') {
      const isDone = async () => trial.untrimmed() === 0 && isDeepStrictEqual(await found(), expected);
      await trial.settle(`the answer of ${about}`, isDone);
    }
    await trial.runOnce(ending === 'drain');

    expect(await found(), about).toEqual(expected);
    for (const [index, { name, changes, forgets }] of checked.entries()) {
      for (const { counts } of await trial.shardsOf(name)) expect(counts.rejects, about).toEqual({});
      if (!changes || forgets || !trial.planOf(name).identity) continue;
      expect(sorted([...world.sinks.get(name).table.rows.values()]), `${name} in ${about}`).toEqual(expected[index]);
    }
  }),
);

const texts = (rows) => rows.map((row) => JSON.stringify(row)).sort();

describe.each(orderedChains)('$name', ({ pipelines, partitions, unsplit = [], rejects = [], hasChanges }) => {
  test.each(seedsUpTo(1))('gives the rows and rejects of one machine, seed %i', (seed) =>
    run(seed, { partitions, shards: 3 }, async (trial, world) => {
      if (hasChanges) trial.produce = changeProducerFor(world);
      trial.topology = await world.topology(pipelines);
      const { plans } = trial.topology;
      expect(plans.filter(({ isUnsplit }) => isUnsplit).map(({ name }) => name)).toEqual(unsplit);
      for (let times = 0; times < 6; times++) trial.produce(20);
      await trial.live(250);
      // Whatever the seed drew, one row is late.
      for (const t of rejects.length > 0 ? [startMs, startMs - 60_000] : [])
        world.send('a', 0, { k: 'x', j: 0, v: 1, t });
      await trial.runOnce(true);

      const one = await trial.onOneMachine(pipelines, { drain: true });
      const rejecting = [];
      for (const { name, operator } of plans) {
        const expected = operator.output.changes ? one.process.rows(name) : one.world.sinks.get(name).appended.rows;
        expect(texts(await trial.rowsOf(name)), name).toEqual(texts(expected));
        const late = total((await trial.shardsOf(name)).map(({ counts }) => counts.rejects.late ?? 0));
        expect(late, name).toBe(one.process.status(name).counts.rejects.late ?? 0);
        if (late > 0) rejecting.push(name);
      }
      expect(await trial.rowsOf('last')).not.toEqual([]);
      expect(rejecting).toEqual(rejects);
    }),
  );
});

describe('the clock crosses edges', () => {
  const record = (k, seconds) => ({ k, j: 0, v: 1, t: startMs + seconds * 1000 });
  const start = async (trial, pipelines) => {
    trial.topology = await trial.world.topology(pipelines);
    return trial.add().member.pipelines;
  };

  test('ttl forgets a key while nothing comes, but not while its rows wait upstream', () =>
    run(1, { partitions: 2, shards: 2 }, async (trial, world) => {
      const tasks = await start(trial, {
        a: source('a'),
        copy: { from: { pipeline: 'a' } },
        last: { from: { pipeline: 'copy' }, key: 'k', aggregate: { n: 'count(*)' }, ttl: '20s' },
      });
      const has = (rows) => async () => isDeepStrictEqual(await trial.rowsOf('last'), rows);
      world.send('a', 0, record('x', 0));
      await trial.settle('a first count', has([{ k: 'x', n: 1 }]));
      tasks.get('a').pause();
      await world.pass(2000, 100);
      world.send('a', 1, record('x', 1));
      await world.pass(40_000, 250);
      expect(await trial.rowsOf('last')).toEqual([{ k: 'x', n: 1 }]);
      await trial.settle('a second count', has([{ k: 'x', n: 2 }]));
      await trial.settle('the key is forgotten', has([]));
    }));

  test('idle lets a join go on without a silent side', () =>
    run(1, { partitions: 1, shards: 2 }, async (trial, world) => {
      const left = source('a');
      await start(trial, {
        b: source('b'),
        last: {
          ...left,
          time: { ...left.time, idle: '30s' },
          join: { pipeline: 'b', on: 'k', type: 'left', within: '1s', prefix: 'r_' },
        },
      });
      const keys = async () => (await trial.rowsOf('last')).map(({ k }) => k);
      // The left side never falls silent.
      const goOn = async (fromSeconds, toSeconds) => {
        for (let seconds = fromSeconds; seconds < toSeconds; seconds += 5) {
          world.send('a', 0, record(String(seconds), seconds));
          await world.pass(5000, 100);
        }
      };
      await goOn(0, 25);
      expect(await keys()).toEqual([]);
      await goOn(25, 55);
      expect(await keys()).toEqual(expect.arrayContaining(['0', '5', '20', '40']));
      expect(await keys()).not.toContain('50');
    }));
});

test('a partition that is added to the left side of a join by time is matched, or late', () =>
  run(1, { partitions: 1, shards: 2 }, async (trial, world) => {
    const last = { ...source('a'), join: { pipeline: 'b', on: 'k', as_of: true, type: 'left', prefix: 'r_' } };
    trial.topology = await world.topology({ b: source('b'), last });
    const record = (v, seconds) => ({ k: 'x', j: 0, v, t: startMs + seconds * 1000 });
    trial.add();
    world.send('b', 0, record(7, 0));
    world.send('b', 0, record(8, 60));
    world.send('a', 0, record(1, 10));
    world.send('a', 0, record(2, 50));
    await trial.settle('a first row', async () => (await trial.rowsOf('last')).length === 1);
    world.topic('a').push([]);
    world.send('a', 1, record(3, 20));
    world.send('a', 1, record(4, 55));
    await world.pass(10_000, 100);
    await trial.runOnce(true);
    expect((await trial.rowsOf('last')).map(({ v, r_v }) => `${v} ${r_v}`)).toEqual(['1 7', '2 7', '4 7']);
    expect(total((await trial.shardsOf('last')).map(({ counts }) => counts.rejects.late ?? 0))).toBe(1);
  }));

test('a shard waits while its edge is full, and goes on when the slowest reader has read it', () =>
  run(1, { partitions: 1, shards: 1 }, async (trial, world) => {
    const counting = { from: { pipeline: 'a' }, aggregate: { n: 'count(*)' } };
    trial.topology = await world.topology({ a: source('a'), quick: counting, slow: counting });
    const send = () => world.send('a', 0, { k: 'x', j: 0, v: 1, t: startMs });
    const startPaused = async () => {
      const tasks = trial.add().member.pipelines;
      tasks.get('slow').pause();
      await world.pass(8000, 100);
      return tasks;
    };
    await startPaused();
    send();
    await world.pass(3000, 100);
    await trial.stopAll();
    // Offsets that hold nothing to read, as aborted writes leave them.
    world.kafka.partition('simulated.a.edge', 0).end += maxUnreadOffsets + 1;
    send();
    const [shard] = (await startPaused()).get('a').tasks().shards;
    expect(shard.status.waitingFor).toContain('waits until the pipelines that read this one');
    expect(await trial.rowsOf('quick')).toEqual([{ n: 1 }]);
    const hasCounted = async () => isDeepStrictEqual(await trial.rowsOf('slow'), [{ n: 2 }]) && trial.untrimmed() === 0;
    await trial.settle('both have read it', hasCounted);
    expect(await trial.rowsOf('quick')).toEqual([{ n: 2 }]);
  }));
