// Tables that a user has made.
import { describe, expect, test } from 'vitest';
import { Failure } from '../../src/system/failure.ts';
import { postgresUrl } from '../support/servers.ts';
import { check, columnsOf, counting, DrivenSink, freshName, parcel, type Setting } from './harness.ts';
import { postgres } from './readers.ts';

const url = postgresUrl ?? '';

/** A schema of its own, called S in statements, with a sink to its table `t`. */
async function schemaWith(statements: string, setting: Setting = counting, options: object = {}) {
  const schema = freshName();
  const sql = (query: string) => postgres(url, query.replace(/\bS\b/g, schema));
  await sql(`create schema S; ${statements}`);
  const newSink = (more = {}) => new DrivenSink({ postgres: url, table: `${schema}.t`, ...options, ...more }, setting);
  const lines = async (query: string) => (await sql(query)).map((row) => row.join(' '));
  return { schema, sql, lines, newSink, sink: newSink() };
}

const counted = (text: string) => text.split(' ').map((word) => [word[0], Number(word.slice(1))]);
const fill = { clear: true };

describe.skipIf(!postgresUrl)('rows are updated in place', () => {
  const family = `create table S.t (id serial primary key, key text unique, count int check (count < 9), note text);
    create table S.child (parent int references S.t on delete cascade)`;

  test('by a change, and by a fill in several deliveries with a crash between them', async () => {
    const { sink, sql, lines } = await schemaWith(family);
    await sink.deliver(parcel(1, counted('a1 b1 c1'), fill));
    await sql(`update S.t set note = 'mine'; insert into S.child select id from S.t`);
    await sink.deliver(parcel(2, counted('a2')));
    await sink.deliverAndCrash(parcel(3, counted('a3'), { ...fill, filling: true }));
    expect(await lines('select key, count from S.t order by 1')).toEqual(['a 3', 'b 1', 'c 1']);
    await sink.deliver(parcel(3, counted('a3'), { ...fill, filling: true }), parcel(4, counted('c3 d3')));
    expect(await lines('select * from S.t order by 1')).toEqual(['1 a 3 mine', '3 c 3 mine', '4 d 3 ']);
    expect(await lines('select * from S.child order by 1')).toEqual(['1', '3']);
    expect(await lines(`select count(*) from S.weir_ledger where pipeline like 'stale%'`)).toEqual(['0']);
  });

  test('in large batches of new keys, of known keys and of both', async () => {
    const { sink, lines } = await schemaWith('create table S.t (id serial, key text, count bigint)');
    const keys = (from: number, count: number) =>
      Array.from({ length: 1000 }, (_, index) => [`"k\\${from + index}`, count]);
    await sink.deliver(...[0, 0, 0, 600, 1200, 2000].map((from, index) => parcel(index + 1, keys(from, index))));
    expect(await lines('select count, count(*), min(id) from S.t group by 1 order by 1')).toEqual([
      '2 600 1',
      '3 600 601',
      '4 800 1201',
      '5 1000 2001',
    ]);
  });

  test('a refused change names its column, and takes no child row along', async () => {
    const { sink, sql, lines } = await schemaWith(family);
    await sink.deliver(parcel(1, counted('a1 b1 c1'), fill));
    await sql('insert into S.child select id from S.t');
    const { refused = [] } = await sink.deliver(parcel(2, counted('a9 b2 c4000000000')));
    expect(refused.map(({ message }) => message)).toEqual([
      expect.stringMatching(/t_count_check.*keeps its earlier values/),
      expect.stringMatching(/4000000000 in column count/),
    ]);
    expect(await lines('select key, count from S.t join S.child on id = parent order by 1')).toEqual([
      'a 1',
      'b 2',
      'c 1',
    ]);
  });

  test("in a table with nothing of the user's, a refused change leaves no outdated row", async () => {
    const { sink, lines } = await schemaWith(
      'create domain S.short as varchar(3); create table S.t (key text, word S.short)',
      { ...counting, columns: columnsOf({ key: 'string', word: 'string' }) },
    );
    await sink.deliver(parcel(1, [['a', 'abc']], fill));
    expect((await sink.deliver(parcel(2, [['a', 'abcd']]))).refused).toHaveLength(1);
    expect(await lines('select * from S.t')).toEqual([]);
  });

  test('a trigger that skips an update causes no second row', async () => {
    const { sink, lines } = await schemaWith(`create table S.t (key text, count bigint);
      create trigger quiet before update on S.t for each row execute function suppress_redundant_updates_trigger()`);
    await sink.deliver(parcel(1, counted('a1'), fill), parcel(2, counted('a1')));
    expect(await lines('select * from S.t')).toEqual(['a 1']);
  });

  test("of a cluster's shards, the last to send its rows deletes the stale ones", async () => {
    const { newSink, lines, sql } = await schemaWith(family);
    const [one, two] = [newSink(), newSink()];
    await sql(`insert into S.t (key, count) values ('a', 0), ('b', 0), ('x', 0)`);
    for (const { context } of [one, two]) context.fill = { table: 'both', turn: 1, shards: 2 };
    await one.deliver(parcel(1, counted('a1'), fill), parcel(2, counted('c1')));
    expect(await lines('select key from S.t order by 1')).toEqual(['a', 'b', 'c', 'x']);
    await two.deliver(parcel(1, counted('b1')));
    expect(await lines('select id, key, count from S.t order by 2')).toEqual(['1 a 1', '2 b 1', '4 c 1']);
  });
});

describe.skipIf(!postgresUrl)('rows that were there before', () => {
  const history = `create table S.t (key text, count bigint); insert into S.t values ('a', 7), ('a', 8), ('old', 9)`;

  test('are saved aside once, and the log says where', async () => {
    const { sink, lines, schema } = await schemaWith(history);
    await sink.deliver(parcel(1, counted('a1 b1'), fill));
    await sink.deliver(parcel(2, counted('a2'), fill));
    expect(await lines('select * from S.t')).toEqual(['a 2']);
    expect(await lines('select * from S.t_before_weir order by 2')).toEqual(['a 7', 'a 8', 'old 9']);
    expect(sink.warnings).toEqual([expect.stringMatching(`3 rows.* ${schema}.t_before_weir\\. .*retain: true`)]);
  });

  test('stay under retain, also through a fill, and are saved aside when retain is taken away', async () => {
    const { newSink, sink, lines } = await schemaWith('');
    await sink.deliver(parcel(1, counted('a1 b1'), fill));
    const retaining = newSink({ retain: true });
    await retaining.deliver(parcel(1, counted('b2 c2'), fill), parcel(2, [], { removed: [['c']] }));
    expect(await lines('select * from S.t order by 1')).toEqual(['a 1', 'b 2']);
    await newSink().deliver(parcel(1, counted('b3'), fill));
    expect(await lines('select * from S.t')).toEqual(['b 3']);
    expect(await lines('select * from S.t_before_weir order by 1')).toEqual(['a 1', 'b 2']);
  });
});

describe.skipIf(!postgresUrl)('names and types', () => {
  test('a table and columns that were made without quotes are found', async () => {
    const columns = columnsOf({ userId: 'string', pageViews: 'int' });
    const { newSink, lines, schema } = await schemaWith(
      'create table S.PageViews (userId text not null, pageViews bigint, batchId int)',
      { ...counting, columns },
    );
    const sink = newSink({ table: `${schema}.PageViews`, batch_column: 'batchId' });
    await sink.deliver(parcel(1, counted('a1'), fill), parcel(2, counted('a2')));
    expect(await lines('select * from S.pageviews')).toEqual(['a 2 2']);
  });

  const days = { ...counting, columns: columnsOf({ window_start: 'timestamp', count: 'int' }) };
  const berlinMidnight = Date.parse('2026-03-02T00:00:00+01:00');

  test.each([
    ['the window', { zone: 'Europe/Berlin' }, {}],
    ['the sink', {}, { zone: 'Europe/Berlin' }],
  ])('a date is the day in the zone of %s', async (_, setting, options) => {
    const { sink, lines } = await schemaWith(
      'create table S.t (window_start date, count int)',
      { ...days, ...setting },
      options,
    );
    await sink.deliver(parcel(1, [[berlinMidnight, 1]], fill), parcel(2, [[berlinMidnight, 2]]));
    expect(await lines('select window_start::text, count from S.t')).toEqual(['2026-03-02 2']);
    expect(sink.warnings).toEqual([]);
  });

  test('dates that were written before tables had marks are written again', async () => {
    const { sink, schema } = await schemaWith('create table S.t (window_start date, count int)', days);
    await sink.deliver(parcel(1, [[berlinMidnight, 1]]));
    const { plan } = check({ postgres: url, table: `${schema}.t` }, { ...days, zone: 'Europe/Berlin' });
    const writer = await plan.open(sink.context);
    expect((await writer.inspect()).lost).toMatch(/dates in UTC/);
    await writer.claim();
    expect((await writer.inspect().finally(writer.close)).lost).toBeUndefined();
  });

  test('without a zone it is the day in UTC, with a warning', async () => {
    const { sink, lines } = await schemaWith('create table S.t (window_start date, count int)', days);
    await sink.deliver(parcel(1, [[berlinMidnight, 1]], fill));
    expect(await lines('select window_start::text from S.t')).toEqual(['2026-03-01']);
    expect(sink.warnings).toEqual([expect.stringMatching(/window_start .* in UTC.* zone/)]);
  });

  test('lists and JSON arrays go into array columns', async () => {
    const ints = { kind: 'list', of: { kind: 'int' } } as const;
    const columns = columnsOf({
      key: 'string',
      words: { kind: 'list', of: { kind: 'string' } },
      grid: { kind: 'list', of: ints },
      tags: 'json',
    });
    const { sink, sql } = await schemaWith('create table S.t (key text, words text[], grid int[], tags text[])', {
      ...counting,
      columns,
    });
    const row = [
      'a',
      ['x', 'NULL', null, '', '{"a,\\\t'],
      [
        [1, 2],
        [3, null],
      ],
      ['x', 'y'],
    ];
    await sink.deliver(parcel(1, [row, ['b', [], [], []]], fill));
    const { refused } = await sink.deliver(parcel(2, [row.with(0, 'b'), ['c', [], [], {}]]));
    expect(await sql('select * from S.t order by 1')).toEqual([row, row.with(0, 'b')]);
    expect(refused).toMatchObject([{ message: expect.stringContaining('{} in column tags') }]);
  });
});

describe.skipIf(!postgresUrl)('what an operator can cure', () => {
  test.each([
    ['append', {}],
    ['table', counting],
  ])('in %s mode, a row waits for its partition', async (_, setting) => {
    const { sink, sql, lines } = await schemaWith(
      `create table S.t (key text, count bigint) partition by list (key); create table S.a partition of S.t for values in ('a')`,
      setting,
    );
    await expect(sink.deliver(parcel(1, counted('a1 b1')))).rejects.toThrow(/no partition .*\(b\).* The rows wait/);
    await sql(`create table S.b partition of S.t for values in ('b')`);
    expect(await sink.deliver(parcel(1, counted('a1 b1')))).toEqual({ refused: [] });
    expect(await lines('select * from S.t order by 1')).toEqual(['a 1', 'b 1']);
  });

  test('a role that may create nothing is given statements that are enough', async () => {
    const { schema, newSink, sql, lines } = await schemaWith('create role S login; grant usage on schema S to S');
    const sink = newSink({ postgres: url.replace(/\/\/.*@/, `//${schema}@`) });
    for (const what of [`create the table ${schema}.weir_ledger`, 'create the table (']) {
      const error = await sink.deliver(parcel(1, counted('a1 b1'), fill)).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(Failure);
      expect(error.message).toContain(what);
      await sql(error.message.split(' run: ')[1]);
    }
    await sink.deliver(parcel(1, counted('a1 b1'), fill), parcel(2, counted('a2')));
    await sink.deliver(parcel(3, counted('a3'), fill));
    expect(await lines('select * from S.t')).toEqual(['a 3']);
  });

  test('sslmode=prefer goes on without TLS, and require does not', async () => {
    const { newSink } = await schemaWith('');
    const deliver = (query: string) => newSink({ postgres: `${url}?${query}` }).deliver(parcel(1, counted('a1')));
    expect(await deliver('sslmode=prefer')).toEqual({ refused: [] });
    await expect(deliver('sslmode=require')).rejects.toThrow(/does not support SSL.*sslmode=disable/);
  });
});
