import { describe, expect, test } from 'vitest';
import { freePort } from '../support/ports.ts';
import { postgresUrl } from '../support/servers.ts';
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
} from './harness.ts';
import { postgres } from './readers.ts';

const sql = (query: string) => postgres(postgresUrl ?? '', query);

function postgresSink(setting: Setting = {}, options: object = {}) {
  const table = freshName();
  const sink = new DrivenSink({ postgres: postgresUrl, table, ...options }, setting);
  const types = async () =>
    (
      await sql(`select string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' order by attnum)
      from pg_attribute where attrelid = '${table}'::regclass and attnum > 0 and not attisdropped`)
    )[0][0];
  return { sink, table, types, read: () => sql(`select * from ${table} order by 1, 2`) };
}

const [a, b, c] = ['a', 'b', 'c'].map((key, index) => parcel(index + 1, [[key, 1]]));

describe.skipIf(!postgresUrl)('append mode', () => {
  test('every type arrives exactly', async () => {
    const { sink, table } = postgresSink({ columns: everyType }, { batch_column: 'batch_id' });
    const yearZero = everyTypeRows[1].with(6, Date.parse('0000-01-01T00:00:00Z'));
    await sink.deliver(parcel(1, [...everyTypeRows, yearZero], { batch: 7 }));
    const wide = '-12345678901234567890123456789012345.678';
    const select = 'text, big, real, price, wide, flag, extract(epoch from at), nested::text, words, batch_id';
    expect(await sql(`select ${select} from ${table}`)).toEqual([
      [
        awkwardText,
        '9007199254740993',
        0.1 + 0.2,
        '-12.50',
        wide,
        true,
        '1513936800.007000',
        '{"n": 9007199254740993}',
        ['x', null],
        '7',
      ],
      [...everyTypeRows[1], '7'],
      [...everyTypeRows[1].with(6, '-62167219200.000000'), '7'],
    ]);
  });

  test('repeats of any range, and two writers at once, leave each row once', async () => {
    const { sink, table, read } = postgresSink();
    const twin = new DrivenSink({ postgres: postgresUrl, table });
    twin.context.storeId = sink.context.storeId;
    await Promise.all([sink.deliverAndCrash(a, b), twin.deliver(a, b)]);
    await sink.deliver(a);
    await Promise.all([sink.deliver(b, c), twin.deliver(b, c)]);
    expect(await read()).toEqual([
      ['a', '1'],
      ['b', '1'],
      ['c', '1'],
    ]);
  });

  test('of 100 rows, the one with U+0000 is refused by its column, and again on a repeat', async () => {
    const { sink, read } = postgresSink();
    const rows = Array.from({ length: 100 }, (_, index) => [index === 41 ? 'a\0b' : 'fine', index]);
    const refused = [{ row: rows[41], message: expect.stringMatching(/"a\\u0000b" in column key: .*U\+0000/) }];
    expect(await sink.deliverAndCrash(a, parcel(2, rows))).toEqual({ refused });
    expect(await sink.deliver(a)).toEqual({ refused: [] });
    expect(await sink.deliver(parcel(2, rows))).toEqual({ refused });
    expect((await read()).filter(([key]) => key === 'fine')).toHaveLength(99);
  });

  test("the user's own table keeps its types, and its rules refuse single rows", async () => {
    const { sink, table, types } = postgresSink();
    await sql(
      `create table ${table} (id serial, key varchar(3) not null, count int constraint small check (count < 9))`,
    );
    const rows = [
      ['long', 1],
      [null, 1],
      ['ok', 2 ** 40],
      ['ok', 10],
      ['ok', 1],
    ];
    const { refused = [] } = await sink.deliver(parcel(1, rows));
    expect(refused.map(({ message }) => message)).toEqual(
      [/"long" in column key/, /null in column key/, /1099511627776 in column count/, /constraint "small"/].map(
        (pattern) => expect.stringMatching(pattern),
      ),
    );
    expect(await sql(`select key, count from ${table}`)).toEqual([['ok', 1]]);
    expect(await types()).toBe('id integer, key character varying(3), count integer');
  });

  test('a table that could take no row is an error, not a flood of rejects', async () => {
    const { sink, table } = postgresSink();
    await sql(`create table ${table} (owner text not null)`);
    await expect(sink.deliver(a)).rejects.toThrow(/column owner must have a value.*Give it a default/);
  });

  test('edited columns are added or widened, and no data goes', async () => {
    const { sink, types, read } = postgresSink({ columns: columnsOf({ key: 'int', count: 'double', old: 'boolean' }) });
    await sink.deliver(parcel(1, [[9007199254740993n, 0.1 + 0.2, true]]));
    await sink.edit({ columns: columnsOf({ key: 'string', count: 'int', max: 'double' }) });
    await sink.deliver(parcel(2, [['x', 9007199254740993n, 1.5]]));
    expect(await types()).toBe('key text, count numeric, old boolean, max double precision');
    expect(await read()).toEqual([
      ['9007199254740993', '0.30000000000000004', true, null],
      ['x', '9007199254740993', null, 1.5],
    ]);
  });

  test('names stay text, in a schema that is made for them', async () => {
    const schema = freshName();
    const columns = columnsOf({ 'a"); drop table x; --': 'string', Select: 'int' });
    const sink = new DrivenSink({ postgres: postgresUrl, table: `${schema}."It's ""a.b"""` }, { ...counting, columns });
    await sink.deliver(a, parcel(2, [['a', 2]]));
    expect(await sql(`select "a""); drop table x; --", "Select" from ${schema}."It's ""a.b"""`)).toEqual([['a', '2']]);
    expect(await sql(`select parcel from ${schema}.weir_ledger`)).toEqual([['2']]);
  });

  test('a server that is not there is named, without the password', async () => {
    const host = `127.0.0.1:${await freePort()}`;
    const sink = new DrivenSink({ postgres: `postgres://ann:hunter22@${host}/shop` });
    await expect(sink.deliver(a)).rejects.toThrow(
      new Error(`PostgreSQL at ${host}, table main: connect ECONNREFUSED ${host}`),
    );
  });
});

describe.skipIf(!postgresUrl)('table mode', () => {
  test('null, very long and nearly equal keys are each one row', async () => {
    const columns = columnsOf({ name: 'string', id: 'int', count: 'int' });
    const { sink, table } = postgresSink({ aggregated: true, identity: [0, 1], columns });
    const long = Array.from({ length: 300 }, freshName).join('');
    const keys = [
      [null, null],
      ['', null],
      [`${long}a`, 1],
      [`${long}b`, 1],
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
    const removed = [keys[2], ['never\0sent', 1]];
    const update = parcel(
      2,
      [0, 1, 3, 5].map((index) => [...keys[index], index + 1]),
      { removed },
    );
    await sink.deliverAndCrash(update);
    expect(await sink.deliver(update)).toEqual({ refused: [] });
    expect(await sql(`select * from ${table} order by count`)).toEqual([
      ['x', '9007199254740992', '0'],
      [null, null, '1'],
      ['', null, '2'],
      [`${long}b`, '1', '4'],
      ['x', '9007199254740993', '6'],
    ]);
  });

  test('every type can be part of a key', async () => {
    const { sink, table } = postgresSink({ aggregated: true, identity: [...everyType.keys()], columns: everyType });
    await sink.deliver(parcel(1, everyTypeRows), parcel(2, everyTypeRows));
    expect(await sql(`select count(*) from ${table}`)).toEqual([['2']]);
  });

  test('a change to a large table goes through the index', async () => {
    const { sink, table } = postgresSink(counting);
    await sink.deliver(
      parcel(
        1,
        Array.from({ length: 50_000 }, (_, index) => [`k${index}`, 1]),
        { clear: true },
      ),
    );
    await sink.deliver(parcel(2, [['k7', 2]]));
    await sink.close();
    await expect
      .poll(() => sql(`select idx_tup_fetch from pg_stat_user_tables where relname = '${table}'`), { timeout: 30_000 })
      .toEqual([['1']]);
  });

  test('a result without a key is one row', async () => {
    const { sink, read } = postgresSink({ aggregated: true, identity: [] });
    await sink.deliver(a, b);
    expect(await read()).toEqual([['b', '1']]);
    await sink.deliver(parcel(3, [], { removed: [[]] }));
    expect(await read()).toEqual([]);
  });

  test("after an edit the table follows, but the user's own column stays", async () => {
    const { sink, table, types, read } = postgresSink(counting);
    await sink.deliver({ ...a, clear: true });
    await sql(`alter table ${table} add note text`);
    await sink.edit({ ...counting, columns: columnsOf({ key: 'int', max: 'double' }) });
    await sink.deliver(parcel(2, [[5, 1.5]], { clear: true }), parcel(3, [[5, 2.5]]));
    expect([await types(), await read()]).toEqual(['key bigint, note text, max double precision', [['5', null, 2.5]]]);
  });
});
