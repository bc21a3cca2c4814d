import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { freePort, isListening } from '../support/ports.ts';
import { folderWith, type RunningWeir, runWeir, startWeir } from '../support/weir.ts';
import { serving } from './http-server.ts';

/** A project that copies the field `n` of each record to a file. */
function project(from: Record<string, unknown>, files: Record<string, string | Buffer> = {}) {
  const pipelines = { main: { from, fields: { n: 'int' }, to: [{ file: 'out.jsonl' }] } };
  const cwd = folderWith({ 'topology.yaml': JSON.stringify({ pipelines }), 'out.jsonl': '', ...files });
  const copied = (): number[] =>
    Array.from(readFileSync(join(cwd, 'out.jsonl'), 'utf8').matchAll(/(\d+)\}\n/g), ([, n]) => Number(n));
  return {
    cwd,
    copied,
    start: (): RunningWeir => startWeir(['run', '--port', '0'], { cwd }),
    reach: (n: number) => eventually(`record ${n}`, () => copied().includes(n)),
  };
}

const upTo = (count: number, first = 0): number[] => Array.from({ length: count - first }, (_, n) => first + n);
const lines = (count: number, first = 0): string =>
  upTo(count, first)
    .map((n) => `{"n":${n}}\n`)
    .join('');

describe('after kill -9, nothing is doubled or lost from', () => {
  test('a folder of files that is read at a pace', async () => {
    const { cwd, copied, start, reach } = project(
      { file: 'in', rate: '2000/s' },
      {
        'in/1.csv': `s;n\n${upTo(2000)
          .map((n) => `"a\nb";${n}\n`)
          .join('')}`,
        'in/2.jsonl.gz': gzipSync(lines(4000, 2000)),
        'in/3.json': JSON.stringify(upTo(60_000, 4000).map((n) => ({ n }))),
      },
    );
    for (const n of [500, 2500, 4500]) {
      const weir = start();
      await reach(n);
      await weir.kill();
    }
    expect(copied().length).toBeLessThan(60_000);
    expect((await runWeir(['run', '--once'], { cwd })).status).toBe(0);
    expect(copied()).toEqual(upTo(60_000));
  });

  test('a watched file that is rotated meanwhile', async () => {
    const { cwd, copied, start, reach } = project({ file: 'a.jsonl', watch: true }, { 'a.jsonl': `${lines(3)}{"n"` });
    const weir = start();
    await reach(2);
    appendFileSync(join(cwd, 'a.jsonl'), ':3}\n');
    await reach(3);
    await weir.kill();
    appendFileSync(join(cwd, 'a.jsonl'), lines(6, 4));
    renameSync(join(cwd, 'a.jsonl'), join(cwd, 'a.jsonl.1'));
    writeFileSync(join(cwd, 'a.jsonl'), lines(9, 6));
    start();
    await reach(8);
    expect(copied()).toEqual(upTo(9));
  });

  async function feedThroughKill(from: Record<string, unknown>, send: (text: string, run: number) => Promise<unknown>) {
    const { copied, start, reach } = project(from);
    const weir = start();
    await send(lines(500), 0);
    await reach(499);
    await weir.kill();
    start();
    await send(lines(1000, 500), 1);
    await reach(999);
    expect(copied()).toEqual(upTo(1000));
  }

  test('a socket that weir connects to', async () => {
    const port = await freePort();
    const peers: Socket[] = [];
    const server = createServer((peer) => peers.push(peer.on('error', () => {}))).listen(port, '127.0.0.1');
    onTestFinished(() => void server.close());
    await feedThroughKill({ socket: port }, async (text, run) =>
      (await eventually('weir', () => peers[run])).write(text),
    );
  });

  test('a socket that weir listens on', async () => {
    const port = await freePort();
    await feedThroughKill({ socket: port, listen: true }, async (text) => {
      await eventually('the port', () => isListening(port));
      connect(port, '127.0.0.1')
        .on('error', () => {})
        .end(text);
    });
  });

  test('a stream', async () => {
    const replies: ServerResponse[] = [];
    const stream = await serving((_, reply) => void replies.push(reply));
    await feedThroughKill({ stream }, async (text, run) => (await eventually('weir', () => replies[run])).write(text));
  });

  test('a poll', async () => {
    const answers: string[] = [];
    const poll = await serving((_, reply) => reply.end(answers.shift() ?? '[]'));
    await feedThroughKill({ poll, every: '100ms' }, async (text) => answers.push(text));
  });
});

test('one untidy file gives the same rows through try, produce, a file source and POST', async () => {
  const text = '\ufeffRain by city\r\n\r\n City ;"mm";\r\nZürich;1.234;\r\n;;\r\n"NAN";12,5;\r\nZürich;7;\r\n';
  const file = Buffer.from(text, 'utf16le');
  const job = { fields: { city: 'string', mm: 'double' }, key: 'city', aggregate: { mm: 'sum(mm)' } };
  const sources = { filed: { file: 'RAIN.CSV' }, produced: { topic: 'produced' }, posted: { topic: 'posted' } };
  const pipelines = Object.fromEntries(Object.entries(sources).map(([name, from]) => [name, { from, ...job }]));
  const cwd = folderWith({ 'topology.yaml': JSON.stringify({ pipelines }), 'RAIN.CSV': file });
  const rows = [
    { city: 'NAN', mm: 12.5 },
    { city: 'Zürich', mm: 1241 },
  ];
  expect(JSON.parse((await runWeir(['try', 'filed', 'RAIN.CSV', '--format', 'json'], { cwd })).stdout)).toEqual(rows);
  expect((await runWeir(['produce', 'produced'], { cwd, input: file })).status).toBe(0);
  const url = await startWeir(['run', '--port', '0'], { cwd }).adminUrl();
  const answer = await fetch(`${url}/v1/topics/posted`, { method: 'POST', body: file });
  expect(await answer.json()).toMatchObject({
    records: 3,
    warnings: [expect.stringMatching(/title/), expect.stringMatching(/1234/)],
  });
  for (const name of Object.keys(pipelines)) {
    const state = async () =>
      ((await (await fetch(`${url}/v1/pipelines/${name}/state`)).json()) as { rows: unknown }).rows;
    await expect.poll(state, { timeout: 30_000, message: name }).toEqual(rows);
  }
});
