import { describe, expect, onTestFinished, test } from 'vitest';
import { mongoUrl } from '../support/servers.ts';
import { gateTo } from './gate.ts';
import { check, counting, counts, DrivenSink, freshName, parcel } from './harness.ts';
import { mongo } from './readers.ts';

const url = mongoUrl ?? '';
const keysIn = (name: string) =>
  mongo(url, (db) =>
    db
      .collection(name)
      .find()
      .sort('key')
      .map(({ key }) => key)
      .toArray(),
  );
const fill = parcel(1, [['a', 1]], { clear: true });

/** A writer as the engine starts one. */
async function claimed(options: Record<string, unknown>, setting = counting) {
  const { context } = new DrivenSink(options, setting);
  const writer = await check(options, setting).plan.open(context);
  onTestFinished(() => writer.close());
  await writer.inspect();
  await writer.claim();
  const write = (batch = fill) =>
    writer.write({ columns: counts, first: batch.number, last: batch.number, batches: [batch] });
  return { writer, write };
}

describe.skipIf(!mongoUrl)('MongoDB', () => {
  test("table mode saves the user's documents aside before it deletes them", async () => {
    const collection = freshName();
    await mongo(url, (db) => db.collection(collection).insertOne({ key: 'old' }));
    const sink = new DrivenSink({ mongodb: url, collection }, counting);
    await sink.deliver(fill, parcel(2, [['b', 1]], { clear: true }));
    expect([await keysIn(collection), await keysIn(`${collection}_before_weir`)]).toEqual([['b'], ['old']]);
    expect(sink.warnings).toEqual([expect.stringContaining(`${collection}_before_weir`)]);
  });

  test('a fill deletes nothing under retain, and saves what was retained once that is taken away', async () => {
    const collection = freshName();
    const { write } = await claimed({ mongodb: url, collection, retain: true });
    await write();
    await write(parcel(2, [['b', 1]], { clear: true }));
    expect(await keysIn(collection)).toEqual(['a', 'b']);
    await (await claimed({ mongodb: url, collection })).write();
    expect([await keysIn(collection), await keysIn(`${collection}_before_weir`)]).toEqual([['a'], ['a', 'b']]);
  });

  test('a write that crosses a takeover has the new owner fill the collection again', async () => {
    const collection = freshName();
    const gate = await gateTo(url);
    const former = await claimed({ mongodb: gate.url, collection });
    const hold = gate.holdAt(/belated/);
    const late = former.write(parcel(1, [['belated', 1]])).catch((error) => error);
    await hold.reached;
    const next = await claimed({ mongodb: url, collection });
    await next.write();
    hold.release();
    expect((await late).message).toMatch(/has taken it over/);
    expect((await next.writer.inspect()).lost).toMatch(/former owner/);
  });

  test('documents that a TTL index expires are no loss', async () => {
    const collection = freshName();
    const { writer, write } = await claimed({ mongodb: url, collection }, {});
    await write();
    await mongo(url, (db) => db.collection(collection).deleteMany({}));
    expect((await writer.inspect()).lost).toMatch(/deleted/);
    await mongo(url, (db) => db.collection(collection).createIndex({ at: 1 }, { expireAfterSeconds: 1 }));
    expect((await writer.inspect()).lost).toBeUndefined();
  });
});
