import { describe, expect, test } from 'vitest';
import type { OutboxBatch, SinkContext } from '../../src/plan/sink.ts';
import { mongoUrl } from '../support/servers.ts';
import { gateTo } from './gate.ts';
import { counting, DrivenSink, freshName, parcel } from './harness.ts';
import { mongo } from './readers.ts';

const url = mongoUrl ?? '';
const takenOver = /another instance has taken over/;

/** One collection, the owners of its shards, and a gate at which a former owner can be frozen. */
async function cluster() {
  const collection = freshName();
  const gate = await gateTo(url);
  const ownerAt =
    (mongodb: string) =>
    (shard = 0, turn = 1, more: Partial<SinkContext> = {}) => {
      const sink = new DrivenSink({ mongodb, collection }, counting);
      Object.assign(sink.context, { storeId: `${collection} ${shard}`, fill: { table: collection, turn } }, more);
      return sink;
    };
  const documents = () => mongo(url, (db) => db.collection(collection).find().sort('key').toArray());
  return {
    collection,
    documents,
    owner: ownerAt(url),
    gated: ownerAt(gate.url),
    holdAt: (command: string, on = collection) => gate.holdAt(new RegExp(`${command}\0.{4}${on}\0`, 's')),
    read: async () => (await documents()).map(({ key, count }) => `${key}${count}`).join(' '),
  };
}

/** Rows are written as `a1 b2`, and removed keys as `c d`. */
function change(number: number, rows: string, removed = '', clear = false): OutboxBatch {
  const words = (text: string) => text.split(' ').filter(Boolean);
  const made = words(rows).map((word) => [word[0], Number(word.slice(1))]);
  return parcel(number, made, { clear, removed: words(removed).map((key) => [key]) });
}

const start = change(1, 'a1 b1 c1 d1', '', true);
const contested = change(2, 'a2 b2 c2 x2 y2 z2', 'd');
const later = change(3, 'b3 d3 y3', 'c z');
const inTheEnd = 'a2 b3 d3 x2 y3';

describe.skipIf(!mongoUrl)('shards of one collection', () => {
  test('without a cluster, a document has the plain stamp and there is no ledger', async () => {
    const { owner, documents } = await cluster();
    await owner(0, 1, { fill: undefined }).deliver(change(4, 'a1', '', true));
    const [{ _weir }] = await documents();
    expect(_weir).toEqual({ writer: expect.any(String), parcel: 4 });
    expect(await mongo(url, (db) => db.collection('weir_ledger').findOne({ _id: _weir.writer }))).toBeNull();
  });

  test('eight create it and write to it at once', async () => {
    const { owner, read } = await cluster();
    await Promise.all([...'abcdefgh'].map((key, shard) => owner(shard).deliver(change(1, `${key}1`))));
    expect(await read()).toBe('a1 b1 c1 d1 e1 f1 g1 h1');
  });

  test('a clear removes earlier turns and strangers, and however late spares this turn and later ones', async () => {
    const { owner, gated, holdAt, read, collection } = await cluster();
    await owner(1, 1).deliver(change(1, 'p1'));
    await owner(2, 9, { fill: { table: 'another', turn: 9 } }).deliver(change(1, 'q1'));
    await mongo(url, (db) => db.collection(collection).insertOne({ key: 'r', count: 1 }));
    const hold = holdAt('delete');
    const late = gated(0, 2).deliver(start);
    await hold.reached;
    await owner(0, 2).deliver(start);
    await owner(1, 2).deliver(change(2, 's2'));
    await owner(3, 3).deliver(change(1, 't3'));
    hold.release();
    await expect(late).rejects.toThrow(takenOver);
    expect(await read()).toBe('a1 b1 c1 d1 s2 t3');
  });

  test.each([
    ['update', 'weir_ledger'],
    ['delete', undefined],
    ['find', undefined],
    ['insert', undefined],
    ['update', undefined],
  ])('an owner that was frozen at its %s (%s) changes nothing, nor when it opens again', async (command, on) => {
    const { owner, gated, holdAt, read } = await cluster();
    const former = gated();
    await former.deliver(start);
    const hold = holdAt(command, on);
    const late = former.deliver(contested);
    await hold.reached;
    const heir = owner();
    await heir.deliver(start, contested, later);
    await heir.close();
    hold.release();
    await expect(late).rejects.toThrow(takenOver);
    expect(await read()).toBe(inTheEnd);
    await former.deliver(contested);
    expect(await read()).toBe(inTheEnd);
  });

  test('one that is told to stop as it thaws still takes its documents back', async () => {
    const { owner, gated, holdAt, read } = await cluster();
    const stopping = new AbortController();
    const hold = holdAt('insert');
    const late = gated(0, 1, { signal: stopping.signal }).deliver(start);
    await hold.reached;
    await owner().deliver(start, change(2, '', 'a b'));
    stopping.abort();
    hold.release();
    await expect(late).rejects.toThrow(takenOver);
    expect(await read()).toBe('c1 d1');
  });

  test('if it never gets that far, any later owner sweeps them up', async () => {
    const { owner, gated, holdAt, read } = await cluster();
    const [insert, finish] = [holdAt('insert'), holdAt('update', 'weir_ledger')];
    const late = gated().deliver(start);
    await insert.reached;
    await owner().deliverAndCrash(start, change(2, '', 'a b'));
    insert.release();
    await finish.reached;
    expect(await read()).toBe('a1 b1 c1 d1');
    await owner().deliver(change(3, 'b3'));
    await expect.poll(read, { timeout: 30_000 }).toBe('b3 c1 d1');
    finish.release();
    await expect(late).rejects.toThrow(takenOver);
  });

  test("a late document in the way of the owner's insert costs no row", async () => {
    const { gated, holdAt, read } = await cluster();
    const [formers, heirs] = [holdAt('insert'), holdAt('insert')];
    const late = gated().deliver(start);
    await formers.reached;
    const heir = gated();
    const delivering = heir.deliver(start);
    await heirs.reached;
    formers.release();
    await expect(late).rejects.toThrow(takenOver);
    expect(await read()).toBe('a1 b1 c1 d1');
    heirs.release();
    expect(await delivering).toEqual({ refused: [] });
    expect(await read()).toBe('a1 b1 c1 d1');
  });

  test('the next owner names the rows that were refused in a parcel that it does not write again', async () => {
    const { owner, read, collection } = await cluster();
    await mongo(url, (db) => db.collection(collection).createIndex({ count: 1 }, { unique: true }));
    const clashing = [change(1, 'a1'), change(2, 'b2 c1'), change(3, '', 'a')];
    const receipt = { refused: [{ row: ['c', 1], message: expect.stringContaining('duplicate key') }] };
    expect(await owner().deliverAndCrash(...clashing)).toEqual(receipt);
    expect(await owner().deliver(...clashing)).toEqual(receipt);
    expect(await read()).toBe('b2');
  });

  test("the ledger's own collection is refused", async () => {
    const sink = new DrivenSink({ mongodb: url, collection: 'weir_ledger' }, counting);
    sink.context.fill = { table: 'any', turn: 1 };
    await expect(sink.deliver(start)).rejects.toThrow(/Name another collection/);
  });
});
