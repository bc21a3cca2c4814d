import { expect, test } from 'vitest';
import { copyShard } from '../../src/cluster/rebuild/copy-state.ts';
import { checkpointOf, putCheckpoint } from '../../src/engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../src/engine/state/compiled-pipeline.ts';
import { bufferRow, lastRank, takeBuffered } from '../../src/engine/state/row-buffer.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { planOf } from '../simulation/world.ts';

test('rows that wait with the same rank in different shards all survive two changes of shards', async () => {
  const plan = await planOf({ fields: { k: 'string' }, key: 'k', actor: { dedupe: {} } });
  const compiled = new CompiledPipeline(plan, { id: 1, slots: [] }, systemClock);
  const record = { name: 'main', live: compiled.generation, next: null };
  const holding = async (...keys) => {
    const store = memoryStore();
    await store.write((transaction) => {
      const state = compiled.state(transaction);
      for (const [sequence, k] of keys.entries())
        bufferRow(state, [k], { atMs: 7, lane: 0, position: 0, sequence, row: [k] });
      putCheckpoint(state, { ...checkpointOf(state), arrivals: keys.length, buffered: keys.length });
    });
    return store;
  };
  const merged = async (...old) => {
    const store = memoryStore();
    for (const [number, each] of old.entries()) {
      const from = { number, shards: old.length, record, state: compiled.view(each.hold()) };
      await copyShard(from, { number: 0, shards: 1, store, compiled, keepsTimes: true }, new AbortController().signal);
    }
    return store;
  };
  // Row a goes through shards 1 and 0, and row b through shards 0 and 1.
  const store = await merged(
    await merged(await holding(), await holding('a')),
    await merged(await holding('b', 'c'), await holding()),
  );
  await store.write((transaction) => {
    const state = compiled.state(transaction);
    const { buffered, arrivals } = checkpointOf(state);
    const rows = Array.from(takeBuffered(state, lastRank), ([, arrival]) => arrival);
    const keys = rows.map(({ row }) => row[0]);
    expect([buffered, keys.toSorted(), keys.filter((k) => k !== 'a')]).toEqual([3, ['a', 'b', 'c'], ['b', 'c']]);
    expect(Math.max(...rows.map(({ sequence }) => sequence))).toBeLessThan(arrivals);
  });
});
