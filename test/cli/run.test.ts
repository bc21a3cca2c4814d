import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freshName } from '../kafka/outside.ts';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { projectRoot } from '../support/weir.ts';
import { orders, orderTotals, project, totals } from './project.ts';

const strict = '  strict: { from: { topic: orders }, fields: { city: int }, rejects: fail }\n';

// biome-ignore lint/suspicious/noExplicitAny: the tests say what the answers hold
const get = async (url: string): Promise<any> => (await fetch(url)).json();

test.each(['SIGINT', 'SIGTERM'] as const)(
  '%s exits 0; state reads beside a run and after it; the log is JSON',
  async (signal) => {
    const { ok, start } = project({ 'topology.yaml': totals, 'orders.csv': orders });
    const weir = start('run --port 0');
    const url = await weir.adminUrl();
    await ok('produce orders orders.csv');
    await eventually('the records', async () => (await get(`${url}/v1/pipelines/totals/state`)).rows.length === 2);
    expect(await ok('state totals --format csv')).toBe(orderTotals);
    const { status, stderr } = await weir.stop(signal);
    expect(status).toBe(0);
    for (const line of stderr.trimEnd().split('\n'))
      expect(JSON.parse(line)).toMatchObject({ level: 'info', msg: expect.any(String) });
    expect(await ok('state totals --format csv')).toBe(orderTotals);
  },
);

test('a port in use stops run, but not run --once', async () => {
  const port = await freePort();
  const server = createServer().listen(port, '127.0.0.1');
  onTestFinished(() => void server.close());
  const { run, ok } = project({ 'topology.yaml': `admin: { port: ${port} }\n${totals}` });
  expect(await run('run')).toMatchObject({ status: 1, stderr: expect.stringContaining(`${port}: the port is in use`) });
  await ok('run --once');
});

test('a failed pipeline leaves the others and the API running', async () => {
  const { ok, start, run } = project({ 'topology.yaml': totals + strict, 'orders.csv': orders });
  await ok('produce orders orders.csv');
  const weir = start('run --port 0');
  const url = await weir.adminUrl();
  await eventually('the failure', async () => (await get(`${url}/v1/pipelines/strict`)).status === 'failed');
  await ok('produce orders orders.csv');
  await eventually(
    'both files',
    async () => (await get(`${url}/v1/pipelines/totals/state/Pune`)).rows?.[0].count === 4,
  );
  expect((await weir.stop()).status).toBe(0);
  expect(await run('run --once')).toMatchObject({ status: 1, stderr: expect.stringContaining('Failed: strict') });
});

test('run exits 1 when every pipeline has failed', async () => {
  const { ok, start } = project({ 'topology.yaml': `pipelines:\n${strict}`, 'orders.csv': orders });
  await ok('produce orders orders.csv');
  expect(await start('run --port 0').ended).toMatchObject({ status: 1, stderr: expect.stringContaining('Pune') });
});

test('the log holds no secret', async () => {
  const topology = `admin: { token: "\${TOKEN}" }\npipelines:\n${strict}`;
  const { ok, run } = project({ 'topology.yaml': topology, '.env': 'TOKEN=hunter2', 'a.csv': 'city,n\nhunter2,1\n' });
  await ok('produce orders a.csv');
  const { stderr } = await run('run --once');
  expect(stderr).toContain('***');
  expect(stderr).not.toContain('hunter2');
});

for (const brokers of [undefined, kafkaBrokers ?? null]) {
  test.skipIf(brokers === null)(
    `the demo gives the sample's totals ${brokers === undefined ? 'embedded' : 'on Kafka'}`,
    async () => {
      const textOf = (name: string): string => readFileSync(join(projectRoot, name), 'utf8');
      const names = ['samples/rainfall.csv', 'samples/trains.csv'];
      const topology = textOf('topology.yaml').replaceAll('demo', freshName());
      const files = { 'topology.yaml': topology, ...Object.fromEntries(names.map((name) => [name, textOf(name)])) };
      const { ok, folder } = project(files, { KAFKA_BROKERS: brokers ?? undefined });
      expect(await ok('run --once')).toContain('NORTH COAST');
      expect(existsSync(join(folder, '.weir'))).toBe(true);

      const [rainfall, trains] = names.map((name) =>
        textOf(name)
          .split('\n')
          .map((line) => line.split(',')),
      );
      const annual = rainfall.filter(([division]) => division === 'DESERT').map((cells) => Number(cells[6]));
      const known = annual.filter(Number.isFinite);
      expect(JSON.parse(await ok('state rainfall DESERT --format json'))).toEqual([
        {
          division: 'DESERT',
          count: annual.length,
          min_annual_rainfall: Math.min(...known),
          max_annual_rainfall: Math.max(...known),
          mean_annual_rainfall: expect.closeTo(known.reduce((a, b) => a + b) / known.length, 9),
        },
      ]);
      const stops = trains.filter(
        ([, , code, , from, to]) => code === 'CEN' && from >= '08:00' && from < '08:20' && to !== 'NA' && to > from,
      );
      const [window] = JSON.parse(await ok('state trains CEN --from 2024-03-01T08:00 --limit 1 --format json'));
      expect(window).toMatchObject({ window_end: '2024-03-01T08:20:00.000Z', count: stops.length });
    },
  );
}
