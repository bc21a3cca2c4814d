import { createRequire } from 'node:module';
import { BSON, Db, MongoServerError } from 'mongodb';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { documentEncoder } from '../../src/sinks/mongodb/documents.ts';
import { Failure } from '../../src/system/failure.ts';
import { mongoUrl } from '../support/servers.ts';
import {
  awkwardText,
  columnsOf,
  counting,
  DrivenSink,
  everyType,
  everyTypeRows,
  freshName,
  parcel,
  type Setting,
  wholeRecord,
} from './harness.ts';
import { mongo } from './readers.ts';

function mongoSink(setting: Setting = {}) {
  const collection = freshName();
  const sink = new DrivenSink({ mongodb: mongoUrl, collection }, setting);
  const read = async (sort = '_id') =>
    (await mongo(mongoUrl ?? '', (db) => db.collection(collection).find().sort(sort).toArray())).map(
      ({ _id, _weir, ...rest }) => rest,
    );
  return { sink, collection, read };
}

const [a, b, c] = ['a', 'b', 'c'].map((key, index) => parcel(index + 1, [[key, 1]]));

test('where the server has Decimal128, a decimal is one if it fits', () => {
  const document = BSON.deserialize(BSON.serialize(documentEncoder(everyType, true)(everyTypeRows[0])));
  expect(document.price).toEqual(BSON.Decimal128.fromString('-12.50'));
  expect(document.wide).toBe('-12345678901234567890123456789012345.678');
});

describe.skipIf(!mongoUrl)('on the server', () => {
  test('every type arrives exactly', async () => {
    const { sink, read } = mongoSink({ columns: everyType });
    await sink.deliver(parcel(1, everyTypeRows));
    const [first, second] = await read();
    expect({ ...first, price: String(first.price) }).toEqual({
      text: awkwardText,
      big: 9007199254740993n,
      real: 0.1 + 0.2,
      price: '-12.50',
      wide: '-12345678901234567890123456789012345.678',
      flag: true,
      at: new Date('2017-12-22T10:00:00.007Z'),
      nested: { n: 9007199254740993n },
      words: ['x', null],
    });
    expect(Object.values(second)).toEqual(everyTypeRows[1]);
  });

  test('repeats of any range leave each row once', async () => {
    const { sink, read } = mongoSink();
    await sink.deliverAndCrash(a, b);
    expect([await sink.deliver(a), await sink.deliver(b, c)]).toEqual([{ refused: [] }, { refused: [] }]);
    expect((await read()).map(({ key }) => key)).toEqual(['a', 'b', 'c']);
  });

  test('whole records become documents, with odd names made harmless', async () => {
    const { sink, read } = mongoSink({ columns: wholeRecord });
    const odd = '{"_id":1,"a.b":{"$gt":1,"_bsontype":"Code"},"n\\u0000":5000000000,"_bsontype":2,"":3}';
    await sink.deliver(parcel(1, [[odd], ['"text"']]));
    expect(await read()).toEqual([
      { _id_: 1, 'a．b': { '＄gt': 1, _bsontype: 'Code' }, 'n␀': 5000000000n, _bsontype_: 2, '': 3 },
      { value: 'text' },
    ]);
  });

  // FerretDB gives none of the next answers, so they are put in as MongoDB words them.
  test('a command that is refused as a whole is an error, not a flood of rejects', async () => {
    const { sink, read } = mongoSink();
    const { Server } = createRequire(import.meta.url)('mongodb/lib/sdam/server.js');
    const { command } = Server.prototype;
    const errmsg = "cannot use 'w' > 1 when a host is not replicated";
    const spy = vi.spyOn(Server.prototype, 'command').mockImplementation(function (this: unknown, ...args) {
      if ((args[0] as { commandName: string }).commandName !== 'insert') return command.apply(this, args);
      return Promise.reject(new MongoServerError({ ok: 0, code: 2, codeName: 'BadValue', errmsg }));
    });
    onTestFinished(() => spy.mockRestore());
    await expect(sink.deliver(a)).rejects.toThrow(errmsg);
    spy.mockRestore();
    await sink.deliver(a);
    expect(await read()).toHaveLength(1);
  });

  test.each([
    [{ type: 'timeseries' }, /no unique _id/],
    [{ type: 'collection', options: { collation: { locale: 'en', strength: 2 } } }, /two keys for one/],
  ])('refuses a collection that is %j', async (description, message) => {
    const spy = vi
      .spyOn(Db.prototype, 'listCollections')
      .mockReturnValue({ toArray: async () => [description] } as never);
    onTestFinished(() => spy.mockRestore());
    const delivering = mongoSink(counting).sink.deliver(a);
    await expect(delivering).rejects.toThrow(message);
    await expect(delivering).rejects.toThrow(Failure);
  });

  // FerretDB has no users here, and answers any password with AuthenticationFailed.
  test('a refused password is a failure with a remedy, and is not shown', async () => {
    const sink = new DrivenSink({ mongodb: mongoUrl?.replace(/\/\/(.*@)?/, '//ann:wrong-secret@') });
    const error = await sink.deliver(a).catch((thrown) => thrown);
    expect(error.message).toMatch(/^MongoDB at .*Check the user, the password and authSource/s);
    expect(error.message).not.toContain('wrong-secret');
    expect(error).toBeInstanceOf(Failure);
  });

  test('a document that is too large, or breaks a unique index, blocks no other', async () => {
    const { sink, collection, read } = mongoSink({ columns: columnsOf({ key: 'string', nested: 'json' }) });
    await mongo(mongoUrl ?? '', (db) => db.collection(collection).createIndex({ key: 1 }, { unique: true }));
    const rows = [
      ['a', 1],
      ['b', { text: 'x'.repeat(17 * 1024 * 1024) }],
      ['a', 2],
      ['c', 3],
    ];
    for (const { refused = [] } of [await sink.deliverAndCrash(parcel(1, rows)), await sink.deliver(parcel(1, rows))]) {
      expect(refused.map(({ row, message }) => `${row[0]}: ${message}`)).toEqual([
        expect.stringMatching(/^b: .*16 MiB/),
        expect.stringMatching(/^a: .*duplicate key/),
      ]);
    }
    expect(await read()).toEqual([
      { key: 'a', nested: 1 },
      { key: 'c', nested: 3 },
    ]);
  });

  test.each([{}, counting])(
    'a list of lists, which FerretDB cannot keep, blocks no other row (%j)',
    async (setting) => {
      const { sink, read } = mongoSink({ ...setting, columns: columnsOf({ key: 'string', nested: 'json' }) });
      const { refused = [] } = await sink.deliver(
        parcel(1, [
          ['a', 1],
          ['b', [[1]]],
          ['c', 3],
        ]),
      );
      const keys = [...(await read()).map(({ key }) => key), ...refused.map(({ row }) => row[0])];
      expect(keys.sort()).toEqual(['a', 'b', 'c']);
    },
  );

  test('table mode mirrors null, long and nearly equal keys', async () => {
    const columns = columnsOf({ name: 'string', id: 'int', count: 'int' });
    const { sink, read } = mongoSink({ aggregated: true, identity: [0, 1], columns });
    const long = 'x'.repeat(4000);
    const keys = [
      [null, null],
      ['null', null],
      [`${long}a`, 1n],
      [`${long}b`, 1n],
      ['x', 9007199254740992n],
      ['x', 9007199254740993n],
    ];
    await sink.deliver(
      parcel(
        1,
        keys.map((key) => [...key, 0]),
        { clear: true },
      ),
    );
    await sink.deliver(
      parcel(
        2,
        [0, 1, 3, 5].map((index) => [...keys[index], index + 1]),
        { removed: [keys[2]] },
      ),
    );
    expect((await read('count')).map(Object.values)).toEqual([
      [...keys[4], 0n],
      [...keys[0], 1n],
      [...keys[1], 2n],
      [...keys[3], 4n],
      [...keys[5], 6n],
    ]);
  });

  test('an earlier parcel undoes no later one, and a new store replaces everything', async () => {
    const { sink, read } = mongoSink(counting);
    const early = [{ ...a, clear: true }, parcel(2, [], { removed: [['a']] })];
    await sink.deliverAndCrash(...early, parcel(3, [['a', 3]]));
    expect(await sink.deliver(...early)).toEqual({ refused: [] });
    expect(await read()).toEqual([{ key: 'a', count: 3n }]);
    await sink.close();
    sink.context.storeId = freshName();
    await sink.deliver(parcel(1, [['b', 1]], { clear: true }));
    expect(await read()).toEqual([{ key: 'b', count: 1n }]);
  });
});
