import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ABORT } from 'lmdb';
import { pack } from 'msgpackr';
import { expect, onTestFinished, test } from 'vitest';
import { Arena } from '../../src/store/blocks/arena.ts';
import { StagedBlocks } from '../../src/store/blocks/staged-blocks.ts';
import { LmdbSnapshot, LmdbWriting, openDatabase, RawLmdb } from '../../src/store/lmdb-views.ts';
import { seeded } from '../simulation/random.ts';

function scratchDatabase() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-blocks-'));
  const database = openDatabase(folder, false);
  onTestFinished(async () => {
    await database.close();
    rmSync(folder, { recursive: true });
  });
  return database;
}

function write(database, arenaBytes, work) {
  const writing = new LmdbWriting(new RawLmdb(database), new Arena(arenaBytes));
  database.transactionSync(() => {
    work(writing);
    writing.flush();
  });
}

function writeStaged(database, arenaBytes, work) {
  const snapshot = new LmdbSnapshot(database, () => {});
  const staged = new StagedBlocks(snapshot.raw, 'G\0\0\x01');
  const writing = new LmdbWriting(snapshot.raw, new Arena(arenaBytes), staged);
  work(writing);
  writing.flush();
  snapshot.release();
  database.transactionSync(() => {
    for (const { key, value } of staged.take()) value ? database.putSync(key, value) : database.removeSync(key);
  });
}

function take(items, limit) {
  const taken = [];
  for (const item of items) if (taken.push(item) === limit) break;
  return taken;
}

test.each([1, 2, 3, 4, 5, 6, 7, 8])('any puts, removes and reads agree with a map, seed %i', (seed) => {
  const random = seeded(seed);
  const database = scratchDatabase();
  const model = new Map();
  const spread = random.pick([60, 3000]);
  const allPrefixes = ['F', 'G\0\0\x01a', 'G\0\0\x01m', `G\0\0\x02${'x'.repeat(900)}`, 'G\xff\xff\xff\xff', 'H'];
  let prefixes = allPrefixes;
  const keyAt = (prefix, at) => prefix + String.fromCharCode(at >> 8, at & 255) + (at % 7 === 0 ? '\0' : '');
  const anyKey = () =>
    prefixes === allPrefixes && random.below(20) === 0
      ? random.pick(['\0', 'G\0\0\x01', 'G\0\0\x02', 'H', 'Z'])
      : keyAt(random.pick(prefixes), random.below(spread));
  const anyValue = () =>
    random.below(12) > 0 ? random.below(1e6) : 'v'.repeat(random.pick([70, 900, 1997, 1998, 3990, 6000]));
  function compare(view) {
    const key = anyKey();
    expect(view.get(key)).toBe(model.get(key));
    const [start, end] = [anyKey(), anyKey()].sort();
    const limit = random.pick([1, 3, 400]);
    const keys = [...model.keys()].filter((each) => each >= start && each < end).sort();
    const same = (found, wanted) =>
      found.length === wanted.length &&
      found.every(({ key, value }, at) => key === wanted[at] && value === model.get(key));
    expect(take(view.keys(start, end), limit).join()).toBe(keys.slice(0, limit).join());
    expect(same(take(view.range(start, end), limit), keys.slice(0, limit))).toBe(true);
    expect(same(take(view.range(start, end, 'reverse'), limit), keys.reverse().slice(0, limit))).toBe(true);
  }
  // As the first format wrote them: one LMDB entry each.
  database.transactionSync(() => {
    for (let left = 400; left > 0; left--) {
      const [key, value] = [anyKey(), anyValue()];
      database.putSync(key, Buffer.from(pack(value)));
      model.set(key, value);
    }
  });
  for (let round = 0; round < 6; round++) {
    const isStaged = round % 2 === 1;
    prefixes = isStaged ? allPrefixes.slice(1, 3) : allPrefixes;
    (isStaged ? writeStaged : write)(database, random.pick([8000, 60_000, 4e6]), (transaction) => {
      for (let burst = 0; burst < 12; burst++) {
        const prefix = random.pick(prefixes);
        const [step, removes] = [random.pick([1, 1, -1, 37]), random.pick([0, 0, 5, 10])];
        let at = random.below(spread);
        for (let left = prefix.length > 9 ? 5 : random.pick([1, 30, 700]); left > 0; left--) {
          at = (at + step + spread) % spread;
          const key = keyAt(prefix, at);
          if (transaction.get(key) !== model.get(key)) throw new Error(`Entry ${at} differs`);
          if (random.below(10) < removes) {
            transaction.remove(key);
            model.delete(key);
          } else {
            model.set(key, step === 1 ? at : anyValue());
            transaction.put(key, model.get(key));
          }
        }
        compare(transaction);
      }
    });
    const snapshot = new LmdbSnapshot(database, () => {});
    for (let left = 4; left > 0; left--) compare(snapshot);
    const all = [...snapshot.range('\0', '\xff')];
    expect(all.length === model.size && all.every(({ key, value }) => model.get(key) === value)).toBe(true);
    snapshot.release();
  }
});

test('small entries share LMDB entries, and leave none behind', () => {
  const database = scratchDatabase();
  const keys = Array.from({ length: 10_000 }, (_, at) => `G\0\0\x01a${`${at}`.padStart(5, '0')}`);
  write(database, 1e6, (transaction) => {
    for (const key of keys) transaction.put(key, 1);
  });
  // Each takes 15 bytes, and a block holds 3,999.
  expect(database.getKeysCount()).toBe(38);
  write(database, 1e6, (transaction) => {
    for (const key of keys) transaction.remove(key);
  });
  expect(database.getKeysCount()).toBe(0);
});

test('a reverse range is whole wherever the arena fills up', () => {
  const keyAt = (at) => `G\0\0\x01m${`${at}`.padStart(4, '0')}`;
  const database = scratchDatabase();
  write(database, 1e6, (transaction) => {
    for (let at = 0; at < 200; at += 2) transaction.put(keyAt(at), 'v'.repeat(20));
    transaction.put('G\0\0\x01n', 'v'.repeat(3000));
    for (let at = 0; at < 100; at++) transaction.put(`G\0\0\x01z${at}`, 'v'.repeat(20));
  });
  for (let arenaBytes = 9000; arenaBytes < 16_000; arenaBytes += 13) {
    database.transactionSync(() => {
      const transaction = new LmdbWriting(new RawLmdb(database), new Arena(arenaBytes));
      for (let at = 1; at < 198; at += 2) transaction.put(keyAt(at), 'v'.repeat(20));
      expect([...transaction.range(keyAt(0), 'G\0\0\x01n', 'reverse')].length).toBe(199);
      return ABORT;
    });
  }
});
