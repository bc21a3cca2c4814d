import { mkdtempSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { open } from 'lmdb';
import { afterAll, describe, expect, test } from 'vitest';
import { backUp, restore } from '../../src/store/backup.ts';
import { openStore } from '../../src/store/lmdb-store.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { read } from '../../src/store/store.ts';

const root = mkdtempSync(join(tmpdir(), 'weir-store-'));
const newFolder = () => mkdtempSync(join(root, 'state.'));
afterAll(() => rmSync(root, { recursive: true }));

describe.each([
  ['LMDB', () => openStore(newFolder(), 'write')],
  ['memory', async () => memoryStore()],
])('the %s store', (_name, make) => {
  test('gives ranges as a sorted list does, both ways', async () => {
    const store = await make();
    const bytes = fc.string({ unit: fc.constantFrom('\0', '\x01', 'a', '\x80', '\xff'), maxLength: 9 });
    let round = 0;
    await fc.assert(
      fc.asyncProperty(fc.uniqueArray(bytes, { maxLength: 80, size: 'max' }), bytes, bytes, async (keys, from, to) => {
        const prefix = `z${round++}:`;
        const [start, end] = [prefix + from, prefix + to];
        const expected = keys.map((key) => prefix + key).filter((key) => key >= start && key < end);
        expected.sort();
        const look = (view) => {
          expect([...view.keys(start, end)]).toEqual(expected);
          expect([...view.range(start, end)]).toEqual(expected.map((key) => ({ key, value: key.length })));
          expect([...view.range(start, end, 'reverse')].map(({ key }) => key)).toEqual(expected.toReversed());
        };
        await store.write((transaction) => {
          for (const key of keys) transaction.put(prefix + key, (prefix + key).length);
          look(transaction);
        });
        read(store, look);
      }),
      { seed: 1, numRuns: 150 },
    );
    await store.close();
  });

  test('keeps awkward values exactly', async () => {
    const store = await make();
    const odd = JSON.parse('{"__proto__": {"a": 1}, "toJSON": 1, "constructor": "c", "hasOwnProperty": null}');
    const value = [
      odd,
      2n ** 63n - 1n,
      -(10n ** 40n),
      2 ** 53 - 1,
      -Infinity,
      'é\0',
      'x'.repeat(300_000),
      Buffer.from([1, 2]),
      null,
    ];
    await store.write((transaction) => transaction.put('k', value));
    const [oddBack, ...rest] = read(store, (view) => view.get('k'));
    expect(Object.entries(oddBack)).toEqual(Object.entries(odd));
    expect(rest).toEqual(value.slice(1));
    await store.close();
  });

  test('shows readers only what is committed, and undoes a transaction that throws', async () => {
    const store = await make();
    await store.write((transaction) => transaction.put('k', 1));
    const before = store.hold();
    const failing = store.write(async (transaction) => {
      transaction.put('k', 2);
      await setTimeout(5);
      expect(read(store, (view) => view.get('k'))).toBe(1);
      expect(transaction.get('k')).toBe(2);
      throw new Error('on purpose');
    });
    const queued = store.write((transaction) => transaction.put('k', transaction.get('k') + 10));
    await expect(failing).rejects.toThrow('on purpose');
    await queued;
    expect(read(store, (view) => view.get('k'))).toBe(11);
    expect(before.get('k')).toBe(1);
    before.release();
    await store.close();
  });
});

describe('a state folder', () => {
  async function filled() {
    const folder = newFolder();
    const store = await openStore(folder, 'write');
    await store.write((transaction) => {
      for (let index = 0; index < 5000; index++) transaction.put(`k${index}`, index);
    });
    return { folder, store };
  }

  test('takes one writer at a time', async () => {
    const { folder, store } = await filled();
    await expect(openStore(folder, 'write')).rejects.toThrow(/Another weir \(process \d+\) is using/);
    await store.close();
    const again = await openStore(folder, 'write');
    expect(again.id).toBe(store.id);
    await again.close();
  });

  test('lets other transactions commit during staged work, which is all or nothing', async () => {
    const store = await openStore(newFolder(), 'write');
    const [own, neighbour] = ['G\0\0\x02', 'G\0\0\x01'];
    const all = () =>
      read(store, (view) => Array.from(view.range('G', 'H'), ({ key, value }) => `${key.slice(4)}=${value}`));
    const stage = (value, meanwhile, rest = async (transaction) => transaction.get(`${own}b`)) =>
      store.writeStaged(
        own,
        async (staged) => {
          staged.put(`${own}b`, value);
          await store.write((transaction) => transaction.put(meanwhile, value));
        },
        rest,
      );
    await store.write((transaction) => transaction.put(`${own}c`, 0) + transaction.put(`${neighbour}a`, 0));
    expect(await stage(1, `${neighbour}a`)).toBe(1);
    expect(all()).toEqual(['a=1', 'b=1', 'c=0']);
    await expect(stage(2, `${neighbour}a`, () => Promise.reject(new Error('undone')))).rejects.toThrow('undone');
    await expect(stage(3, `${own}c`)).rejects.toThrow('The state was changed during a commit');
    expect(all()).toEqual(['a=2', 'b=1', 'c=3']);
    await store.close();
  });

  test('is refused when cut short', async () => {
    const { folder, store } = await filled();
    await store.close();
    const file = join(folder, 'data.mdb');
    truncateSync(file, statSync(file).size - 8192);
    await expect(openStore(folder, 'read')).rejects.toThrow(/is cut short.*weir restore/);
  });

  test('opens after a transaction that frees the last pages it took', async () => {
    const { folder, store } = await filled();
    for (let round = 1; round <= 12; round++) {
      await store.write((transaction) => {
        for (let index = 0; index < round * 1500; index++) transaction.put(`t${index}`, 'x'.repeat(round * 20));
        transaction.put('big', Buffer.alloc(round * 200_000));
        transaction.remove('big');
        for (let index = 0; index < round * 1500; index++) transaction.remove(`t${index}`);
      });
      await (await openStore(folder, 'read')).close();
    }
    expect(read(store, (view) => view.get('k4999'))).toBe(4999);
    await store.close();
  });

  test("is refused when it is another program's", async () => {
    const junk = newFolder();
    writeFileSync(join(junk, 'data.mdb'), 'not a database'.repeat(1000));
    await expect(openStore(junk, 'write')).rejects.toThrow(/not a state file of weir's/);
    const foreign = newFolder();
    const database = open({ path: foreign, noSubdir: false });
    await database.put('user:1', { name: 'someone' });
    await database.close();
    await expect(openStore(foreign, 'write')).rejects.toThrow(/a database that is not weir's/);
  });

  test('is refused when its format is newer', async () => {
    const { folder, store } = await filled();
    await store.write((transaction) => transaction.put('F', { format: 99, id: 'x' }));
    await store.close();
    await expect(openStore(folder, 'write')).rejects.toThrow(/state format 99.*Upgrade weir/);
  });

  test('is backed up while open, and restored under a new id', async () => {
    const { folder, store } = await filled();
    const copy = join(newFolder(), 'copy');
    await backUp(folder, copy);
    await expect(backUp(folder, copy)).rejects.toThrow(/not empty/);
    await store.write((transaction) => transaction.put('k7', 'later'));
    await expect(restore(copy, folder)).rejects.toThrow(/Another weir/);
    await store.close();
    await restore(copy, folder);
    const restored = await openStore(folder, 'write');
    expect(read(restored, (view) => view.get('k7'))).toBe(7);
    expect(restored.id).not.toBe(store.id);
    await restored.close();
  });
});
