import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { framed } from '../formats/decoding.ts';
import { freshName, Outside } from '../kafka/outside.ts';
import { downloaded } from '../sinks/parquet-destinations.ts';
import { duckdb } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { s3Client, s3Endpoint, s3Keys, testBucket } from '../support/s3-server.ts';
import { kafkaBrokers, postgresUrl } from '../support/servers.ts';
import { Fleet, sessionMs } from './fleet.ts';

const outside = new Outside(kafkaBrokers);
const cluster = { shards: 2, session_timeout: `${sessionMs}ms` };
const lines = (...rows: object[]) => rows.map((row) => JSON.stringify(row));
const rowsOf = async (fleet: Fleet, pipeline: string) => (await fleet.rows(pipeline)).map(Object.values);
const shows = (fleet: Fleet, pipeline: string, rows: unknown[][]) =>
  expect.poll(() => rowsOf(fleet, pipeline), { timeout: 100_000, interval: 200 }).toEqual(rows);

describe.skipIf(!kafkaBrokers)("a cluster's inputs", { timeout: 240_000 }, () => {
  test('a list and a pattern follow topics that come, grow and go, and break ties as one machine does', async () => {
    const prefix = freshName();
    const [a, b, c] = ['a', 'b', 'c'].map((name) => `${prefix}-${name}`);
    await Promise.all([outside.create(2, {}, a), outside.create(1, {}, b)]);
    const at = '2024-01-01T00:00:00Z';
    const fields = { n: 'int', at: 'timestamp', part: { type: 'int', from: '$partition' } };
    const aggregate = { sum: 'sum(n)', first: 'first(n)', last: 'last(n)' };
    const totals = { fields, time: { field: 'at' }, key: 'part', aggregate };
    const pipelines = {
      listed: { from: [{ topic: b }, { topic: a }], ...totals },
      matched: { from: { topic: { pattern: `${prefix}-.*` }, start: 'latest' }, ...totals },
    };
    const fleet = new Fleet(kafkaBrokers, pipelines, { cluster });
    // All times are equal, so the order of the partitions decides: those of a, of b, and then the later ones.
    await outside.send(b, lines({ n: 1, at }));
    await outside.send(a, lines({ n: 2, at }), 0);
    await outside.send(a, lines({ n: 4, at }), 1);
    for (const instance of ['one', 'two']) fleet.start(instance);
    await shows(fleet, 'listed', [
      [0, 3, 2, 1],
      [1, 4, 4, 4],
    ]);
    await fleet.until(
      'the start',
      'matched',
      ({ partitions }) => `${partitions.map(({ position }) => position)}` === '1,1,1',
    );
    await fleet.settled('listed');

    await outside.grow(b, 2);
    await outside.send(b, lines({ n: 8, at }), 1);
    await outside.send(await outside.create(1, {}, c), lines({ n: 16, at }));
    await shows(fleet, 'matched', [
      [0, 16, 16, 16],
      [1, 8, 8, 8],
    ]);
    await outside.admin((admin) => admin.deleteTopics({ topics: [c] }));
    await fleet.stop('one', 'SIGKILL');
    await outside.send(a, lines({ n: 32, at }), 0);
    await shows(fleet, 'listed', [
      [0, 35, 2, 1],
      [1, 12, 4, 8],
    ]);
    await shows(fleet, 'matched', [
      [0, 48, 32, 16],
      [1, 8, 8, 8],
    ]);
    expect((await fleet.delivered('matched', 3)).status).toBe('running');

    await fleet.stopAll();
    const counting = { ...pipelines.listed, aggregate: { ...aggregate, count: 'count(*)' } };
    fleet.edit({ ...pipelines, listed: counting }, { cluster });
    await fleet.project.ok('run --once');
    expect((await fleet.storedRows('listed')).map(Object.values)).toEqual([
      [0, 35, 2, 1, 3],
      [1, 12, 4, 8, 2],
    ]);
    await fleet.project.ok('reset matched --yes');
    expect(await outside.exists(`${fleet.name}.matched.sources`)).toBe(false);
  });

  test("an heir with an empty disk has the versions of a lookup and the registry's schemas, also to rebuild", async () => {
    const text = `syntax = "proto3"; message Trip { string line = 1; int32 km = 2; } // ${'x'.repeat(5000)}`;
    const registry = createServer((_, reply) => reply.end(JSON.stringify({ schemaType: 'PROTOBUF', schema: text })));
    await new Promise<void>((resolve) => registry.listen(0, '127.0.0.1', resolve));
    const closeRegistry = () => void registry.close().closeAllConnections();
    onTestFinished(closeRegistry);
    const url = `http://127.0.0.1:${(registry.address() as AddressInfo).port}`;
    const topic = await outside.create(2);
    const send = (line: string, km: number) =>
      outside.send(
        topic,
        [0, 1].map((partition) => ({ partition, value: framed(7, [0, 0x0a, line.length], line, [0x10, km]) })),
      );
    const lookup = { file: 'lines.csv', fields: { line: 'string', zone: 'string' }, on: 'line', refresh: '1s' };
    const zones = {
      from: { topic, format: 'protobuf' },
      fields: { line: 'string', km: 'int' },
      steps: [{ lookup }],
      key: 'zone',
      aggregate: { km: 'sum(km)' },
    };
    const kafka = { brokers: kafkaBrokers, schema_registry: { url } };
    const fleet = new Fleet(kafkaBrokers, { zones }, { cluster, kafka });
    fleet.project.write('lines.csv', 'line,zone\nred,north\n');
    await send('red', 1);
    fleet.edit({ zones }, { cluster: undefined, kafka });
    await fleet.project.ok('run --once --state first');
    fleet.edit({ zones }, { cluster, kafka });
    fleet.project.write('lines.csv', 'line,zone\nred,south\n');
    await send('red', 2);
    await fleet.project.ok('run --once --state first');

    closeRegistry();
    rmSync(join(fleet.project.folder, 'lines.csv'));
    await send('red', 4);
    await send('blue', 8);
    fleet.start('heir');
    const rows = [
      [null, 16],
      ['north', 2],
      ['south', 12],
    ];
    await shows(fleet, 'zones', rows);
    expect((await fleet.ask('zones')).warnings.join()).toContain('go on with the last version');

    await fleet.stopAll();
    fleet.edit({ zones: { ...zones, aggregate: { most: 'max(km)' } } }, { cluster, kafka });
    await fleet.project.ok('run --once --state last');
    expect((await fleet.storedRows('zones')).map(Object.values)).toEqual([
      [null, 8],
      ['north', 1],
      ['south', 4],
    ]);
  });

  test('Avro with a schema of its own, a lookup behind an edge, and change events into a table', async () => {
    const [trips, changes] = await Promise.all([outside.create(2), outside.create(2)]);
    const schema = { type: 'record', name: 'Trip', fields: ['id', 'km'].map((name) => ({ name, type: 'int' })) };
    const pipelines = {
      trips: {
        from: { topic: trips, format: 'avro', schema: { text: JSON.stringify(schema) } },
        fields: { id: 'int', km: 'int' },
      },
      drivers: {
        from: { pipeline: 'trips' },
        steps: [{ lookup: { file: 'drivers.csv', fields: { id: 'int', name: 'string' }, on: 'id' } }],
        key: 'name',
        aggregate: { km: 'sum(km)' },
      },
      orders: {
        from: { topic: changes, envelope: 'debezium' },
        fields: { id: 'int', city: 'string' },
        key: 'id',
        table: true,
      },
    };
    const fleet = new Fleet(kafkaBrokers, pipelines, { cluster });
    fleet.project.write('drivers.csv', 'id,name\n1,Asha\n2,Bo\n');
    // Avro writes a small int as twice its value.
    const trip = (id: number, km: number, partition: number) => ({ partition, value: Buffer.from([2 * id, 2 * km]) });
    const change = (op: string, id: number, city?: string) => ({
      partition: id % 2,
      key: JSON.stringify({ id }),
      value: JSON.stringify({ op, before: op === 'c' ? null : { id }, after: city ? { id, city } : null, source: {} }),
    });
    await outside.send(trips, [trip(1, 5, 0), trip(1, 6, 1), trip(2, 7, 1)]);
    await outside.send(changes, [change('c', 1, 'Pune'), change('c', 2, 'Oslo'), change('c', 3, 'Lima')]);
    await fleet.project.ok('run --once');
    await outside.send(changes, [change('u', 1, 'Goa'), change('d', 2), change('c', 4, 'Bonn')]);
    await fleet.project.ok('run --once');
    expect(await fleet.storedRows('drivers')).toEqual([
      { name: 'Asha', km: 11 },
      { name: 'Bo', km: 7 },
    ]);
    expect((await fleet.storedRows('orders')).map(Object.values)).toEqual([
      [1, 'Goa'],
      [3, 'Lima'],
      [4, 'Bonn'],
    ]);
  });

  test.skipIf(!s3Endpoint || !postgresUrl)(
    'lookups in PostgreSQL and a bucket keep their versions for a rebuild',
    async () => {
      const [bucket, name, topic] = [s3Client(`${s3Endpoint}`), freshName(), await outside.create(2)];
      const database = new pg.Client(postgresUrl);
      await database.connect();
      onTestFinished(() => database.query(`drop table "${name}"`).finally(() => database.end()));
      await database.query(`create table "${name}" (id int, rate int); insert into "${name}" values (1, 0)`);
      const steps = [
        { lookup: { postgres: postgresUrl, table: name, fields: { id: 'int', rate: 'int' }, on: 'id' } },
        { lookup: { file: `s3://${testBucket}/${name}.csv`, fields: { id: 'int', zone: 'string' }, on: 'id' } },
      ];
      const fares = { from: { topic }, fields: { id: 'int', km: 'int' }, steps, key: 'zone' };
      const settings = { cluster, s3: { endpoint: s3Endpoint, ...s3Keys } };
      const fleet = new Fleet(kafkaBrokers, { fares: { ...fares, aggregate: { km: 'sum(km)' } } }, settings);
      for (const [zone, rate] of Object.entries({ north: 10, south: 100 })) {
        await database.query(`update "${name}" set rate = ${rate}`);
        await bucket.put(`${name}.csv`, `id,zone\n1,${zone}\n`);
        await outside.send(
          topic,
          [0, 1].map((partition) => ({ partition, value: `{"id": 1, "km": ${partition + 1}}` })),
        );
        await fleet.project.ok('run --once');
      }
      fleet.edit({ fares: { ...fares, aggregate: { fare: 'sum(km * rate)' } } }, settings);
      await fleet.project.ok('run --once --state heir');
      expect(await fleet.storedRows('fares')).toEqual([
        { zone: 'north', fare: 30 },
        { zone: 'south', fare: 300 },
      ]);
    },
  );

  test.skipIf(!s3Endpoint)('rows go from a bucket to a bucket once each, across a kill and a rebuild', async () => {
    const [client, prefix, topic] = [s3Client(`${s3Endpoint}`), freshName(), await outside.create(1)];
    const from = { file: `s3://${testBucket}/${prefix}-in/`, watch: true };
    const fields = { n: 'int' };
    const to = [{ parquet: `s3://${testBucket}/${prefix}`, roll: '100ms' }];
    const pipelines = {
      distinct: { from, fields, key: 'n', aggregate: { times: 'count(*)' }, to },
      both: { from: [from, { topic }], fields, aggregate: { sum: 'sum(n)' } },
    };
    const settings = { cluster, s3: { endpoint: s3Endpoint, ...s3Keys } };
    const fleet = new Fleet(kafkaBrokers, pipelines, settings);
    const numbers = Array.from({ length: 40 }, (_, n) => n);
    const put = (some: number[]) => Promise.all(some.map((n) => client.put(`${prefix}-in/${n}.csv`, `n\n${n}\n`)));
    await put(numbers.slice(0, 30));
    await outside.send(topic, lines({ n: 1000 }));
    fleet.start('one');
    await fleet.until('the first objects', 'distinct', ({ counts }) => counts.records === 30);
    await fleet.stop('one', 'SIGKILL');
    await put(numbers.slice(30));
    fleet.start('two');
    await shows(fleet, 'both', [[1780]]);
    await fleet.delivered('distinct', 40);
    await fleet.stopAll();
    fleet.edit({ ...pipelines, both: { ...pipelines.both, aggregate: { count: 'count(*)' } } }, settings);
    await fleet.project.ok('run --once');
    expect(await fleet.storedRows('both')).toEqual([{ count: 41 }]);
    await eventually('the uploads to end', async () => (await client.uploads(`${prefix}/`)).length === 0);
    const copy = await downloaded(prefix, fleet.project.folder);
    const written = await duckdb(`select n::int, times::int from read_parquet('${copy}/*') order by 1`);
    expect(written).toEqual(numbers.map((n) => [n, 1]));
  });
});
