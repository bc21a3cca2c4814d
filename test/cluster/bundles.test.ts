import { describe, expect, test } from 'vitest';
import { loadedColumns, storedColumn } from '../../src/cluster/shuffle/bundle-columns.ts';
import { shuffleBatchesOf } from '../../src/cluster/shuffle/shuffle-batch.ts';
import { addBundles } from '../../src/cluster/shuffle/sorted-runs.ts';
import { emptyDelta } from '../../src/engine/fold/delta.ts';
import { CompiledPipeline } from '../../src/engine/state/compiled-pipeline.ts';
import { signatureOf } from '../../src/engine/state/fingerprint.ts';
import { packToKeep } from '../../src/store/packing.ts';
import { systemClock } from '../../src/system/clock.ts';
import { Yielder } from '../../src/system/yielder.ts';
import { seeded } from '../simulation/random.ts';
import { planOf } from '../simulation/world.ts';

const yielder = new Yielder();
const slotOf = { 'count(*)': 0, 'sum(n)': 1, 'max(n)': 2 };

async function compiledWith(...calls: string[]) {
  const aggregate = Object.fromEntries(calls.map((call) => [`a${slotOf[call]}`, call]));
  const plan = await planOf({ fields: { key: 'string', n: 'int' }, key: 'key', aggregate });
  const slots = plan.operator.calls.map((call, at) => ({ signature: signatureOf(call), slot: slotOf[calls[at]] }));
  return new CompiledPipeline(plan, { id: 1, slots }, systemClock);
}

async function batchOf(compiled, records: [string | null, number][]) {
  const delta = emptyDelta(compiled);
  const info = { weight: 1, timeMs: 0, partition: 0, offset: 0 };
  for (const [key, n] of records) delta.combiner.add(delta.messageFor([key], 0), [n], 0, info);
  return (await shuffleBatchesOf(delta, 0, {}, 1, yielder)).get(0);
}

/** The rows that an empty shard has after these batches, in the order in which it writes them. */
async function merged(compiled, batches) {
  const delta = emptyDelta(compiled);
  for (const batch of batches) await addBundles(delta, batch, delta.combiner.shuffling, yielder);
  return Array.from(delta.envelopes(), ({ address, key, message }) => {
    const actor = { address, key, state: null };
    delta.combiner.deliver({}, actor, message);
    return [...compiled.operator.rows(undefined, actor)][0];
  });
}

describe('bundles', () => {
  test('of any keys add up to one message for each, in order', async () => {
    const compiled = await compiledWith('sum(n)', 'count(*)');
    const random = seeded(1);
    const odd = [null, '', '\0', '\x01', 'é', '🌧', 'x'.repeat(2000), `${'x'.repeat(2000)}y`];
    const keyOf = () => (random.chance(0.01) ? random.pick(odd) : `key-${random.below(50_000)}`);
    // The long keys do not fit a delta's table, and come as a second run.
    const parts = [3, 700, 40_000, 1].map((length) => Array.from({ length }, () => [keyOf(), random.below(100)]));
    const expected = new Map();
    for (const [key, n] of parts.flat()) {
      const [, sum, count] = expected.get(key) ?? [key, 0, 0];
      expected.set(key, [key, sum + n, count + 1]);
    }
    const rows = await merged(compiled, await Promise.all(parts.map((records) => batchOf(compiled, records))));
    expect([rows.length, rows.filter((row) => `${row}` !== `${expected.get(row[0])}`)]).toEqual([expected.size, []]);
    const plain = rows.map(([key]) => key).filter((key) => key?.startsWith('key-'));
    expect(plain.join()).toBe(plain.toSorted().join());
  });

  test('keep their meaning when aggregates come, go and change places', async () => {
    const [before, after] = [await compiledWith('sum(n)', 'count(*)'), await compiledWith('max(n)', 'sum(n)')];
    const batches = [await batchOf(before, [['a', 70]]), await batchOf(after, [['a', 5]])];
    expect(await merged(after, batches)).toEqual([['a', 5, 75]]);
  });

  test('of the first format, whose keys may be in any order, add up with newer ones', async () => {
    const compiled = await compiledWith('count(*)');
    const first = packToKeep(['c', 'a', 'b'].map((key, at) => [[key], [[[10 + at]]]]));
    expect(await merged(compiled, [{ bundles: [first] }, await batchOf(compiled, [['a', 0]])])).toEqual([
      ['a', 12],
      ['b', 12],
      ['c', 10],
    ]);
  });
});

test.each([
  [0, 255],
  [256, 65_535],
  [65_536, 2 ** 31 - 1],
  [-1, -(2 ** 31)],
  [2 ** 31, 1],
  [0.1, Infinity, Number.NaN],
  [1, null, 'text', 2n ** 70n],
])('a column keeps %s and %s', (...values) => {
  expect(Array.from(loadedColumns([storedColumn(values)], values.length)[0])).toEqual(values);
});
