import { describe, expect, test } from 'vitest';
import { logChange } from '../../src/cluster/changelog/changelog.ts';
import { LocalCopy } from '../../src/cluster/changelog/local-copy.ts';
import { pieceBytes, removalsKeptMs } from '../../src/cluster/cluster-log.ts';
import { packRecords } from '../../src/formats/records.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { packToKeep } from '../../src/store/packing.ts';

const text = 'x'.repeat(2 * pieceBytes);
/** Offset 0 is `small`, 1 to 3 are the pieces of `large`, and 4 is its own record. */
const log = [];
logChange(log, ['small', packToKeep(1)], 0);
logChange(log, ['large', packToKeep(text)], 0);

const fetchOf = (from, next) => ({ records: packRecords(log.slice(from, next), from, 0), next });
const opened = (store, nowMs = 0, stateId = 'first') => new LocalCopy(store, stateId, { now: () => nowMs });

async function storeWith(next) {
  const store = memoryStore();
  await opened(store).catchUp([fetchOf(0, next)]);
  return store;
}

describe("a shard's copy", () => {
  test('goes on after a crash between two pieces, and knows how many there were', async () => {
    const store = await storeWith(3);
    const copy = opened(store);
    expect([copy.next, copy.hold().get('small'), copy.hold().get('large')]).toEqual([1, 1, undefined]);
    await copy.catchUp([fetchOf(copy.next, 5)]);
    expect([copy.next, copy.hold().get('large') === text]).toEqual([5, true]);
    expect(await store.write((transaction) => opened(store).notePieces(transaction, 'large', null))).toBe(3);
  });

  test('is stale after a reset, or if the changelog is shorter', async () => {
    const store = await storeWith(5);
    expect(opened(store).whyStale(50)).toBeNull();
    expect(opened(store, 0, 'second').whyStale(50)).toMatch(/before a reset/);
    expect(opened(store).whyStale(4)).toMatch(/ahead of the changelog/);
  });

  test('is stale before removals can be forgotten, unless only an end marker follows it', async () => {
    const store = await storeWith(5);
    expect(opened(store, removalsKeptMs / 4).whyStale(50)).toBeNull();
    expect(opened(store, removalsKeptMs - 1).whyStale(7)).toMatch(/forgotten/);
    expect(opened(store, 10 * removalsKeptMs).whyStale(6)).toBeNull();
  });

  test('grows no younger by reading a part of what it lacks', async () => {
    const store = await storeWith(1);
    await opened(store, removalsKeptMs / 2).catchUp([fetchOf(1, 5)]);
    expect(opened(store, removalsKeptMs - 1).whyStale(50)).toMatch(/forgotten/);
  });
});
