import { BSON, type Db } from 'mongodb';
import { describe, expect, test } from 'vitest';
import { documentEncoder } from '../../src/sinks/mongodb/documents.ts';
import { Failure } from '../../src/system/failure.ts';
import type { Value } from '../../src/values/value.ts';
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

const keyAndJson = columnsOf({ key: 'string', nested: 'json' });
const nest = (levels: number): Value => (levels === 0 ? 1 : { a: nest(levels - 1) });

type Prepare = (database: Db, collection: string) => Promise<unknown>;
const index =
  (keys: Parameters<Db['createIndex']>[1]): Prepare =>
  (db, name) =>
    db.createIndex(name, keys);
const validator: Prepare = (db, name) => db.createCollection(name, { validator: { nested: { $ne: 'bad' } } });
const flat = index({ nested: '2d' });
const words = index({ 'nested.tag': 1, 'nested.text': 'text' });

const unfit: [what: string, value: Value, reason: RegExp, prepare?: Prepare][] = [
  ['too deep to store', nest(180), /180/],
  ['too deep for a command', nest(250), /nested object depth/],
  ['against a validator', 'bad', /failed validation/, validator],
  ['with parallel arrays', { a: [1], b: [2] }, /parallel arrays/, index({ 'nested.a': 1, 'nested.b': 1 })],
  ['with an ambiguous path', [{ 0: 1 }], /Ambiguous field name/, index({ 'nested.0': 1 })],
  ['with an array to hash', [1, 2], /hashed indexes/, index({ nested: 'hashed' })],
  ['off the globe', [500, 500], /geo keys/, index({ nested: '2dsphere' })],
  ['off the plane', [500, 500], /not in interval/, flat],
  ['with half a point', [1], /only has 1 element/, flat],
  ['with a word in a point', [1, 'x'], /coordinate pairs/, flat],
  ['with words for a point', ['x', 'y'], /location object expected/, flat],
  ['in an unknown language', { text: 'x', language: 'hi' }, /language override unsupported/, words],
  ['with a number for a language', { text: 'x', language: 5 }, /non-string type/, words],
  ['with an array before its text', { text: 'x', tag: [1, 2] }, /contains an array/, words],
];

test('where the server has no Decimal128, a decimal is its text', () => {
  expect(documentEncoder(everyType, false)(everyTypeRows[0]).get('price')).toBe('-12.50');
});

describe.skipIf(!mongoUrl)('on the server', () => {
  test('every type arrives exactly', async () => {
    const { sink, read } = mongoSink({ columns: everyType });
    await sink.deliver(parcel(1, everyTypeRows));
    const [first, second] = await read();
    expect(first).toEqual({
      text: awkwardText,
      big: 9007199254740993n,
      real: 0.1 + 0.2,
      price: BSON.Decimal128.fromString('-12.50'),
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

  test('a command that is refused as a whole is an error, not a flood of rejects', async () => {
    const { sink, collection, read } = mongoSink();
    // A single server takes this for a bad value, which is also a fault that a document can have.
    const url = new URL(mongoUrl ?? '');
    url.searchParams.set('w', '2');
    const demanding = new DrivenSink({ mongodb: url.href, collection });
    await expect(demanding.deliver(a)).rejects.toThrow("cannot use 'w' > 1 when a host is not replicated");
    await sink.deliver(a);
    expect(await read()).toHaveLength(1);
  });

  test.each([
    [{ timeseries: { timeField: 'at' } }, /no unique _id/],
    [{ collation: { locale: 'en', strength: 2 } }, /two keys for one/],
    [{ viewOn: 'another', pipeline: [] }, /a view cannot be written/],
    [{ capped: true, size: 4096 }, /would drop rows/],
  ])('refuses a collection that is %j', async (options, message) => {
    const { sink, collection } = mongoSink(counting);
    await mongo(mongoUrl ?? '', (db) => db.createCollection(collection, options));
    const delivering = sink.deliver(a);
    await expect(delivering).rejects.toThrow(message);
    await expect(delivering).rejects.toThrow(Failure);
  });

  test('a document that is too large, or breaks a unique index, blocks no other', async () => {
    const { sink, collection, read } = mongoSink({ columns: keyAndJson });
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

  describe.each([
    ['append', {}],
    ['table', counting],
  ])('in %s mode', (mode, setting) => {
    test.for(unfit)('a document %s blocks no other', async ([, value, reason, prepare]) => {
      const { sink, collection, read } = mongoSink({ ...setting, columns: keyAndJson });
      if (prepare) await mongo(mongoUrl ?? '', (db) => prepare(db, collection));
      // So that the document is refused as a replacement first, and as an insert in the repeat.
      if (mode === 'table') await sink.deliver(parcel(1, [['b', null]]));
      const rows = [
        ['a', null],
        ['b', value],
        ['c', null],
      ];
      const receipt = { refused: [{ row: rows[1], message: expect.stringMatching(reason) }] };
      expect(await sink.deliverAndCrash(parcel(2, rows))).toEqual(receipt);
      expect(await sink.deliver(parcel(2, rows))).toEqual(receipt);
      expect((await read()).map(({ key }) => key)).toEqual(['a', 'c']);
    });

    test.for<[string, Value]>([
      ['a list of lists', [[1]]],
      ['180 levels', nest(179)],
      ['nearly 16 MiB', 'x'.repeat(16 * 1024 * 1024 - 4400)],
    ])('a document with %s arrives, and bears a repeat', async ([, nested]) => {
      const { sink, read } = mongoSink({ ...setting, columns: keyAndJson });
      const only = parcel(1, [['a', nested]]);
      expect([await sink.deliverAndCrash(only), await sink.deliver(only)]).toEqual([{ refused: [] }, { refused: [] }]);
      expect(await read()).toEqual([{ key: 'a', nested }]);
    });
  });

  test('a reason that quotes a long document is cut short', async () => {
    const { sink, collection } = mongoSink({ columns: keyAndJson });
    await mongo(mongoUrl ?? '', (db) => flat(db, collection));
    const { refused = [] } = await sink.deliver(parcel(1, [['a', Array(100_000).fill([500, 500])]]));
    expect(refused.map(({ message }) => message)).toEqual([expect.stringMatching(/^.{0,60}not in interval.{0,500}…$/)]);
  });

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
