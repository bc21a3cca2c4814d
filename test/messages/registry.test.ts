import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { project } from '../cli/project.ts';
import { Fleet } from '../cluster/fleet.ts';
import { framed } from '../formats/decoding.ts';
import { freshName, Outside } from '../kafka/outside.ts';
import { outputOf } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { hasRegistry, python, startRegistry } from './servers.ts';

describe.skipIf(!hasRegistry)('with Apicurio Registry', () => {
  const outside = new Outside(kafkaBrokers);
  const prefix = freshName();
  let registry: Awaited<ReturnType<typeof startRegistry>>;
  beforeAll(async () => {
    registry = await startRegistry();
  });
  afterAll(() => registry?.stop());

  const confluent = (...args: string[]) =>
    outputOf(python, [join(import.meta.dirname, 'confluent.py'), outside.brokers, registry.url, prefix, ...args]);
  const topologyOf = (pipelines: object, settings: object = { url: registry.url }, brokers = outside.brokers) =>
    JSON.stringify({ name: freshName(), admin: { port: 0 }, kafka: { brokers, schema_registry: settings }, pipelines });
  const linesOf = (folder: string, file: string) => readFileSync(join(folder, file), 'utf8').trim().split('\n');
  const protos = join(import.meta.dirname, 'protos');

  test("weir reads what Confluent's serializers write, across a change of schema", async () => {
    for (const format of ['avro', 'protobuf', 'json']) await outside.create(1, {}, `${prefix}-${format}`);
    await confluent('write');
    const cut = framed(1, [0xfe, 0xff, 0xff, 0xff, 0x0f]);
    await outside.send(
      `${prefix}-avro`,
      [framed(60_000, [0]), cut, Buffer.alloc(6, 255).fill(0, 0, 1)].map((value) => ({ value })),
    );
    const reading = (format: string, name = format, more = {}, fields?: object) => ({
      from: { topic: `${prefix}-${format}`, format, ...more },
      fields,
      to: [{ file: `${name}.jsonl` }],
    });
    const fields = {
      order_id: 'int',
      amount: 'decimal(20,2)',
      at: 'timestamp',
      'place.city': 'string',
      shop: { type: 'int', from: '$key.shop' },
    };
    const { ok, folder } = project({
      'topology.yaml': topologyOf({
        avro: reading('avro'),
        typed: reading('avro', 'typed', { key_format: 'avro' }, fields),
        protobuf: reading('protobuf'),
        json: reading('json'),
      }),
    });
    await ok('run --once');
    const rest = '"at":"2026-01-15T10:30:00.123456Z","status":"PAID","counts":{"a":1,"b":null,"c":"x"}}';
    expect(linesOf(folder, 'avro.jsonl')).toEqual([
      `{"order_id":9007199254740993,"amount":-123456789012345678.90,${rest}`,
      `{"place":{"city":"Zürich"},"order_id":-9223372036854775808,"amount":0.01,${rest}`,
    ]);
    expect(linesOf(folder, 'typed.jsonl')).toEqual([
      '{"order_id":9007199254740993,"amount":-123456789012345678.90,"at":"2026-01-15T10:30:00.123Z","place.city":null,"shop":1}',
      '{"order_id":-9223372036854775808,"amount":0.01,"at":"2026-01-15T10:30:00.123Z","place.city":"Zürich","shop":2}',
    ]);
    expect(linesOf(folder, 'protobuf.jsonl')).toEqual([
      '{"order_id":9007199254740993,"place":{"city":"Zürich"},"at":"2026-01-15T10:30:00.123456Z","status":"PAID","counts":{"a":-1},"tags":["x"],"price":0}',
      '{"order_id":0,"place":null,"at":null,"status":"NEW","counts":{},"tags":[],"price":null}',
    ]);
    expect(linesOf(folder, 'json.jsonl')).toEqual(['{"order_id":9007199254740993}']);
    expect(JSON.parse(await ok('rejects avro --format json'))).toMatchObject([
      { offset: 2, message: expect.stringContaining('schema 60000, which the registry does not have') },
      { offset: 3, message: expect.stringContaining('cut short'), raw: cut.toString('base64') },
      { offset: 4, message: expect.stringContaining('schema 4294967295, which the registry does not have') },
    ]);
  });

  test("Confluent's deserializers read what the sink and weir produce write", async () => {
    const [avro, protobuf, file, produced] = ['out-avro', 'out-protobuf', 'out-file', 'produced-avro'].map(
      (name) => `${prefix}-${name}`,
    );
    for (const topic of [avro, protobuf, file, produced]) await outside.create(1, {}, topic);
    const from = { file: 'in.jsonl' };
    const fields = { order_id: 'int', amount: 'decimal(20,2)', at: 'timestamp', paid: 'boolean', place: 'json' };
    const { ok } = project({
      'in.jsonl':
        '{"order_id":-7,"amount":123456789012345678.90,"at":"1969-12-31T23:59:59.999Z","paid":false,"place":{"city":"Zürich"}}\n{"order_id":0}\n',
      'in.csv': 'city,Jan-Feb,year\nPune,1.5,2001\nOslo,,2002\n',
      'topology.yaml': topologyOf({
        derived: {
          from,
          fields,
          steps: [{ set: { tags: "array('x', 'y')" } }],
          to: [avro, protobuf].map((topic, at) => ({
            topic,
            format: ['avro', 'protobuf'][at],
            key: 'order_id',
            key_format: ['avro', 'protobuf'][at],
          })),
        },
        given: {
          from,
          fields: { order_id: 'int', at: 'timestamp', place: 'json' },
          to: [{ topic: file, format: 'protobuf', schema: join(protos, 'order.proto'), message: 'shop.Shop.Order' }],
        },
        back: {
          from: { topic: file, format: 'protobuf' },
          fields: { 'place.city': 'string' },
          key: 'place.city',
          aggregate: { n: 'count(*)' },
        },
      }),
    });
    await ok('run --once');
    await ok(`produce ${produced} in.csv --format avro`);
    const read = JSON.parse(await confluent('read', ...[avro, protobuf, file, produced].map((topic) => `${topic}:2`)));
    const row = { amount: '123456789012345678.90', paid: false, place: '{"city":"Zürich"}', tags: ['x', 'y'] };
    expect(read).toEqual([
      [
        { key: { order_id: -7 }, value: { ...row, order_id: -7, at: '1969-12-31 23:59:59.999000+00:00' } },
        {
          key: { order_id: 0 },
          value: { order_id: 0, amount: null, at: null, paid: null, place: null, tags: row.tags },
        },
      ],
      [
        { key: { order_id: '-7' }, value: { ...row, order_id: '-7', at: '1969-12-31T23:59:59.999Z' } },
        { key: { order_id: '0' }, value: { order_id: '0', tags: row.tags } },
      ],
      [
        { key: null, value: { order_id: '-7', at: '1969-12-31T23:59:59.999Z', place: { city: 'Zürich' } } },
        { key: null, value: {} },
      ],
      [
        { key: null, value: { city: 'Pune', Jan_Feb: 1.5, year: 2001 } },
        { key: null, value: { city: 'Oslo', Jan_Feb: null, year: 2002 } },
      ],
    ]);
    expect(await ok('state back --format csv')).toContain('Zürich,1');
  });

  test('a cluster reads Avro keys and values, and goes on after a kill', async () => {
    const topic = await outside.create(3);
    const fields = { id: { type: 'int', from: '$key.id' }, n: 'int' };
    const totals = {
      from: { topic, format: 'avro', key_format: 'avro' },
      fields,
      key: 'id',
      aggregate: { n: 'sum(n)' },
    };
    const kafka = { brokers: outside.brokers, schema_registry: { url: registry.url } };
    const fleet = new Fleet(outside.brokers, { totals }, { kafka });
    for (const times of [1, 2]) {
      await fleet.project.ok(`produce ${topic} --key id`, { input: '{"id":1,"n":1}\n{"id":2,"n":2}\n{"id":1,"n":3}' });
      const url = `${await fleet.start(`instance-${times}`).adminUrl()}/v1/pipelines/totals/state`;
      const rows = [
        { id: 1, n: 4 * times },
        { id: 2, n: 2 * times },
      ];
      await expect
        .poll(async () => (await fetch(url)).json(), { timeout: 50_000, interval: 200 })
        .toMatchObject({ rows });
      await fleet.stop(`instance-${times}`, 'SIGKILL');
    }
  });

  test('an incompatible schema is refused in words, and the rows that wait go out once the edit is taken back', async () => {
    const topic = freshName();
    const writing = (type: string) =>
      topologyOf(
        {
          copy: { from: { topic: 'in' }, fields: { n: type }, to: [{ topic, format: 'avro' }] },
          back: { from: { topic, format: 'avro' }, to: [{ file: 'out.jsonl' }] },
        },
        { url: registry.url },
        '',
      ).replace(/"name":"[^"]*",/, '');
    const { ok, run, write, folder } = project({ 'topology.yaml': writing('int') });
    await ok('produce in', { input: '{"n":1}' });
    await ok('run --once');
    const headers = { 'content-type': 'application/json' };
    await fetch(`${registry.url}/config/${topic}-value`, {
      method: 'PUT',
      headers,
      body: '{"compatibility":"BACKWARD"}',
    });
    write('topology.yaml', writing('string'));
    await ok('produce in', { input: '{"n":2}' });
    const { status, stderr } = await run('run --once');
    expect(status).toBe(1);
    expect(stderr).toContain(
      `refuses the schema for ${topic}-value, since it is incompatible with an earlier one: n was int and is now string.`,
    );
    write('topology.yaml', writing('int'));
    await ok('run --once');
    expect(linesOf(folder, 'out.jsonl')).toEqual(['{"n":1}', '{"n":2}']);
  });

  test('a registry that is down, refuses or is misnamed pauses the pipeline, and a rebuild does without it', async () => {
    let answer: number | 'forward' = 'forward';
    const gate = createServer(async (request, response) => {
      if (answer === 0) return void request.socket.destroy();
      const isAllowed = request.headers.authorization === `Basic ${btoa('ann:pass-word-1')}`;
      if (answer !== 'forward' || !isAllowed) return void response.writeHead(answer === 'forward' ? 401 : answer).end();
      const body = request.method === 'POST' ? Buffer.concat(await request.toArray()) : undefined;
      const reply = await fetch(registry.url + request.url, {
        method: request.method,
        body,
        headers: { 'content-type': 'application/json' },
      });
      response.writeHead(reply.status).end(await reply.text());
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void gate.close().closeAllConnections());
    await once(gate, 'listening');
    const settings = {
      url: `http://127.0.0.1:${(gate.address() as AddressInfo).port}`,
      username: 'ann',
      password: 'pass-word-1',
    };
    const topic = freshName();
    const totals = (aggregate: object) =>
      topologyOf(
        { totals: { from: { topic, format: 'avro' }, fields: { n: 'int' }, aggregate } },
        settings,
        '',
      ).replace(/"name":"[^"]*",/, '');
    const { ok, start, write } = project({ 'topology.yaml': totals({ sum: 'sum(n)' }) });
    await ok(`produce ${topic}`, { input: '{"n":1}\n{"n":2}' });

    answer = 0;
    const weir = start('run');
    const url = await weir.adminUrl();
    for (const [status, words] of [
      [0, 'cannot be reached'],
      [404, 'Check kafka.schema_registry.url'],
      [401, 'Check the username'],
    ] as const) {
      answer = status;
      await eventually(words, async () => (await (await fetch(`${url}/v1/pipelines/totals`)).text()).includes(words));
    }
    answer = 'forward';
    await eventually('the sum', async () =>
      (await (await fetch(`${url}/v1/pipelines/totals/state`)).text()).includes('"sum":3'),
    );
    expect((await weir.stop()).stderr).not.toContain(settings.password);
    expect(await ok('rejects totals --format jsonl')).toBe('');

    answer = 0;
    write('topology.yaml', totals({ sum: 'sum(n)', most: 'max(n)' }));
    await ok('run --once');
    expect(await ok('state totals --format csv')).toBe('sum,most\n3,2\n');
  });
});
