import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import avro from 'avsc';
import { describe, expect, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { blocksOf } from '../manual/markdown.ts';
import { serving } from '../sources/http-server.ts';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { orders, project, totals } from './project.ts';

test('peek shows the first or last records of a file, needs no topology, and leaves nothing behind', async () => {
  const { ok, run, folder } = project({
    'orders.csv': orders,
    'in/a.jsonl': '{"n":9007199254740993}\n{"n":\n{"n":2}\n',
  });
  expect(await ok('peek orders.csv --limit 2 --format csv')).toBe('city,n\nPune,1\nAgra,10\n');
  expect(await ok('peek orders.csv --last --limit 1')).toMatch(/^city +n\n[- ]+\nPune +2\n$/);
  expect(await run('peek in --format jsonl')).toMatchObject({
    status: 0,
    stdout: '{"n":9007199254740993}\n{"n":2}\n',
    stderr: expect.stringContaining('a.jsonl:2: unreadable'),
  });
  expect(await run('peek order.csv')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no file order.csv'),
  });
  expect(existsSync(join(folder, '.weir'))).toBe(false);
});

test('peek --follow goes on with the lines that are added to a file', async () => {
  const { start, folder } = project({ 'a.jsonl': '{"n":1}\n{"n":2}\n' });
  const weir = start('peek a.jsonl --follow --limit 1 --format jsonl');
  await eventually('the last record', () => weir.stdout() !== '');
  appendFileSync(join(folder, 'a.jsonl'), '{"n":3}\n');
  await eventually('the new record', () => weir.stdout().includes('3'));
  expect(await weir.stop('SIGINT')).toMatchObject({ status: 0, stdout: '{"n":2}\n{"n":3}\n' });
});

test('topics, peek and init see embedded topics', async () => {
  const { ok, run } = project({ 'topology.yaml': totals, 'orders.csv': orders });
  await ok('produce orders orders.csv --key city');
  await ok('run --once');
  await ok('produce orders orders.csv --key city');
  expect(JSON.parse(await ok('topics --format json'))).toMatchObject([
    { topic: 'orders', partitions: 1, records: 6, readers: [{ name: 'totals', lag: 3 }] },
  ]);
  expect(JSON.parse(await ok('peek orders --last --limit 1 --format json'))).toMatchObject([
    { partition: 0, offset: 5, key: 'Pune', value: { city: 'Pune', n: 2 } },
  ]);
  expect(await run('peek ordres')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Did you mean orders?'),
  });
  expect(await run('init --from orders')).toMatchObject({ status: 2, stderr: expect.stringContaining('overwrite') });
  await ok('init --from orders -t other.yaml');
  await ok('run --once -t other.yaml');
  expect(await ok('state main -t other.yaml --format csv')).toBe('city,count,avg_n\nAgra,2,10\nPune,4,1.5\n');
});

test('brokers that do not answer are named', async () => {
  const brokers = `127.0.0.1:${await freePort()}`;
  expect(await project({}).run(`topics --brokers ${brokers}`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(brokers),
  });
});

describe.skipIf(!kafkaBrokers)('on Kafka', () => {
  const outside = new Outside(kafkaBrokers);
  const brokers = `--brokers ${kafkaBrokers}`;

  test('peek shows keys, headers and tombstones, and no aborted record; topics shows the lag that it left', async () => {
    const topic = await outside.create(2);
    await outside.transact(topic, ['{"n":0}'], 'abort');
    await outside.send(topic, [
      { key: 'a', value: '{"n":1}', partition: 1, timestamp: '1000', headers: { type: 'x' } },
      { key: 'a', value: '{"n":2}', partition: 0, timestamp: '2000' },
      { key: 'b', value: null, partition: 1, timestamp: '3000' },
    ]);
    const groupId = freshName();
    const { ok } = project({
      'job.yaml': `name: ${groupId}\nkafka: { brokers: "${kafkaBrokers}" }\npipelines: { a: { from: { topic: ${topic} } } }`,
    });
    await ok('run --once -t job.yaml');
    await outside.send(topic, [{ value: '{"n":4}', partition: 0, timestamp: '4000' }]);
    expect(JSON.parse(await ok(`peek ${topic} ${brokers} --last --format json`))).toMatchObject([
      { partition: 1, time: '1970-01-01T00:00:01.000Z', key: 'a', headers: { type: 'x' }, value: { n: 1 } },
      { partition: 0, value: { n: 2 } },
      { key: 'b', value: null },
      { key: null, value: { n: 4 } },
    ]);
    expect((await ok(`peek ${topic} ${brokers} --limit 2 --values --format jsonl`)).split('\n')).toHaveLength(3);
    const listed = JSON.parse(await ok(`topics ${brokers} --format json`));
    expect(listed.find((row) => row.topic === topic)).toMatchObject({
      partitions: 2,
      readers: [{ name: `${groupId}.a`, lag: 1 }],
    });
  });

  test('peek --follow prints a message that comes later', async () => {
    const topic = await outside.create();
    await outside.send(topic, ['first line']);
    const weir = project({}).start(`peek ${topic} ${brokers} --follow`);
    await eventually('the first', () => weir.stdout().includes('first line'));
    await outside.send(topic, ['second line']);
    await eventually('the second', () => weir.stdout().includes('second line'));
  });

  test('init adds a pipeline for Avro with long keys to a file that has only settings', async () => {
    const fields = [
      { name: 'city', type: 'string' },
      { name: 'quantity', type: 'int' },
    ];
    const schema = { type: 'record', name: 'Order', fields };
    const registry = await serving((request, response) => {
      if (request.url?.startsWith('/schemas/ids/7')) response.end(JSON.stringify({ schema: JSON.stringify(schema) }));
      else if (request.url === '/schemas/types') response.end('["AVRO"]');
      else response.writeHead(404).end('{"error_code":40403}');
    });
    const topic = await outside.create();
    const type = avro.Type.forSchema(schema);
    const messages = ['Pune', 'Agra', 'Pune'].map((city, n) => ({
      key: Buffer.from([0, 0, 0, 0, 0, 0, 0, 200 + n]),
      value: Buffer.concat([Buffer.from([0, 0, 0, 0, 7]), type.toBuffer({ city, quantity: n + 1 })]),
    }));
    await outside.send(topic, messages);
    const settings = `name: ${freshName()}\nkafka:\n  brokers: \${BROKERS}\n  schema_registry: { url: "${registry}" }\n`;
    const { ok, folder } = project({ 'topology.yaml': settings, '.env': `BROKERS=${kafkaBrokers}` });
    await ok(`init --from ${topic}`);
    expect(readFileSync(join(folder, 'topology.yaml'), 'utf8')).toContain(
      `{ topic: ${topic}, format: avro, key_format: long }`,
    );
    await ok('run --once');
    expect(await ok('state main --format csv')).toBe('city,count,sum_quantity\nAgra,1,2\nPune,2,4\n');
  });

  test('init names the cells of CSV lines', async () => {
    const topic = await outside.create();
    await outside.send(topic, ['Pune,1', '"Agra, UP",10', 'Pune,2']);
    const { ok } = project({});
    await ok(`init --from ${topic} ${brokers}`);
    await ok('run --once');
    expect(await ok('state main --format csv')).toBe('column_1,count,avg_column_2\n"Agra, UP",1,10\nPune,2,1.5\n');
  });

  test("init keeps the latest rows of Debezium's change events", async () => {
    const topic = await outside.create();
    const event = (op: string, id: number, city?: string) => ({
      key: JSON.stringify({ id }),
      value: JSON.stringify({ op, before: city ? null : { id }, after: city ? { id, city } : null, source: {} }),
    });
    await outside.send(topic, [event('c', 1, 'Pune'), event('c', 2, 'Agra'), event('u', 1, 'Goa'), event('d', 2)]);
    const { ok } = project({});
    await ok(`init --from ${topic} ${brokers}`);
    await ok('run --once');
    expect(await ok('state main --format csv')).toBe('id,city\n1,Goa\n');
  });
});

test("the tutorial's first three commands lead to a result that the page can chart", async () => {
  const blocks = blocksOf('docs/getting-started/tutorial.md');
  const [peek, init, run] = blocks[0].text.split('\n').map((line) => line.replace(/^weir | *#.*/g, ''));
  const { ok, start } = project({ 'orders.csv': blocks.find(({ title }) => title === 'orders.csv').text });
  expect(await ok(peek)).toContain('Lamp');
  await ok(init);
  const url = await start(`${run} --port 0`).adminUrl();
  const state = async () => (await fetch(`${url}/v1/pipelines/main/state?format=csv`)).text();
  await eventually(
    'the result',
    async () => (await state()) === 'product,count,sum_quantity,avg_price\nLamp,1,1,19.99\nMug,2,6,6.5\n',
  );
});
