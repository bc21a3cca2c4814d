import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';
import { assemble } from './cluster/assembled.ts';
import { clientOf, serve } from './served.ts';

const secret = 'se"cret-9f8e7d6c5b';
const topology = `
admin: { token: "\${WEIR_TOKEN:-}" }
pipelines:
  copy:
    from: { topic: numbers }
    fields: { n: int, note: string }
    to: [{ topic: copies }]
  packed:
    from: { topic: packed, format: msgpack, key_format: int }
  counts:
    from: { topic: words }
    fields: { word: string }
    key: word
    aggregate: { n: count(*) }
    to: [{ topic: counts }]
`;
const numbers = (from: number, count: number) => Array.from({ length: count }, (_, index) => ({ n: from + index }));

async function served() {
  const weir = await serve(topology, { WEIR_TOKEN: secret });
  onTestFinished(weir.close);
  return weir;
}

describe('the latest output', () => {
  test('is the last 500 rows over several commits, newest first, with every digit and no secret', async () => {
    const weir = await served();
    expect(await weir.json('/v1/pipelines/copy/output')).toEqual({ rows: [] });
    await weir.feed('copy', numbers(0, 1234));
    await weir.feed('copy', numbers(1234, 10));
    const { rows } = await weir.json('/v1/pipelines/copy/output?limit=500');
    expect(rows).toMatchObject(numbers(744, 500).reverse());
    await weir.feed('copy', [`{"n":9007199254740993,"note":${JSON.stringify(secret)}}`]);
    expect(await weir.text('/v1/pipelines/copy/output?limit=1')).toBe(
      '{"rows":[{"n":9007199254740993,"note":"***"}]}\n',
    );
    expect((await weir.json('/v1/pipelines/copy/output?limit=501')).error.message).toContain('from 1 to 500');
  });

  test('of a cluster comes from every shard', async () => {
    const cluster = await assemble(topology, [0, 1, 1]);
    onTestFinished(cluster.close);
    await cluster.feed(
      'counts',
      [...'abcdef'].map((word) => ({ word })),
    );
    const { rows } = await clientOf(cluster.instances[0].url, null).json('/v1/pipelines/counts/output');
    expect(rows.map(({ word, n }) => word + n).sort()).toEqual(['a1', 'b1', 'c1', 'd1', 'e1', 'f1']);
  });
});

describe("a topic's messages", () => {
  test('are its last ones, with secrets masked, long ones cut and binary ones left out', async () => {
    const weir = await served();
    expect(await weir.json('/v1/topics/copies/messages')).toEqual({ messages: [] });
    const producer = await weir.topics.producer('numbers', {});
    await producer.send([
      ...numbers(0, 100).map((row) => ({ key: null, value: JSON.stringify(row) })),
      { key: secret, value: JSON.stringify({ note: secret }) },
      { key: 'gone', value: null },
      { key: null, value: Buffer.from([0xff, 1]) },
      { key: null, value: 'x'.repeat(20_000) },
    ]);
    expect((await weir.json('/v1/topics/numbers/messages?limit=5')).messages).toMatchObject([
      { offset: 103, value: 'x'.repeat(16_384), truncated: true },
      { offset: 102, value: null, binary: true },
      { offset: 101, key: 'gone', value: null, binary: false },
      { offset: 100, key: '***', value: '{"note":"***"}' },
      { offset: 99, key: null, value: '{"n":99}', partition: 0, truncated: false },
    ]);
    expect((await weir.json('/v1/topics/number/messages')).error.message).toContain('Did you mean "numbers"?');
  });

  test('are decoded as the pipeline that reads them does', async () => {
    const weir = await served();
    const producer = await weir.topics.producer('packed', {});
    await producer.send([{ key: Buffer.from([0, 0, 1, 2]), value: Buffer.from([0x81, 0xa1, 0x61, 0x07]) }]);
    expect((await weir.json('/v1/topics/packed/messages')).messages).toMatchObject([{ key: '258', value: '{"a":7}' }]);
  });

  test.skipIf(!kafkaBrokers)('come from every partition of a Kafka topic that transactions wrote', async () => {
    const suffix = crypto.randomUUID().slice(0, 8);
    const cwd = folderWith({
      'words.jsonl': [...'abcdefghij'].map((word) => `{"word":"${word}"}\n`).join(''),
      'topology.yaml': `
name: latest_${suffix}
kafka: { brokers: "${kafkaBrokers}" }
pipelines:
  counts:
    from: { file: words.jsonl }
    fields: { word: string }
    key: word
    aggregate: { n: count(*) }
    to: [{ topic: counts_${suffix}, partitions: 3 }]`,
    });
    expect((await runWeir(['run', '--once'], { cwd })).status).toBe(0);
    const weir = clientOf(await startWeir(['run', '--port', '0'], { cwd }).adminUrl(), null);
    const { messages } = await weir.json(`/v1/topics/counts_${suffix}/messages`);
    expect(messages.map(({ value }) => JSON.parse(value).word).sort()).toEqual([...'abcdefghij']);
    expect(new Set(messages.map(({ partition }) => partition)).size).toBe(3);
    expect((await weir.json(`/v1/topics/counts_${suffix}/messages?limit=2`)).messages).toEqual(messages.slice(0, 2));
  });
});

test('the history has the commits and the lag of a pipeline', async () => {
  const weir = await served();
  const points = async () => (await weir.json('/v1/pipelines/copy/history')).points;
  await weir.feed('copy', numbers(0, 3));
  await weir.send('/v1/pipelines/copy/pause', { method: 'POST' });
  await eventually('the pause', async () => (await weir.json('/v1/pipelines/copy')).status === 'paused');
  await weir.post('numbers', '{"n":1}\n{"n":2}');
  await eventually('the lag', async () => (await points()).at(-1)?.lag === 2);
  expect((await points()).some(({ rate, commit_ms }) => rate > 0 || commit_ms > 0)).toBe(true);
});
