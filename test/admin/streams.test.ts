/** @module-tag slow */
import type { IncomingMessage } from 'node:http';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { maxChangeClients } from '../../src/admin/routes/changes.ts';
import { stallMs } from '../../src/admin/state/download.ts';
import { maxScans } from '../../src/admin/state/scan-slots.ts';
import { eventually } from '../support/eventually.ts';
import { type Served, serve } from './served.ts';

const keys = 2000;
const windowsPerKey = 1440;
const windows = '/v1/pipelines/windows/state';

let weir: Served;
beforeAll(async () => {
  weir = await serve(`
pipelines:
  windows:
    from: { topic: windows }
    fields: { id: int, at: timestamp }
    time: { field: at }
    key: id
    window: { size: 1d, every: 1m }
    aggregate: { n: count(*) }
  sifted:
    from: { topic: windows }
    fields: { id: int, at: timestamp }
    time: { field: at }
    key: id
    window: { size: 1d, every: 1m }
    aggregate: { n: count(*) }
    then: [{ where: n > 100 or window_end is null }] # reads the window, so every row is built
  notes:
    from: { topic: notes }
    fields: { id: int, text: string }
`);
  await weir.feed(
    'windows',
    Array.from({ length: keys }, (_, id) => ({ id, at: '2024-05-01T00:00:30Z' })),
  );
});
afterEach(() => void vi.restoreAllMocks());
afterAll(() => weir.close());

const released = () => eventually('every snapshot to be released', () => weir.held.snapshots === 0);

function gather(reply: IncomingMessage): () => string {
  let text = '';
  reply.setEncoding('utf8').on('data', (piece) => {
    text += piece;
  });
  return () => text;
}

test('a stream holds one commit, whatever is committed meanwhile', async () => {
  const reply = await weir.open(`${windows}?format=csv&to=2024-04-30T02:01:00Z`);
  await weir.feed('windows', [{ id: keys - 1, at: '2024-05-01T00:00:30Z' }]);
  const lines = (await reply.toArray()).join('').trim().split('\n');
  expect(lines).toHaveLength(1 + 120 * keys);
  expect(lines.at(-1)).toBe(`2024-04-30T02:00:00.000Z,2024-05-01T02:00:00.000Z,${keys - 1},1`);
  await released();
});

test.each([`${windows}?sort=-id,-n`, `${windows}?search=none&format=csv`, '/v1/pipelines/sifted/state'])(
  'pipelines and other requests go on during %s, which ends when its client leaves',
  async (path) => {
    await eventually('the input', () => weir.engine.pipelines.get('sifted')?.status().actors === keys);
    const leaving = new AbortController();
    let answered = false;
    const sorting = weir.send(path, { signal: leaving.signal }).then(
      () => {
        answered = true;
      },
      () => {},
    );
    await eventually('the scan to begin', () => weir.held.snapshots === 1);
    await weir.feed('notes', [{ id: 0 }]);
    expect(await weir.json('/healthz')).toEqual({ status: 'ok' });
    expect([answered, weir.held.snapshots]).toEqual([false, 1]);
    leaving.abort();
    await sorting;
    await released();
  },
);

test('a client that stops reading holds the scan back, and is then cut off', async () => {
  const timers = vi.spyOn(globalThis, 'setTimeout');
  const stalls = () => timers.mock.calls.filter(([, delayMs]) => delayMs === stallMs);
  const reply = await weir.open(`${windows}?format=jsonl`);
  const [cutOff] = await eventually('back-pressure', () => stalls().at(-1));
  expect(weir.held.snapshots).toBe(1);
  cutOff();
  await released();
  const text = gather(reply);
  await new Promise((resolve) => reply.on('close', resolve));
  expect(reply.complete).toBe(false);
  expect(text().split('\n').length).toBeLessThan((keys * windowsPerKey) / 10);
});

test('scans are bounded', async () => {
  const leaving = new AbortController();
  const scans = Array.from({ length: maxScans }, () => weir.send(`${windows}?sort=n`, { signal: leaving.signal }));
  const ended = Promise.allSettled(scans);
  await eventually('every scan to begin', () => weir.held.snapshots === maxScans);
  expect((await weir.json(`${windows}?limit=1`)).error.code).toBe('busy');
  leaving.abort();
  await ended;
  await released();
  expect((await weir.json(`${windows}?limit=1`)).rows).toHaveLength(1);
});

test('changes come as events, or as bare notices', async () => {
  const replies = await Promise.all(
    ['', '?rows=false', '?limit=1'].map((query) => weir.open(`/v1/pipelines/notes/changes${query}`)),
  );
  const [rows, notices, last] = replies.map(gather);
  await weir.feed('notes', ['{"id":9007199254740993,"text":"a\\n\\ndata: b"}', { id: 2, text: 'c' }]);
  await eventually(
    'the events',
    () => rows().includes('"c"') && notices().includes('commit') && last().includes('omitted'),
  );
  const { batch } = await weir.json('/v1/pipelines/notes');
  const second = `id: ${batch}\ndata: {"id":2,"text":"c"}\n\n`;
  expect(rows()).toBe(`: open\n\nid: ${batch}\ndata: {"id":9007199254740993,"text":"a\\n\\ndata: b"}\n\n${second}`);
  expect(notices()).toBe(`: open\n\nevent: commit\ndata: {"batch":${batch}}\n\n`);
  expect(last()).toBe(`: open\n\n${second}event: omitted\ndata: {"omitted":1}\n\n`);
  for (const reply of replies) reply.destroy();
});

test('a slow client is told exactly how many rows it missed', async () => {
  const reply = await weir.open('/v1/pipelines/notes/changes');
  for (let round = 0; round < 10; round++) {
    await weir.feed(
      'notes',
      Array.from({ length: 300 }, (_, id) => ({ id, text: 'x'.repeat(10_000) })),
    );
  }
  const text = gather(reply);
  const sent = () => text().split('\nid: ').length - 1;
  const omitted = () => [...text().matchAll(/"omitted":(\d+)/g)].reduce((sum, [, count]) => sum + Number(count), 0);
  await eventually('every row to be sent or counted', () => sent() + omitted() === 3000);
  expect(omitted()).toBeGreaterThan(1000);
  reply.destroy();
});

test('clients of changes are bounded, and closing does not wait for any stream', async () => {
  const path = '/v1/pipelines/notes/changes?rows=false';
  const follow = () =>
    eventually('a free place', async () => {
      const reply = await weir.open(path);
      return reply.statusCode === 200 ? reply : void reply.destroy();
    });
  const replies = await Promise.all(Array.from({ length: maxChangeClients }, follow));
  expect((await weir.json(path)).error.code).toBe('busy');
  replies[0].destroy();
  await follow();
  await weir.open(`${windows}?format=csv`);
  expect(weir.held.snapshots).toBe(1);
  await weir.admin.close();
  expect(weir.held.snapshots).toBe(0);
  await expect(weir.send('/healthz')).rejects.toThrow();
});
