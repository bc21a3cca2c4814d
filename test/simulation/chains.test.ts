import { expect, test } from 'vitest';
import { answersOf, sorted } from './chains/answers.ts';
import { producerFor } from './chains/producer.ts';
import { chainOf, topologyOf } from './chains/stages.ts';
import { ChainWorld } from './chains/world.ts';
import { seedsUpTo } from './checks.ts';

test.each(seedsUpTo(40))('a chain gives what DuckDB gives, through kills and edits, seed %i', async (seed) => {
  const world = new ChainWorld(seed);
  const { random } = world;
  world.maxChunk = random.pick([1, 4, 50]);
  for (const topic of ['a', 'b']) world.topic(topic, 1 + random.below(3));
  const produce = producerFor(world);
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
