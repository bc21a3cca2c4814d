import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith, runWeir } from '../support/weir.ts';
import { compiled, marked, withPipeline } from '../topology/compiling.ts';

test.each([
  ['from: { topic: [a, b, ‸a] }', 'a is in the list twice'],
  ['from: { topic: { pattern: "‸*-orders" } }', 'not a usable regular expression'],
  ['from: [{ topic: [a, b] }, ‸{ topic: { pattern: "b.*" } }]', 'Topic b would be read twice'],
  ['from: [{ topic: { pattern: a } }, ‸{ topic: { pattern: b } }]', 'Join them with |'],
  ['from: [{ file: a.csv }, ‸{ file: ./a.csv }]', 'would be read twice'],
  ['from: [{ topic: a }, ‸{ topic: b, format: text }]', 'decoded alike'],
  ['‸from: []', 'lists 0 sources'],
])('%s is a mistake', async (line, words) => {
  const { expected, found, message } = await marked(withPipeline(line));
  expect([found, message]).toEqual([expected, expect.stringContaining(words)]);
});

test('a pattern may not match what its own pipeline writes', async () => {
  await expect(compiled(withPipeline('from: { topic: { pattern: "o.*" } }', 'to: { topic: out }'))).rejects.toThrow(
    /go round/,
  );
});

test('a file and a pattern of topics are counted together, across runs and a rebuild', async () => {
  const topology = (aggregate: string) => `
admin: { port: 0 }
pipelines:
  all:
    from: [{ file: old.csv }, { topic: { pattern: "sales-.*" } }]
    fields: { n: int, topic: { type: string, from: $topic }, part: { type: int, from: $partition } }
    key: [topic, part]
    aggregate: { ${aggregate} }
  eu: { from: { file: "eu/*.csv" }, fields: { n: string }, to: { topic: sales-eu } }
  us: { from: { file: "us/*.csv" }, fields: { n: string }, to: { topic: sales-us } }
`;
  const cwd = folderWith({
    'topology.yaml': topology('sum: sum(n)'),
    'old.csv': 'n\n1\n2\n',
    'eu/1.csv': 'n\n10\n',
    'us/1.csv': 'n\n100\nmany\n',
  });
  const run = async () => {
    const { status, stderr } = await runWeir(['run', '--once'], { cwd });
    expect(status, stderr).toBe(0);
    return { stderr, rows: JSON.parse((await runWeir(['state', 'all', '--format', 'json'], { cwd })).stdout) };
  };
  expect((await run()).stderr).toContain('topic sales-us, partition 0, offset 1');
  writeFileSync(join(cwd, 'eu/2.csv'), 'n\n20\n');
  writeFileSync(join(cwd, 'topology.yaml'), topology('sum: sum(n), most: max(n)'));
  expect((await run()).rows).toEqual([
    { topic: null, part: 0, sum: 3, most: 2 },
    { topic: 'sales-eu', part: 0, sum: 30, most: 20 },
    { topic: 'sales-us', part: 0, sum: 100, most: 100 },
  ]);
});

test('two feeds of a list each store their own records', async () => {
  const server = createServer(({ url }, response) => response.end(JSON.stringify({ n: url === '/a' ? 1 : 10 })));
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const from = `from: [{ poll: "${base}/a" }, { poll: "${base}/b" }]`;
  const cwd = folderWith({
    'topology.yaml': `admin: { port: 0 }\n${withPipeline(from, 'fields: { n: int }', 'aggregate: { sum: sum(n) }')}`,
  });
  for (const sum of [11, 22]) {
    const { status, stderr } = await runWeir(['run', '--once'], { cwd });
    expect(status, stderr).toBe(0);
    expect(JSON.parse((await runWeir(['state', 'p', '--format', 'json'], { cwd })).stdout)).toEqual([{ sum }]);
  }
});
