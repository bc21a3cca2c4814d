import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { chainOf, delayMs, topologyOf } from './chains/stages.ts';
import { ChainWorld } from './chains/world.ts';
import { seedsUpTo } from './checks.ts';
import { startMs } from './world.ts';

const duckdb = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

const sorted = (rows) => rows.map(({ k, j, v }) => JSON.stringify([k, j, v])).sort();

/** By stage: its rows. */
async function answersOf(world, stages) {
  for (const [name, partitions] of world.topics) {
    const literal = (value) => (typeof value === 'string' ? `'${value}'` : String(value));
    const rows = partitions.flatMap((messages, p) =>
      messages.map(({ value }, o) => {
        const { k, j, v, t } = JSON.parse(value);
        return `(${[k, j, v, t, p, o].map(literal)})`;
      }),
    );
    await duckdb.run(`create or replace table topic_${name} (k text, j int, v int, t bigint, p int, o int)`);
    if (rows.length > 0) await duckdb.run(`insert into topic_${name} values ${rows}`);
  }
  const answers = new Map();
  for (const { name, sql } of stages) {
    await duckdb.run(`create or replace table ${name} as ${sql}`);
    answers.set(
      name,
      sorted((await duckdb.runAndReadAll(`select k, j::int as j, v::int as v from ${name}`)).getRowObjects()),
    );
  }
  return answers;
}

test.each(seedsUpTo(40))('a chain gives what DuckDB gives, through kills and edits, seed %i', async (seed) => {
  const world = new ChainWorld(seed);
  const { random } = world;
  world.maxChunk = random.pick([1, 4, 50]);
  for (const topic of ['a', 'b']) world.topic(topic, 1 + random.below(3));
  const orNull = (value) => (random.chance(0.1) ? null : value);
  let latestMs = startMs - 600_000;
  // Times repeat, and come out of order by less than the delay, so that nothing is late.
  const produce = (most) => {
    for (let left = random.below(most); left > 0; left--) {
      latestMs += random.pick([0, 0, 500, 1000, 2500]);
      const topic = random.pick(['a', 'b']);
      const t = latestMs - random.pick([0, 0, 500, delayMs]);
      const record = {
        k: orNull(random.pick(['x', 'y', 'z', 'é'])),
        j: orNull(random.below(4)),
        v: orNull(random.below(6) - 1),
        t,
      };
      world.send(topic, random.below(world.topic(topic).length), record);
    }
  };
  const drawSeed = () => ({ kind: random.below(1e6), options: random.below(1e6) });
  const wiring = random.below(1e6);
  let seeds = Array.from({ length: 3 + random.below(4) }, drawSeed);
  const edits = seed % 2 === 0;
  const editOf = () => {
    const index = random.below(seeds.length);
    if (random.chance(0.2)) return seeds.length < 6 ? [...seeds, drawSeed()] : seeds.slice(0, -1);
    return seeds.with(index, random.chance(0.3) ? drawSeed() : { ...seeds[index], options: random.below(1e6) });
  };

  for (let lives = 1 + random.below(4); lives > 0; lives--) {
    produce(16);
    const edited = edits && random.chance(0.7) ? editOf() : seeds;
    const before = world.contents();
    world.canReplay = random.chance(0.9);
    const options = { maxOutboxRows: random.pick([3, 1000]) };
    const process = await world.startAll(topologyOf(chainOf(edited, wiring)), options).catch((error) => error);
    const couldReplay = world.canReplay;
    world.canReplay = true;
    if (process instanceof Error) {
      expect([couldReplay, process.message]).toEqual([false, expect.stringMatching(/trimmed.*--carry/)]);
      expect(world.contents()).toEqual(before);
      continue;
    }
    seeds = edited;
    await world.struggle(process, () => produce(4));
  }

  const stages = chainOf(seeds, wiring);
  const process = await world.runOnce(topologyOf(stages), { drain: true });
  const answers = await answersOf(world, stages);
  for (const { name, changes, forgets, yaml } of stages.slice(2)) {
    const expected = answers.get(name);
    const about = `${name} in ${JSON.stringify(stages.slice(2).map((stage) => stage.yaml))}`;
    const { appended, table } = world.sinks.get(name);
    const { identity } = process.engine.pipelines.get(name).plan;
    expect(process.status(name).counts.rejects, about).toEqual({});
    expect(sorted(process.rows(`${name}_tally`).flatMap((row) => Array(row.n).fill(row))), about).toEqual(expected);
    if ((changes || yaml.window?.size) && !forgets) {
      expect(sorted(process.rows(name)), about).toEqual(expected);
      if (identity) expect(sorted([...table.rows.values()]), about).toEqual(expected);
    }
    if (!changes && !edits) expect(sorted(appended.rows), about).toEqual(expected);
  }
});
