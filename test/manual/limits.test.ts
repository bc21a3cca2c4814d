import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith, weirCommand } from '../support/weir.ts';

// CPU time and not wall time, so that a busy machine fails nothing.
const maxCpuSeconds = 15;
const maxHeapMb = 128;
const maxResidentMb = 400;
const mebibyte = 1024 * 1024;

vi.setConfig({ testTimeout: 240_000 });

const reportPeak = 'process.on("exit", () => console.error("peak kB", process.resourceUsage().maxRSS))';

/** The system ends it at the cap on CPU time, and V8 at the cap on the heap. Buffers show in the peak. */
function startCapped(cwd: string, line: string) {
  const node = [process.execPath, `--max-old-space-size=${maxHeapMb}`, `--import=data:text/javascript,${reportPeak}`];
  const args = ['-c', `ulimit -t ${maxCpuSeconds} && exec "$@"`, 'sh', ...node, weirCommand, ...line.split(' ')];
  const child = startChild('sh', args, { cwd });
  onTestFinished(async () => void (await child.stop('SIGKILL')));
  const endsWith = async (status: number) => {
    const ended = await child.ended;
    expect(ended.status, ended.stderr).toBe(status);
    expect(Number(/peak kB (\d+)/.exec(ended.stderr)?.[1]) / 1024).toBeLessThan(maxResidentMb);
    return ended;
  };
  return { ...child, endsWith };
}

const topologyOf = (pipeline: object): string =>
  JSON.stringify({
    pipelines: {
      main: { from: { file: 'in' }, fields: { id: 'int', text: 'string', value: 'json' }, ...pipeline },
    },
  });

const line = (text: string): string => `${JSON.stringify({ id: 2, text })}\n`;

test.each([
  { limit: 'record size', says: /16 MiB|16777216/, bad: () => line('x'.repeat(100 * mebibyte)) },
  { limit: 'nesting', says: /256/, bad: () => `{"id":2,"value":${'['.repeat(1e6)}${']'.repeat(1e6)}}\n` },
  {
    limit: 'decompressed size',
    reason: 'unreadable',
    says: /unpacks to more than 400 times its size/,
    // Ten gigabytes, as gzip members one after another.
    bad: () => Buffer.concat(Array(1000).fill(gzipSync(Buffer.alloc(10 * mebibyte, 'x')))),
  },
  {
    limit: 'rows from one explode',
    says: /1,?000,?000/,
    steps: [{ explode: { a: "split(text, ',')" } }, { explode: { b: "split(text, ',')" } }],
    bad: () => line(','.repeat(100_000)),
  },
  {
    limit: 'work in one match',
    says: /pattern/,
    steps: [{ where: "text not rlike '(a|aa){1,200}b'" }],
    bad: () => line('a'.repeat(mebibyte)),
  },
  {
    limit: 'time in one regular expression',
    says: /took more than 2000 ms/,
    steps: [{ where: "regexp_count(text, 'a*b|a') >= 0" }],
    bad: () => line('a'.repeat(500_000)),
  },
])(
  'past the limit on $limit there is one reject, and the records round it count',
  async ({ reason = 'too_large', says, steps, bad }) => {
    const cwd = folderWith({
      'topology.yaml': topologyOf({
        steps,
        key: 'id',
        aggregate: { count: 'count(*)' },
        to: [{ file: 'counts.csv', mode: 'table' }],
        rejects: { to: [{ file: 'rejects.jsonl' }] },
      }),
      'in/1.jsonl': '{"id":1,"text":"x"}\n',
      'in/2.jsonl': bad(),
      'in/3.jsonl': '{"id":3,"text":"x"}\n',
    });
    await startCapped(cwd, 'run --once').endsWith(0);
    expect(readFileSync(`${cwd}/counts.csv`, 'utf8')).toBe('id,count\n1,1\n3,1\n');
    const rejects = readFileSync(`${cwd}/rejects.jsonl`, 'utf8').trim().split('\n');
    expect(rejects.map((reject) => JSON.parse(reject))).toMatchObject([
      { reason, message: expect.stringMatching(says), place: expect.stringContaining('2.jsonl') },
    ]);
  },
);

const aliases = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(10).fill(`*a${n}`)}]\n`);

test.each([
  {
    limit: 'expression depth',
    says: /500/,
    text: topologyOf({ steps: [{ where: `${'('.repeat(40_000)}id > 0${')'.repeat(40_000)}` }] }),
  },
  { limit: 'YAML aliases', says: /aliases unfolded.*100000 values/, text: `a0: &a0 x\n${aliases.join('')}` },
  {
    limit: 'windows per event',
    says: /the limit is 100,000/,
    text: topologyOf({ window: { size: '365d', every: '1ms' }, aggregate: { count: 'count(*)' } }),
  },
])('past the limit on $limit the topology is refused, with the place', async ({ says, text }) => {
  const { stderr } = await startCapped(folderWith({ 'topology.yaml': text }), 'run --once').endsWith(2);
  expect(stderr).toMatch(/topology\.yaml:\d+:\d+/);
  expect(stderr).toMatch(says);
});

async function served() {
  const cwd = folderWith({ 'topology.yaml': topologyOf({ from: { topic: 'in' }, aggregate: { count: 'count(*)' } }) });
  const weir = startCapped(cwd, 'run --port 0');
  const url = await eventually('the admin address', () => /http:\/\/[\d.]+:\d+/.exec(weir.stderr())?.[0]);
  const post = (body: RequestInit['body']) => fetch(`${url}/v1/topics/in`, { method: 'POST', body, duplex: 'half' });
  async function expectToGoOn(): Promise<void> {
    expect((await post('{"id":1}')).ok).toBe(true);
    const rows = async () => (await (await fetch(`${url}/v1/pipelines/main/state`)).json()).rows;
    await expect.poll(rows, { timeout: 60_000 }).toEqual([{ count: 1 }]);
    void weir.stop();
    await weir.endsWith(0);
  }
  return { url, post, expectToGoOn };
}

test('a request body past the limit is a 413, whether or not it tells its length, and appends nothing', async () => {
  const { post, expectToGoOn } = await served();
  const body = Buffer.alloc(65 * mebibyte, '{"id":1}\n');
  for (const answer of [await post(body), await post(new Blob([body]).stream())]) {
    expect(answer.status).toBe(413);
    expect((await answer.json()).error.message).toContain('Send it in parts');
  }
  await expectToGoOn();
});

test('the 101st client of /changes is a 503, and the others get their rows', async () => {
  const { url, expectToGoOn } = await served();
  const follow = () => fetch(`${url}/v1/pipelines/main/changes`);
  const clients = await Promise.all(Array.from({ length: 100 }, follow));
  const refused = await follow();
  expect(refused.status).toBe(503);
  expect((await refused.json()).error.message).toContain('100 clients');
  const heard = clients.map(async ({ body }) => {
    let text = '';
    for await (const piece of body ?? []) {
      text += Buffer.from(piece);
      if (text.includes('data: {"count":1}')) return true;
    }
    return false;
  });
  await expectToGoOn();
  expect(await Promise.all(heard)).toEqual(Array(100).fill(true));
});
