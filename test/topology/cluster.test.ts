import { expect, test } from 'vitest';
import { compiled, counting, fields, marked, source, withPipeline } from './compiling.ts';

const kafka = 'kafka: { brokers: a:1 }\n';
const valid = withPipeline(source, fields, 'key: city', counting);
const clustered = (...lines: string[]): string => `${kafka}cluster: {}\n${withPipeline(...lines)}`;
const withSinks = (sinks: string): string => clustered(source, fields, 'key: city', counting, `to: [${sinks}]`);
const pipelines = ['a', 'b', 'c', 'd', '‸e'].map((name) => `  ${name}: { from: { topic: in }, to: [console] }`);
const chain = (key: string, delay: string): string => `${kafka}cluster: {}
pipelines:
  first: { ${source}, ${fields}, ${key} ${counting}, to: [{ topic: counts }] }
  copy: { from: { topic: counts }, to: [{ topic: copies, time: $time }] }
  last: { from: { topic: copies }, fields: { count: int }, time: { ${delay} }, window: { size: 1h }, aggregate: { most: max(count) } }
`;

// Each ‸ is where a mistake must be reported, and no other may be.
test.each([
  ['no brokers', `‸cluster: {}\n${valid}`, 'Set kafka.brokers, or remove "cluster"'],
  ['no shards', `${kafka}cluster: { shards: ‸0 }\n${valid}`, 'from 1 to 256'],
  ['too many shards in all', `${kafka}cluster: { shards: 256 }\npipelines:\n${pipelines.join('\n')}`, '1024 in all'],
  ['a session of a moment', `${kafka}cluster: { session_timeout: ‸10ms }\n${valid}`, 'from 1s to 5m'],
  ['an address that is no URL', `${kafka}cluster: { advertise: ‸node-1:8080 }\n${valid}`, 'http://10.0.0.5:8080'],
  ['a password in the URL', `${kafka}cluster: { advertise: ‸http://u:p@localhost }\n${valid}`, 'with no user'],
  ['another machine, and no token', `${kafka}cluster: { advertise: ‸http://node-1 }\n${valid}`, 'same admin.token'],
  [
    'every address, and none advertised',
    `${kafka}admin: { host: 0.0.0.0, token: long-enough-to-be-one }\n‸cluster: {}\n${valid}`,
    'advertise: ${WEIR_ADVERTISE}',
  ],
  ['a file source', clustered('‸from: { file: in.csv }', fields, counting), 'a file is on one machine'],
  [
    'a file in a list',
    clustered('‸from: [{ topic: in }, { file: in.jsonl }]', fields, counting),
    'only topics and buckets',
  ],
  ['a socket', clustered('‸from: { socket: localhost:9999 }', 'to: [console]'), 'cannot be read again'],
  ['a file sink', withSinks('‸{ file: out.csv }'), 'Write to a topic, and copy that to the file sink'],
  ['a Parquet sink', withSinks('‸{ parquet: out }'), 'has one writer'],
  ['a Parquet table in a bucket', withSinks('‸{ parquet: s3://rain/out, mode: table }'), 'Give it mode: append'],
  ['a table on the console', withSinks('‸{ console: null, mode: table }'), 'Give it mode: append'],
  ['a table to a webhook', withSinks('‸{ webhook: http://localhost:1, mode: table }'), 'each shard commits its own'],
  ['rejects to a file', clustered(source, fields, counting, 'rejects: { to: [‸{ file: bad.jsonl }] }'), 'tasks move'],
  [
    'windows that close behind shards',
    chain('key: city,', 'delay: ‸1m'),
    'the shards of first write to a topic at their own pace',
  ],
])('a cluster with %s is refused', async (_, text, words) => {
  const { expected, found, message } = await marked(text);
  expect(message).toContain(words);
  expect(found, message).toEqual(expected);
});

test('an empty mapping is a cluster with the defaults, and a slash at the end of its URL is dropped', async () => {
  expect((await compiled(`${kafka}cluster: {}\n${valid}`)).cluster).toEqual({
    shards: 12,
    advertise: null,
    sessionMs: 10_000,
  });
  const advertised = await compiled(`${kafka}cluster: { advertise: http://localhost:81/weir/ }\n${valid}`);
  expect(advertised.cluster?.advertise).toBe('http://localhost:81/weir');
  expect((await compiled(kafka + valid)).cluster).toBeNull();
});

test('windows may follow another pipeline if they never close, or if it has no key', async () => {
  for (const text of [chain('key: city,', ''), chain('', 'delay: 1m')])
    expect((await compiled(text)).warnings).toEqual([]);
});

test("a lookup in a file on each instance's own disk is warned of", async () => {
  const lookup = (file: string) => `  - lookup: { file: ${file}, fields: { city: string, zone: string }, on: city }`;
  const warningsOf = async (file: string) =>
    (await compiled(clustered(source, fields, 'steps:', lookup(file), counting))).warnings;
  expect(await warningsOf('zones.csv')).toEqual([expect.stringContaining('its own copy of file zones.csv')]);
  expect(await warningsOf('s3://rain/zones.csv')).toEqual([]);
});

test('a secret that would be stored in Kafka is warned of, and not shown', async () => {
  const text = clustered(source, fields, 'steps:', "  - where: city <> '${SALT_SECRET}'", counting);
  const { warnings } = await compiled(text, { SALT_SECRET: 'k7Qp2xLm9v' });
  expect(warnings).toEqual([expect.stringContaining('p computes with a secret')]);
  expect(warnings[0]).not.toContain('k7Qp2xLm9v');
});

test('a message quotes the shards and the session, and hides the address', async () => {
  const text = `${kafka}cluster: { shards: 257, session_timeout: 6m, advertise: "http://u:made-up@localhost" }\n${valid}`;
  const { message } = await compiled(text).catch((error) => error);
  expect(message).toContain('shards: 257, session_timeout: 6m');
  expect(message).not.toContain('made-up');
});

const edges = (first: string, last: string): string => `${kafka}cluster: {}
pipelines:
  first: { ${source}, ${fields}, ${first} }
  last: { from: { pipeline: first }, ${last} }
`;
const timed = 'time: { field: at, delay: 1m }';
const hourly = `${timed}, key: city, window: { size: 1h }, ${counting}, emit: final`;

test.each([
  ['windows', hourly, 'window: { size: 1d }, aggregate: { most: max(count) }'],
  ['over by the same key', hourly, 'key: city, over: { before: lag(count) }'],
  ['an ordered actor', timed, 'key: n, time: { ordered: true }, actor: { dedupe: {} }'],
  ['a join by time', timed, 'join: { pipeline: first, on: n, as_of: true, prefix: r_ }'],
  ['a top of changing rows', `key: city, ${counting}`, 'top: { n: 3, by: -count }'],
])('%s behind an edge leave every pipeline all its shards', async (_, first, last) => {
  const { pipelines, warnings } = await compiled(edges(first, last));
  expect([pipelines.filter(({ isUnsplit }) => isUnsplit), warnings]).toEqual([[], []]);
});

test.each([
  ['a key that leaves its own out', hourly, 'aggregate: { city: last(city) }', 'the key of last has city, unchanged'],
  ['a key that a step changes', hourly, 'steps: [{ set: { city: lower(city) } }], key: city, table: true', 'has city'],
  ['a delay of its own', 'steps: [{ where: n > 0 }]', hourly, 'set "time" at the head of the chain'],
  ['an actor that takes rows as they come', timed, 'key: n, actor: { dedupe: {} }', 'time: { ordered: true }'],
])('a reader with %s gives its upstream one shard, and says how to avoid that', async (_, first, last, advice) => {
  const { pipelines, warnings } = await compiled(edges(first, last));
  expect(pipelines.map(({ isUnsplit }) => isUnsplit)).toEqual([true, undefined]);
  expect(warnings).toEqual([expect.stringContaining('first runs on one shard, since last depends on the order')]);
  expect(warnings[0]).toContain(advice);
});

test('a watermark that is inherited from behind a topic that shards write is refused', async () => {
  const { expected, found, message } = await marked(`${kafka}cluster: {}
pipelines:
  first: { ${source}, ${fields}, key: city, actor: { dedupe: {} }, to: [{ topic: firsts }] }
  copy: { from: { topic: firsts }, ${fields}, ${timed} }
  last: { ‸from: { pipeline: copy }, key: n, over: { before: lag(city) } }
`);
  expect(message).toContain('Read it with from: { pipeline: first }');
  expect(found, message).toEqual(expected);
});
