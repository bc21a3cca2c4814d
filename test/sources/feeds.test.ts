import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { maxRecordBytes } from '../../src/formats/records.ts';
import { dataFolder } from '../support/data.ts';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { serving } from './http-server.ts';
import { feeding, hurriedClock, planned } from './planned.ts';

const queryOf = (url = ''): URLSearchParams => new URL(url, 'http://127.0.0.1').searchParams;

describe('socket', () => {
  test('waits for its peer, comes back, and does not take a line that a reset cut', async () => {
    const port = await freePort();
    const { state } = await feeding({ socket: `127.0.0.1:${port}`, format: 'text' });
    await eventually('the wait', () => state.waiting?.includes('ECONNREFUSED'));
    const peers: Socket[] = [];
    const server = createServer((peer) => peers.push(peer.on('error', () => {}))).listen(port, '127.0.0.1');
    onTestFinished(() => void server.close());
    (await eventually('a connection', () => peers[0])).write('one\r\ncut');
    await eventually('the first line', () => state.values.length === 1);
    expect(state.waiting).toBeNull();
    peers[0].resetAndDestroy();
    (await eventually('another connection', () => peers[1])).end('two\nlast');
    await eventually('the last line', () => state.values.length === 3);
    expect(state.values).toEqual(['one', 'two', 'last']);
  });

  test('keeps the lines of several senders apart, and skips one that is too large', async () => {
    const port = await freePort();
    const { state, heard, stop } = await feeding({ socket: port, listen: true });
    await eventually('the port', () => heard.logged.length > 0);
    const [a, b] = [0, 1].map(() => connect(port, '127.0.0.1').on('error', () => {}));
    a.write('{"a":');
    b.write(`${'x'.repeat(maxRecordBytes + 1)}\n{"b":1}\n`);
    await eventually('the second sender', () => state.values.length === 1);
    a.write('1}\n{"half":');
    await eventually('the first sender', () => state.values.length === 2);
    await stop();
    expect([state.values, heard.failures]).toEqual([['{"b":1}', '{"a":1}'], 1]);
  });
});

describe('poll', () => {
  test('asks for all values at once, and takes an array apart', async () => {
    const waiting: [string | null, ServerResponse][] = [];
    const url = await serving((request, response) => {
      waiting.push([`${queryOf(request.url).get('q')}/${queryOf(request.url).get('units')}`, response]);
      if (waiting.length === 3) for (const [q, each] of waiting) each.end(`[{"q":"${q}"},\n{"n":9007199254740993}]`);
    });
    const from = { poll: url, query: { units: 'metric' }, each: { q: ['A&B', 'São Paulo', 3] } };
    const { state, ended } = await feeding(from, { once: true });
    await ended;
    expect(state.values.filter((text) => text.includes('q')).sort()).toEqual(
      ['3', 'A&B', 'São Paulo'].map((q) => `{"q":"${q}/metric"}`),
    );
    expect(state.values.filter((text) => text === '{"n":9007199254740993}')).toHaveLength(3);
    expect(new Set(state.keys)).toEqual(new Set(['3', 'A&B', 'São Paulo']));
  });

  test('counts and skips each kind of failed reply', async () => {
    const replies: Record<string, (response: ServerResponse) => void> = {
      good: (response) => response.end('{"ok":1}'),
      empty: (response) => response.writeHead(204).end(),
      error: (response) => response.writeHead(500).end('broken'),
      page: (response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<html></html>'),
      cut: (response) => response.writeHead(200, { 'content-length': 99 }).write('[{},', () => response.destroy()),
      huge: (response) => response.end(Buffer.alloc(65 << 20, '[')),
      loop: (response) => response.writeHead(302, { location: '?q=loop' }).end(),
    };
    const url = await serving((request, response) => replies[queryOf(request.url).get('q') ?? ''](response));
    const { state, heard, ended } = await feeding({ poll: url, each: { q: Object.keys(replies) } }, { once: true });
    await ended;
    expect([state.values, heard.failures]).toEqual([['{"ok":1}'], 5]);
    for (const cause of ['error failed: status 500 (broken)', 'text/html', 'over 64 MiB', 'redirect']) {
      expect(heard.logged.join('\n')).toContain(cause);
    }
  });

  test('gives up on a reply that never ends', async () => {
    const url = await serving((_, response) => void response.write('{'));
    const { heard, ended } = await feeding({ poll: url, timeout: '200ms' }, { once: true });
    await ended;
    expect(heard.logged).toEqual([expect.stringContaining('no whole reply in 0.2 s')]);
  });

  test('backs off after 429, honours Retry-After, then returns to its pace', async () => {
    const replies = [{}, {}, { 'retry-after': '600' }];
    const url = await serving((_, response) => {
      const headers = replies.shift();
      response.writeHead(headers ? 429 : 200, headers).end('{}');
    });
    const clock = hurriedClock(10_000);
    const { state, heard } = await feeding({ poll: url, every: '50s', timeout: '30d' }, { clock });
    await eventually('a reply', () => state.values.length > 1);
    const waits = clock.waits.filter((ms) => ms < 1e9).map((ms) => Math.round(ms / 10_000) * 10);
    expect([waits.slice(0, 4), heard.failures, state.waiting]).toEqual([[100, 200, 600, 50], 3, null]);
  });

  test('shows no key, and gives none to another host', async () => {
    let forwarded: IncomingHttpHeaders = {};
    const other = await serving((request, response) => {
      forwarded = request.headers;
      response.writeHead(401).end('{"message":"no key k3y+1 or t0ken"}');
    });
    let sent: IncomingHttpHeaders = {};
    const url = await serving((request, response) => {
      sent = request.headers;
      response.writeHead(307, { location: other }).end();
    });
    const from = {
      poll: `${url.replace('//', '//me:pa%40ss@')}/0123456789abcdef0123/data?token=inurl`,
      query: { appid: 'k3y+1', units: 'metric' },
      headers: { 'X-Api-Key': 't0ken' },
    };
    const { heard, plan, ended } = await feeding(from, { once: true });
    await ended;
    expect([sent.authorization, sent['x-api-key']]).toEqual([`Basic ${btoa('me:pa@ss')}`, 't0ken']);
    expect([forwarded['user-agent'], forwarded.authorization, forwarded['x-api-key']]).toEqual([
      'weir',
      undefined,
      undefined,
    ]);
    expect(heard.secrets).toEqual(expect.arrayContaining(['k3y+1', 't0ken', 'inurl', 'pa@ss', '0123456789abcdef0123']));
    expect(heard.secrets).not.toContain('metric');
    expect([plan?.label, plan?.identity]).toEqual([`poll ${url}/***/data`, 'poll']);
    expect(heard.logged).toEqual([`Polling ${url}/***/data failed: status 401 (no key *** or ***).`]);
  });

  test.skipIf(!dataFolder).each([
    [401, 'Invalid API key'],
    [404, 'city not found'],
    [429, 'temporary blocked'],
  ])('passes on what OpenWeather says with %i', async (status, words) => {
    const body = readFileSync(join(dataFolder ?? '', `weather/errors/${status}.json`));
    const url = await serving((_, response) => response.writeHead(status).end(body));
    const { state, heard, ended } = await feeding({ poll: url }, { once: true });
    await ended;
    expect([state.values, heard.failures, heard.logged]).toEqual([[], 1, [expect.stringContaining(words)]]);
  });

  test('refuses what is no HTTP address or no header, without showing it', async () => {
    expect((await planned({ poll: 'example.test/?key=abc' })).heard.problems).toEqual([
      expect.not.stringContaining('abc'),
    ]);
    const { heard } = await planned({ poll: 'http://127.0.0.1', headers: { a: 'x\ny' } });
    expect(heard.problems).toEqual([expect.stringContaining('one line')]);
  });
});

describe('stream', () => {
  test('comes back after a refusal and after a cut, without the line that was cut', async () => {
    const open: ServerResponse[] = [];
    const url = await serving((_, response) => {
      if (open.push(response) === 1) response.writeHead(503).end();
      else response.write(open.length === 2 ? '{"n":1}\r\n\r\n{"n":' : '{"n":2}\n');
    });
    const { state } = await feeding({ stream: url }, { clock: hurriedClock(100) });
    await eventually('the first record', () => state.values.length === 1);
    open[1].destroy();
    await eventually('the second record', () => state.values.length === 2);
    expect(state.values).toEqual(['{"n":1}', '{"n":2}']);
  });

  test('reads server-sent events, and goes on from the last whole one', async () => {
    const lastIds: unknown[] = [];
    const url = await serving((request, response) => {
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      if (lastIds.push(request.headers['last-event-id']) > 1) response.write('data:{"n":2}\r\n\r\n');
      else
        response.end('\ufeffretry: 7000\n: hello\n\nevent: x\nid: 1\ndata: {"n":\ndata: 1}\n\nid: 2\ndata: {"n":2}\n');
    });
    const clock = hurriedClock(100);
    const { state } = await feeding({ stream: url }, { clock });
    await eventually('both events', () => state.values.length === 2);
    expect([state.values, lastIds, clock.waits]).toEqual([['{"n":\n1}', '{"n":2}'], [undefined, '1'], [7000]]);
  });

  test('with once, takes what is there and leaves', async () => {
    const url = await serving((_, response) => void response.write('{"n":1}\n{"n"'));
    const { state, ended } = await feeding({ stream: url }, { once: true });
    await ended;
    expect(state.values).toEqual(['{"n":1}']);
  });
});
