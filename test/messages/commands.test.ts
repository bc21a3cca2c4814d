import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { freshName, Outside } from '../kafka/outside.ts';
import { blocksOf } from '../manual/markdown.ts';
import { kafkaBrokers } from '../support/servers.ts';

const proto = 'syntax = "proto3"; message Order { string city = 1; int64 n = 2; }';

test('the example without a registry gives what its page shows, in weir try too', async () => {
  const blocks = blocksOf('docs/how-to/schema-registry.md');
  const { bash, ok } = project(Object.fromEntries(blocks.flatMap(({ title, text }) => (title ? [[title, text]] : []))));
  const [commands, shown] = blocks.slice(-2).map(({ text }) => text);
  expect((await bash(commands)).stdout).toBe(shown);
  expect(await ok('try totals orders.csv --format csv')).toBe(shown);
});

test('rows pass through topics of Protobuf, CSV and arrays, and an edit of the order of CSV fields rebuilds', async () => {
  const topology = (fields: string) => `pipelines:
  batches:
    from: { topic: batches, records: orders }
    fields: { city: string, n: int }
    to: [{ topic: binary, format: protobuf, schema: order.proto }]
  lines:
    from: { topic: binary, format: protobuf, schema: order.proto }
    to: [{ topic: lines, format: csv, delimiter: ";" }]
  totals:
    from: { topic: lines, format: csv, delimiter: ";" }
    fields: { ${fields} }
    key: a
    aggregate: { count: count(*) }
`;
  const { ok, write } = project({ 'topology.yaml': topology('a: string, b: string'), 'order.proto': proto });
  await ok('produce batches', { input: '{"orders":[{"city":"a;b","n":1},{"n":"x"},{"city":"a;b","n":2}]}' });
  await ok('run --once');
  expect(await ok('state totals --format jsonl')).toBe('{"a":"a;b","count":2}\n');
  expect(JSON.parse(await ok('rejects batches --format json'))).toMatchObject([{ raw: '{"n":"x"}' }]);
  write('topology.yaml', topology('b: string, a: string'));
  await ok('run --once');
  expect(await ok('state totals --format jsonl')).toBe('{"a":"1","count":1}\n{"a":"2","count":1}\n');
});

test('a source that needs a registry and has none stops, and rejects nothing', async () => {
  const { run } = project({ 'topology.yaml': 'pipelines: { p: { from: { topic: a, format: avro }, to: [console] } }' });
  expect(await run('run --once')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Set kafka.schema_registry'),
  });
});

test.skipIf(!kafkaBrokers)(
  "Java's consumer sees the keys, times and headers that sinks were told to write",
  async () => {
    const outside = new Outside(kafkaBrokers);
    const [input, kept, made] = [await outside.create(), await outside.create(), await outside.create()];
    const long = Buffer.from('00000000000000ff', 'hex');
    await outside.send(input, [
      { key: long, value: '{"n":7,"at":86400000}', timestamp: '1234567', headers: { type: 'click' } },
    ]);
    const { ok, folder } = project({
      'topology.yaml': `name: ${freshName()}
kafka: { brokers: "${kafkaBrokers}" }
pipelines:
  copy:
    from: { topic: ${input}, key_format: long }
    fields: { n: int, at: timestamp, id: { type: int, from: $key }, type: { type: string, from: $headers.type } }
    to:
      - { topic: ${kept}, key: $key, time: $time }
      - { topic: ${made}, format: csv, columns: [id], key: n, key_format: long, time: at, headers: { kind: type } }
      - file: out.jsonl
`,
    });
    await ok('run --once');
    const shown = [
      'print.timestamp=true',
      'print.key=true',
      'print.headers=true',
      'key.deserializer=org.apache.kafka.common.serialization.LongDeserializer',
    ];
    const row = '{"n":7,"at":"1970-01-02T00:00:00.000Z","id":255,"type":"click"}';
    expect(await outside.readByJava(kept, 1, shown)).toEqual([`CreateTime:1234567\tNO_HEADERS\t255\t${row}`]);
    expect(await outside.readByJava(made, 1, shown)).toEqual(['CreateTime:86400000\tkind:click\t7\t255']);
    expect(readFileSync(join(folder, 'out.jsonl'), 'utf8')).toBe(`${row}\n`);
  },
);

test.skipIf(!kafkaBrokers)(
  "a filter keeps each key's order through a topic of three partitions, and writes no key",
  async () => {
    const outside = new Outside(kafkaBrokers);
    const [input, filtered] = [await outside.create(), await outside.create(3)];
    const ids = ['a', 'b', 'c', 'd', 'e'];
    await outside.send(
      input,
      Array.from({ length: 100 }, (_, n) => ({ key: ids[n % 5], value: JSON.stringify({ id: ids[n % 5], n }) })),
    );
    const { ok } = project({
      'topology.yaml': `name: ${freshName()}
kafka: { brokers: "${kafkaBrokers}" }
pipelines:
  filter:
    from: { topic: ${input} }
    fields: { id: string, n: int }
    steps: [{ where: n < 90 }]
    to: [{ topic: ${filtered} }]
  latest:
    from: { topic: ${filtered} }
    fields: { id: string, n: int, key: { type: string, from: $key }, part: { type: int, from: $partition } }
    key: id
    aggregate: { last: last(n), keys: count(key), partitions: count(distinct part) }
`,
    });
    await ok('run --once');
    expect(JSON.parse(await ok('state latest --format json'))).toEqual(
      ids.map((id, at) => ({ id, last: 85 + at, keys: 0, partitions: 1 })),
    );
  },
);
