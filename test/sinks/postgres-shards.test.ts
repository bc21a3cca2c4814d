import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { systemClock } from '../../src/system/clock.ts';
import { eventually } from '../support/eventually.ts';
import { postgresUrl } from '../support/servers.ts';
import { gateTo } from './gate.ts';
import { counting, DrivenSink, freshName, hastyClock, parcel } from './harness.ts';
import { postgres } from './readers.ts';

const url = postgresUrl ?? '';
const sql = (query: string) => postgres(url, query);

function ownerOf(table: string, shard: number, address = url): DrivenSink {
  const sink = new DrivenSink({ postgres: address, table }, counting);
  sink.context.storeId = `${table} ${shard}`;
  return sink;
}

const read = async (table: string) => (await sql(`select key || count from ${table} order by 1`)).join(' ');

describe.skipIf(!postgresUrl)('shards of one table', () => {
  test.each([
    ['create its schema, ledger and table', ''],
    ['index it', 'create schema S; create table S.t (key text, count bigint)'],
    ['add a column and an index', 'create schema S; create table S.t (key text)'],
    [
      'change a type',
      `create schema S; create table S.t (key text, count boolean);
       comment on column S.t.count is 'Made by weir as boolean'`,
    ],
  ])('eight %s at once, without an error', async (_, before) => {
    const schema = freshName();
    await sql(before.replaceAll('S', schema));
    const table = `${schema}.t`;
    const deliveries = [...'abcdefgh'].map((key, shard) =>
      ownerOf(table, shard).deliver(parcel(1, [[key, 1]]), parcel(2, [[key, 2]])),
    );
    await Promise.all(deliveries);
    expect(await read(table)).toBe('a2 b2 c2 d2 e2 f2 g2 h2');
  });

  const first = parcel(1, [['frozen', 1]], { clear: true });
  const later = parcel(2, [['b', 2]], { removed: [['frozen']] });

  test.each([
    ['creating the ledger', /create table if not exists/],
    ['creating the table', /create index/],
    ['in mid-COPY', /frozen\t1/],
    ['at its commit', /^Q.{4}commit/s],
  ])('an owner that is frozen %s is ended by the next, and changes nothing', async (_, point) => {
    const table = `${freshName()}.t`;
    const gate = await gateTo(url);
    const hold = gate.holdAt(point);
    const former = ownerOf(table, 0, gate.url);
    const late = former.deliver(first).catch((error) => error);
    await hold.reached;
    const heir = ownerOf(table, 0);
    heir.context.clock = hastyClock({ 50: 1 });
    await heir.deliver(first, later);
    await ownerOf(table, 1).deliver(parcel(1, [['c', 1]]));
    hold.release();
    expect(await late).toBeInstanceOf(Error);
    await former.deliver(first);
    expect(await read(table)).toBe('b2 c1');
  });

  test('an owner whose role may not end the frozen session says so', async () => {
    const [table, role] = [freshName(), freshName()];
    await sql(`create role ${role} login password 'made-up' in role pg_read_all_data, pg_write_all_data`);
    const gate = await gateTo(url);
    const hold = gate.holdAt(/frozen\t1/);
    const late = ownerOf(table, 0, gate.url).deliver(first);
    await hold.reached;
    const heir = ownerOf(table, 0, url.replace(/\/\/.*@/, `//${role}:made-up@`));
    heir.context.clock = hastyClock({ 50: 1 });
    await expect(heir.deliver(first)).rejects.toThrow(/an earlier session of this sink .* could not be ended/);
    hold.release();
    await late;
  });

  test('a frozen shard holds up no other', async () => {
    const table = freshName();
    const gate = await gateTo(url);
    await ownerOf(table, 0).deliverAndCrash(first);
    const hold = gate.holdAt(/^Q.{4}commit/s);
    const late = ownerOf(table, 0, gate.url).deliver(later);
    await hold.reached;
    await ownerOf(table, 1).deliver(parcel(1, [['c', 1]]));
    hold.release();
    await late;
    expect(await read(table)).toBe('b2 c1');
  });
});

describe.skipIf(!postgresUrl)('a silent server', () => {
  const row = parcel(1, [['a', 1]]);

  test.each([
    ['while it answers others', [/^Q.{4}commit/s]],
    ['and answers nobody', [/^Q.{4}commit/s, /application_name/]],
    ['as the sink opens', [/to_regclass/]],
  ])('is an error %s', async (_, points) => {
    const gate = await gateTo(url);
    const holds = points.map(gate.holdAt);
    const sink = ownerOf(`${freshName()}.t`, 0, gate.url);
    sink.context.clock = hastyClock({ 60000: 500, 10000: 200 });
    await expect(sink.deliver(row)).rejects.toThrow(/PostgreSQL at .*gave no answer within 60 s/);
    for (const hold of holds) hold.release();
  });

  test('is waited for while it works', async () => {
    const table = freshName();
    await sql(`create table ${table} (key text, count bigint, 
      slow text default pg_advisory_xact_lock(hashtext('${table}'))::text)`);
    const sink = ownerOf(table, 0);
    const silences = new Set<() => void>();
    sink.context.clock = {
      ...systemClock,
      after: (delayMs, action) => {
        if (delayMs !== 60_000) return systemClock.after(delayMs, action);
        silences.add(action);
        return () => silences.delete(action);
      },
    };
    const holder = new pg.Client(url);
    await holder.connect();
    await holder.query(`select pg_advisory_lock(hashtext('${table}'))`);
    const delivered = sink.deliver(row);
    const waiting = `select from pg_stat_activity where wait_event = 'advisory' and query like 'copy "${table}"%'`;
    await eventually('the slow statement', async () => (await sql(waiting)).length > 0);
    // The first silence has seen traffic, the second makes weir ask, and the third shows that it has gone on waiting.
    for (let count = 0; count < 3; count++) {
      await eventually('a wait for the server', () => silences.size > 0);
      for (const end of [...silences]) end();
    }
    await holder.end();
    await delivered;
    expect(await read(table)).toBe('a1');
  });
});
