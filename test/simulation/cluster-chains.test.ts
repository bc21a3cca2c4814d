/** @module-tag slow */
import { isDeepStrictEqual } from 'node:util';
import { expect, test, vi } from 'vitest';
import { answersOf, sorted } from './chains/answers.ts';
import { chainOf, topologyOf } from './chains/stages.ts';
import { seedsUpTo } from './checks.ts';
import { ChainTrial } from './cluster/chain-trial.ts';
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

/** If it fails, the error ends with the end of the log. No instance may give up, or try again without a cause. */
async function run(seed, partitions, scenario) {
  const ids = seeded(-seed);
  drawn.uuid = () => String(ids.below(1e9));
  const trial = new ChainTrial(seed, partitions);
  const { world } = trial;
  drawn.pieceBytes = trial.random.pick([300, 256 * 1024, 256 * 1024]);
  try {
    await scenario(trial, world, trial.random);
    expect(world.processes.flatMap(({ outcome }) => outcome ?? [])).toEqual([]);
    expect(world.logged.filter((line) => /failed: |out of range|Cannot read|[iI]nvariant/.test(line))).toEqual([]);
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
  run(seed, undefined, async (trial, world, random) => {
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
