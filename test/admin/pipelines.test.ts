import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { z } from 'zod';
import { startAdmin } from '../../src/admin/server.ts';
import { maxBodyBytes } from '../../src/admin/topic-body.ts';
import { silentLog } from '../../src/system/log.ts';
import { eventually } from '../support/eventually.ts';
import { type Served, serve } from './served.ts';

let weir: Served;
beforeEach(async () => {
  weir = await serve(`
pipelines:
  rain:
    from: { topic: rain }
    fields: { city: string, mm: int }
    key: city
    aggregate: { mm: sum(mm) }
    to: [{ topic: totals }]
  strict:
    from: { topic: strict }
    fields: { n: int }
    rejects: fail
`);
});
afterEach(() => weir.close());

const status = (name: string) => weir.json(`/v1/pipelines/${name}`);
const reach = (name: string, phase: string) => eventually(phase, async () => (await status(name)).status === phase);
const committed = (count: number) =>
  eventually('a commit', async () => (await status('rain')).counts.records === count);
const totals = async () => (await weir.json('/v1/pipelines/rain/state')).rows;

test('the status tells counts, positions and sinks, and answers fit /openapi.json', async () => {
  await weir.feed('rain', [{ city: 'Pune', mm: 3 }, { city: 'Pune', mm: 'wet' }, '{', { city: 'Agra', mm: 1 }]);
  await eventually('the delivery', async () => (await status('rain')).sinks[0].delivered === 2);
  expect(await status('rain')).toMatchObject({
    status: 'running',
    lag: 0,
    actors: 2,
    counts: { records: 4, rejected: 2, rejects: { wrong_type: 1, unreadable: 1 } },
    partitions: [{ partition: 0, position: 4, lag: 0 }],
    sinks: [{ id: 'topic:totals', topic: 'totals', backlog: 0 }],
  });
  const first = await weir.json('/v1/pipelines/rain/rejects?limit=1');
  expect(first.rows).toMatchObject([{ reason: 'wrong_type', offset: 1, raw: '{"city":"Pune","mm":"wet"}' }]);
  expect(await weir.json(`/v1/pipelines/rain/rejects?cursor=${first.next}`)).toMatchObject({
    rows: [{ raw: '{' }],
    next: null,
  });
  expect((await weir.json('/v1/pipelines/rain/rejects?reason=unreadable')).rows).toMatchObject([{ raw: '{' }]);

  const { paths } = await weir.json('/openapi.json');
  const checked = [];
  for (const template of Object.keys(paths)) {
    const schema = paths[template].get?.responses[200].content['application/json']?.schema;
    if (!schema) continue;
    z.fromJSONSchema(schema).parse(await weir.json(template.replace('{name}', 'rain').replace('{key}', 'Pune')));
    checked.push(template);
  }
  expect(checked).toHaveLength(11);
});

test('a paused pipeline reads nothing until it is resumed', async () => {
  await reach('rain', 'running');
  await weir.send('/v1/pipelines/rain/pause', { method: 'POST', headers: { 'content-type': 'application/json' } });
  await reach('rain', 'paused');
  await weir.post('rain', '{"city":"Pune","mm":3}');
  await weir.feed('strict', [{ n: 1 }]);
  expect(await totals()).toEqual([]);
  await weir.send('/v1/pipelines/rain/resume', { method: 'POST' });
  await committed(1);
});

test('a failed pipeline shows in /readyz but not in /healthz', async () => {
  await eventually('readiness', async () => (await weir.send('/readyz')).ok);
  await weir.post('strict', '{"n":"x"}');
  await reach('strict', 'failed');
  expect([(await weir.send('/readyz')).status, (await weir.send('/healthz')).status]).toEqual([503, 200]);
  expect(await weir.text('/metrics')).toContain('weir_pipeline_up{pipeline="strict"} 0');
});

test('a body is read for what it is, whatever its content type says', async () => {
  const bodies = [
    '{"city":"Pune","mm":1}',
    '[\n {"city":"Pune","mm":2},\n {"city":"Pune","mm":4}\n]',
    '{"city":"Pune","mm":8}\n\n{"city":"Pune","mm":NaN}\n',
    'city,mm\r\nPune,16\r\n',
    Buffer.from('\ufeffmm;city\n32;Pune\n', 'utf16le'),
    gzipSync('city,mm\nPune,64\n'),
  ];
  const counts = [];
  for (const body of bodies) {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    const answer = await weir.json('/v1/topics/rain', { method: 'POST', body, headers });
    expect(answer).toMatchObject({ topic: 'rain', unreadable: 0 });
    counts.push(answer.records);
  }
  expect(counts).toEqual([1, 2, 2, 1, 1, 1]);
  await committed(8);
  expect(await totals()).toEqual([{ city: 'Pune', mm: 127 }]);
});

test.each([
  ['{"city":"Pune","mm":1}\n{"city":"Pu\n{"city":"Pune","mm":2}\n', 2, '{"city":"Pu', 'rain'],
  ['city,mm\nPune,1\nPune,5,6,7\nPune,2\n', 3, 'Pune,5,6,7', 'rain?format=csv'],
])('an unreadable row is named in the answer and kept as a reject: %j', async (body, line, raw, target) => {
  expect(await (await weir.post(target, body)).json()).toMatchObject({ records: 3, unreadable: 1, faults: [{ line }] });
  await committed(3);
  expect(await totals()).toEqual([{ city: 'Pune', mm: 3 }]);
  expect((await weir.json('/v1/pipelines/rain/rejects')).rows).toMatchObject([{ raw }]);
});

test('a body that is refused leaves nothing behind', async () => {
  const good = '{"city":"Pune","mm":1}\n';
  const piece = Buffer.from(good.repeat(10_000));
  const endless = Readable.toWeb(Readable.from(Array(Math.ceil(maxBodyBytes / piece.length) + 1).fill(piece)));
  const form = new FormData();
  form.set('file', new Blob([good]));
  const refusals: [string, unknown, number, string][] = [
    ['rian', good, 404, 'Did you mean "rain"?'],
    ['totals', good, 404, 'No pipeline reads'],
    ['rain', '', 400, 'no record'],
    ['rain', '{city: Pune}', 400, 'nothing was appended'],
    ['rain', form, 415, '--data-binary'],
    ['rain', endless, 413, 'in parts'],
    ['rain', Buffer.alloc(maxBodyBytes + 1, good), 413, 'in parts'],
    ['rain', `${good}{"city":"${'x'.repeat(17 * 1024 * 1024)}"}\n`, 413, 'line 2'],
  ];
  for (const [topic, body, code, words] of refusals) {
    const reply = await weir.send(`/v1/topics/${topic}`, { method: 'POST', body, duplex: 'half' } as RequestInit);
    expect([reply.status, JSON.parse(await reply.text()).error.message]).toEqual([
      code,
      expect.stringContaining(words),
    ]);
  }
  await weir.post('rain', '{"city":"Agra","mm":1}');
  await committed(1);
  expect(await totals()).toEqual([{ city: 'Agra', mm: 1 }]);
});

test('a port that is in use is named, with the remedy', async () => {
  const port = Number(new URL(weir.url).port);
  await expect(startAdmin({ ...weir, log: silentLog, port })).rejects.toThrow(
    `${port}: the port is in use. Choose another`,
  );
});
