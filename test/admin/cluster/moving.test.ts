/** @module-tag slow */
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { encodeFrame, framesType } from '../../../src/admin/cluster/frames.ts';
import { stallMs } from '../../../src/admin/state/download.ts';
import { maxScans } from '../../../src/admin/state/scan-slots.ts';
import type { LocalPipeline } from '../../../src/cluster/instance.ts';
import { eventually } from '../../support/eventually.ts';
import { freePort } from '../../support/ports.ts';
import { type Assembled, assemble } from './assembled.ts';

/** After `stallMs` a snapshot is released anyway, which would hide one that was left open. */
const beforeCutOffMs = stallMs / 2;
const token = 'shared-t0ken-4711';
const topology = `
admin: { token: "\${WEIR_TOKEN}" }
pipelines:
  notes:
    from: { topic: notes }
    fields: { id: int, text: string }
    key: id
    aggregate: { text: max(text) }
  words:
    from: { topic: words }
    fields: { word: string }
    key: word
    aggregate: { n: count(*) }
    to: [{ topic: totals }]
  hours:
    from: { topic: hours }
    fields: { id: int, at: timestamp }
    time: { field: at, delay: 1m }
    key: id
    window: { size: 1h }
    emit: final
    aggregate: { n: count(*) }
`;
const words = [...'abcdefghijkl'].map((word) => ({ word }));

let cluster: Assembled;
let here: Assembled['instances'][0];
let there: Assembled['instances'][0];
beforeAll(async () => {
  cluster = await assemble(topology, [0, 1, 1], { WEIR_TOKEN: token });
  [here, there] = cluster.instances;
  await cluster.feed('words', words);
});
afterEach(async () => {
  cluster.settle();
  await eventually('every snapshot to be released', () => cluster.heldSnapshots() === 0, beforeCutOffMs);
});
afterAll(() => cluster.close());

/** Stands where the roster says that the second instance is. */
async function standIn(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  cluster.world.urls[1] = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return cluster.world.urls[1];
}

const wordOf = (shard: number) => words.find((record) => cluster.shardFor('words', record) === shard)?.word;
const described = (name = 'words') => here.json(`/v1/pipelines/${name}`);

async function expectMoving(path: string, sentence: string): Promise<void> {
  const reply = await here.send(`/v1/pipelines/words/${path}`);
  expect([reply.status, reply.headers.get('retry-after'), await reply.json()]).toEqual([
    503,
    '1',
    { error: { code: 'shard_moving', message: expect.stringContaining(sentence) } },
  ]);
}

describe('a shard that cannot be read', () => {
  const troubles: Record<string, () => unknown> = {
    'there is no owner': () => cluster.move(2, -1),
    'says that it is not its own': () => cluster.world.hosts.splice(2, 1, 0),
    'does not have it ready': () => cluster.world.restoring.add(2),
    'nothing listens there': async () => cluster.world.urls.splice(1, 1, `http://127.0.0.1:${await freePort()}`),
    'set the same admin.token': () => standIn((_, response) => response.writeHead(401).end()),
    'status 307 is not what an instance answers': () =>
      standIn(({ url }, response) => response.writeHead(307, { location: there.url + url }).end()),
    'its answer was cut off': () =>
      standIn((_, response) => response.writeHead(200, { 'content-type': framesType }).end(encodeFrame({}))),
  };

  test.each(Object.keys(troubles))('is a 503 and never a part: %s', async (why) => {
    await troubles[why]();
    for (const path of ['state', 'state?format=csv&sort=n', `state/${wordOf(2)}`, 'rejects', 'changes']) {
      await expectMoving(path, why);
    }
    await expectMoving(
      `state/${wordOf(2)}`,
      `shard 2 of "words", but ${why.includes('no owner') ? why : `the owner ${cluster.world.urls[1]} `}`,
    );
    expect((await here.json(`/v1/pipelines/words/state/${wordOf(0)}`)).rows).toEqual([{ word: wordOf(0), n: 1 }]);
    const { status, partial, waiting_for, shards } = await described();
    expect([status, partial, shards[2].actors]).toEqual([why.includes('ready') ? 'restoring' : 'moving', true, null]);
    expect(waiting_for).toMatch(/shard 2|shards 1 and 2/);
  });

  test('is given up on when its owner is silent, after one request that carries the token', async () => {
    const heard: unknown[][] = [];
    await standIn(({ url, headers }) => heard.push([url, headers.authorization]));
    await expectMoving('state', 'shards 1 and 2 of "words", but the owner');
    // The history asks for the tasks' status every few seconds, whatever a client asks.
    expect(heard.filter(([url]) => url !== '/v1/cluster/own/tasks')).toEqual([
      ['/v1/cluster/own/state', `Bearer ${token}`],
    ]);
  });

  test('is not read from an instance with another number of shards', async () => {
    Object.assign(there.instance, { shards: 4 });
    onTestFinished(() => void Object.assign(there.instance, { shards: 3 }));
    for (const path of ['state', 'rejects', 'changes'])
      await expectMoving(path, 'runs another version of the topology');
  });
});

test('an instance that has not joined is alive, not ready, and says why', async () => {
  expect((await here.send('/readyz')).status).toBe(200);
  cluster.world.outsiders.add(0);
  const statuses = ['/healthz', '/readyz', '/metrics', '/openapi.json'].map(
    async (path) => (await here.send(path)).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 503, 200, 200]);
  await expectMoving('state', 'this instance is not in the cluster');
  expect(await described()).toMatchObject({
    status: 'starting',
    partial: true,
    waiting_for: expect.stringContaining('not in the cluster'),
  });
  expect(await here.json('/v1/cluster')).toEqual({ self: null, shards: 3, instances: [] });
  expect((await here.send('/v1/pipelines/words/pause', { method: 'POST' })).status).toBe(503);
});

test('an instance is ready when its own tasks are', async () => {
  cluster.world.restoring.add(2);
  expect([(await here.send('/readyz')).status, (await there.send('/readyz')).status]).toEqual([200, 503]);
});

test('the figures are partial until each partition knows its end, or why it has none', async () => {
  const local = here.instance.pipelines.get('words') as LocalPipeline;
  const { folds, shards } = local.tasks();
  const tasks = vi.spyOn(local, 'tasks');
  onTestFinished(() => tasks.mockRestore());
  for (const waitingFor of [null, 'Waiting, because topic words does not exist.']) {
    tasks.mockReturnValue({ shards, folds: [{ ...folds[0], end: null, waitingFor }] });
    expect(await described()).toMatchObject({ partial: waitingFor === null, waiting_for: waitingFor });
  }
});

test('the routes between instances need the token, and refuse what is malformed', async () => {
  const path = '/v1/cluster/own/state';
  expect((await fetch(there.url + path, { method: 'POST', body: '{}' })).status).toBe(401);
  for (const [body, status] of [
    ['{', 400],
    ['{"shards":[-1]}', 400],
    [' '.repeat(3e6), 413],
  ] as const) {
    expect((await there.send(path, { method: 'POST', body })).status).toBe(status);
  }
  const paths = Object.keys((await here.json('/openapi.json')).paths);
  expect(paths.filter((each) => each.includes('cluster'))).toEqual(['/v1/cluster']);
});

test('any instance describes the whole pipeline, and who owns what', async () => {
  await eventually('the sink', async () => (await described()).sinks[0].delivered === words.length);
  for (const { json, url } of cluster.instances) {
    expect(await json('/v1/pipelines/words')).toMatchObject({
      status: 'running',
      partial: false,
      actors: 12,
      lag: 0,
      counts: { records: 12, emitted: 12 },
      sinks: [{ id: 'topic:totals', delivered: 12 }],
      partitions: [{ partition: 0, position: 12, end: 12, owner: here.url, status: 'running' }],
      shards: [here, there, there].map(({ url }, shard) => ({ shard, owner: url, status: 'running' })),
    });
    const { self, instances } = await json('/v1/cluster');
    expect([self, ...instances.map(({ owns }: { owns: object[] }) => owns[1])]).toEqual([
      url,
      { pipeline: 'words', shards: [0], partitions: [0] },
      { pipeline: 'words', shards: [1, 2], partitions: [] },
    ]);
  }
});

test('what a pipeline waits for is judged from the totals, and its watermark is the least', async () => {
  expect((await described('hours')).waiting_for).toMatch(/^No record has come/);
  await cluster.shards[1].feed('hours', ['{']);
  expect((await described('hours')).waiting_for).toMatch(/^Every record so far was rejected/);
  await cluster.shards[2].feed('hours', [{ id: 1, at: '2024-05-01T03:10:00Z' }]);
  expect(await described('hours')).toMatchObject({ watermark: null, waiting_for: expect.stringMatching(/window/) });
  await cluster.shards[0].feed('hours', [{ id: 2, at: '2024-05-01T04:10:00Z' }]);
  await cluster.shards[1].feed('hours', [{ id: 3, at: '2024-05-01T02:10:00Z' }]);
  expect(await described('hours')).toMatchObject({
    watermark: '2024-05-01T02:09:00.000Z',
    waiting_for: expect.stringMatching(/^The window that ends at 2024-05-01T03:00/),
  });
});

test('a pause reaches every instance or says whom it missed, and the lag counts what is not merged', async () => {
  const send = (action: string) => here.json(`/v1/pipelines/words/${action}`, { method: 'POST' });
  await send('pause');
  await eventually(
    'the pause',
    async () => (await described()).waiting_for === 'The pipeline is paused until it is resumed.',
  );
  await cluster.feed('words', Array(5).fill({ word: wordOf(2) }));
  await eventually('the lag', async () => (await described()).lag === 5);
  expect((await described()).lag_seconds).toBeGreaterThan(0);
  const lagLine = 'weir_lag_records{pipeline="words",topic="words",partition="0"} 5';
  expect([await here.text('/metrics'), await there.text('/metrics')].map((text) => text.includes(lagLine))).toEqual([
    true,
    false,
  ]);

  cluster.world.urls[1] = `http://127.0.0.1:${await freePort()}`;
  expect(await here.text('/metrics')).toContain(lagLine);
  expect((await send('resume')).error).toEqual({
    code: 'unavailable',
    message: expect.stringContaining(`may not have reached ${cluster.world.urls[1]}`),
  });
  cluster.settle();
  expect((await described()).waiting_for).toContain(`paused on ${there.url}, but not everywhere`);
  await send('resume');
  await eventually('the records', async () => (await described()).lag === 0);
  expect(await described()).toMatchObject({ status: 'running', counts: { records: 17 } });
});

test('/changes gives the rows of all shards, and ends aloud when one moves', async () => {
  const authorization = `Bearer ${token}`;
  const streams = await Promise.all(
    ['', '?rows=false'].map(async (query) => {
      const reply = await here.open(`/v1/pipelines/words/changes${query}`, { authorization });
      const stream = { text: '', ended: once(reply, 'end') };
      reply.on('data', (piece) => {
        stream.text += piece;
      });
      return stream;
    }),
  );
  const fresh = [...'mnopqrstuv'].map((word) => ({ word }));
  await cluster.feed('words', fresh);
  const [rows, notices] = streams;
  const heard = () =>
    [...rows.text.matchAll(/id: (\d):\d+\ndata: {"word":"(\w)","n":1}/g)].map(([, shard, word]) => word + shard);
  await eventually(
    'the rows',
    () => heard().length === fresh.length && /commit\ndata: {"batch":\d+,"shard":\d}/.test(notices.text),
  );
  expect(heard().sort()).toEqual(fresh.map((record) => record.word + cluster.shardFor('words', record)));
  cluster.move(2, 0);
  for (const stream of streams) {
    await stream.ended;
    expect(stream.text).toMatch(
      /event: interrupted\ndata: {"code":"shard_moving","message":"[^\n]*shard 2[^\n]*}\n\n$/,
    );
  }
});

describe('a download', () => {
  const count = 3000;
  // More than the sockets between the client, the instance and the owner can hold.
  const text = 'x'.repeat(12_000);
  beforeAll(() =>
    cluster.feed(
      'notes',
      Array.from({ length: count }, (_, id) => ({ id, text })),
    ),
  );
  const open = (query = '') =>
    here.open(`/v1/pipelines/notes/state?format=jsonl${query}`, { authorization: `Bearer ${token}` });

  test('holds one commit of each shard, and no more than the client takes', async () => {
    const reply = await open();
    await cluster.feed(
      'notes',
      [0, 1, 2, 3, 4, 5].map((more) => ({ id: count + more, text })),
    );
    expect(cluster.heldSnapshots()).toBe(3);
    const lines = Buffer.concat(await reply.toArray())
      .toString()
      .trimEnd()
      .split('\n');
    expect(lines.map((line) => JSON.parse(line).id)).toEqual(Array.from({ length: count }, (_, id) => id));
  });

  test.each([0, 2])('is cut when shard %i moves', async (shard) => {
    const reply = await open('&sort=-id');
    cluster.move(shard, shard ? 0 : 1);
    await expect(reply.toArray()).rejects.toThrow('aborted');
  });

  test('lets go of every shard when the client leaves', async () => {
    const reply = await open();
    expect(cluster.heldSnapshots()).toBe(3);
    reply.destroy();
    await eventually('the release', () => cluster.heldSnapshots() === 0, beforeCutOffMs);
  });
});

test('a request takes one slot, however many shards it reads', async () => {
  const replies = Array.from({ length: maxScans }, () => here.json('/v1/pipelines/words/state?limit=1'));
  expect((await Promise.all(replies)).map(({ rows }) => rows)).toEqual(
    Array(maxScans).fill([{ word: 'a', n: expect.any(Number) }]),
  );
});
