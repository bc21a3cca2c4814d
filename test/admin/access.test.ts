import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { type Served, serve } from './served.ts';

const topology = `
admin: { token: "\${WEIR_TOKEN:-}" }
pipelines:
  words:
    from: { topic: words }
    fields: { word: string }
    key: word
    aggregate: { n: count(*) }
  copies:
    from: { topic: words }
`;

async function statusOf(weir: Served, path: string, headers: Record<string, string>, method = 'GET') {
  const reply = await weir.open(path, headers, method);
  reply.destroy();
  return reply.statusCode;
}

describe('with a token', () => {
  const token = 'open-"sesame"-4711';
  let weir: Served;
  beforeAll(async () => {
    weir = await serve(topology, { WEIR_TOKEN: token });
  });
  afterAll(() => weir.close());

  test('every route but the health routes needs it', async () => {
    const { paths } = await weir.json('/openapi.json');
    const open = [];
    for (const [template, methods] of Object.entries<object>({
      ...paths,
      '/page/app.js': { get: 1 },
      '/x': { get: 1 },
    })) {
      const path = template.replace(/{\w+}/g, 'words');
      for (const authorization of ['', `Bearer ${token}x`, `Bearer ${token.slice(0, -1)}`, `Basic ${token}`]) {
        if ((await statusOf(weir, path, { authorization }, Object.keys(methods)[0])) !== 401) open.push(path);
      }
    }
    expect([...new Set(open)]).toEqual(['/healthz', '/readyz']);
    expect(await statusOf(weir, '/v1/pipelines', { authorization: `bearer ${token}`, host: 'weir.example' })).toBe(200);
  });

  test('a browser gets a sign-in page without data, and a cookie that opens only scripts', async () => {
    const shell = await fetch(weir.url, { headers: { accept: 'text/html' } });
    expect([shell.status, shell.headers.get('set-cookie')]).toEqual([401, null]);
    expect(await shell.text()).toContain('id="sign-in"');
    const cookie = String((await weir.send('/')).headers.get('set-cookie')).split(';')[0];
    expect(await statusOf(weir, '/page/app.js', { cookie })).toBe(200);
    expect(await statusOf(weir, '/page/app.js', { cookie: `${cookie}x` })).toBe(401);
    expect(await statusOf(weir, '/v1/pipelines', { cookie })).toBe(401);
    expect((await weir.send('/page/..%2Faccess.ts')).status).toBe(404);
  });

  test('a secret shows in no answer, even when it is in the data', async () => {
    const changes = await weir.open('/v1/pipelines/copies/changes', { authorization: `Bearer ${token}` });
    let events = '';
    changes.on('data', (piece) => {
      events += piece;
    });
    await weir.feed('words', [{ word: `it is ${token}` }, `{broken ${token}`]);
    await eventually('the change', () => events.includes('it is'));
    const base = '/v1/pipelines/words';
    const paths = [
      `${base}/state`,
      `${base}/state?format=csv`,
      `${base}/rejects`,
      '/metrics',
      `${base}/state/${token}`,
    ];
    for (const answer of [events, ...(await Promise.all(paths.map(weir.text)))]) {
      expect(answer).toMatch(/it is|broken|has no key/);
      expect(answer).not.toContain('sesame');
    }
  });
});

describe('without a token', () => {
  let weir: Served;
  beforeAll(async () => {
    weir = await serve(topology);
  });
  afterAll(() => weir.close());

  test.each([
    [{}, 200],
    [{ host: 'localhost:9000', origin: 'http://localhost:9000' }, 200],
    [{ host: '[::1]:9000' }, 200],
    [{ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' }, 200],
    [{ host: 'other.example' }, 403],
    [{ host: '127.0.0.1.other.example' }, 403],
    [{ host: 'other.example', origin: 'http://other.example' }, 403],
    [{ host: 'localhost:9000', origin: 'http://localhost:9001' }, 403],
    [{ origin: 'null' }, 403],
    [{ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'script' }, 403],
  ])('%j is answered with %i', async (headers, status) => {
    expect(await statusOf(weir, '/v1/pipelines', headers)).toBe(status);
  });

  test('another site cannot pause a pipeline', async () => {
    expect(await statusOf(weir, '/v1/pipelines/words/pause', { origin: 'http://other.example' }, 'POST')).toBe(403);
    expect((await weir.json('/v1/pipelines/words')).status).not.toBe('paused');
  });
});
