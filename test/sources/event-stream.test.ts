import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { eventually } from '../support/eventually.ts';
import { serving } from './http-server.ts';
import { feeding, hurriedClock } from './planned.ts';

test('a stream of events goes on after kill -9 from its last id, unless its address has changed', async () => {
  const asked: unknown[] = [];
  const url = await serving((request, response) => {
    const lastId = request.headers['last-event-id'];
    asked.push(lastId);
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for (const n of [1, 2])
      response.write(`id: ${Number(lastId ?? 0) + n}\ndata: {"n":${Number(lastId ?? 0) + n}}\n\n`);
    if (asked.length > 1) response.end();
  });
  const topology = (path: string) =>
    JSON.stringify({ pipelines: { main: { from: { stream: url + path }, to: [{ file: 'out.jsonl' }] } } });
  const { start, ok, write, folder } = project({ 'topology.yaml': topology('/a'), 'out.jsonl': '' });
  const copied = () => readFileSync(join(folder, 'out.jsonl'), 'utf8').match(/\d/g)?.join('');
  const weir = start('run --port 0');
  await eventually('two events', () => copied() === '12');
  await weir.kill();
  await ok('run --once');
  write('topology.yaml', topology('/b'));
  await ok('run --once');
  expect(asked).toEqual([undefined, '2', undefined]);
  expect(copied()).toBe('123412');
});

test('status 204 ends a stream, and says so', async () => {
  let requests = 0;
  const url = await serving((_request, response) => {
    requests++;
    response.writeHead(204).end();
  });
  const { ended, state } = await feeding({ stream: url }, { clock: hurriedClock(1000) });
  await ended;
  expect(requests).toBe(1);
  expect(state.waiting).toContain('status 204');
});
