import { readdirSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { orders, orderTotals, project, totals } from '../cli/project.ts';
import { outputOf, startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { weirCommand } from '../support/weir.ts';

const statusAt = async (url) => (await fetch(`${url}/v1/pipelines/totals`)).json();
const cities = (count) =>
  Array.from({ length: count }, (_, index) => `{"city":"city-${index}","n":${index}}\n`).join('');

test('a second run is refused while the first lives, and not after kill -9; produce and state work beside it', async () => {
  const weir = project({ 'topology.yaml': totals, 'orders.csv': orders });
  const first = weir.start('run --port 0');
  const url = await first.adminUrl();
  const refusal = expect.stringContaining(`Another weir (process ${first.pid}) is using`);
  expect(await weir.run('run --once')).toMatchObject({ status: 1, stderr: refusal });
  await weir.ok('produce orders orders.csv');
  await eventually('the orders', async () => (await statusAt(url)).counts.records === 3);
  expect(await weir.ok('state totals --format csv')).toBe(orderTotals);
  await first.kill();
  await weir.ok('run --once');
});

test('a million keys are served after kill -9 with no replay', async () => {
  const weir = project({
    'topology.yaml': totals.replace('{ topic: orders }', '{ file: in.jsonl }'),
    'in.jsonl': cities(1e6),
  });
  const first = weir.start('run --port 0');
  const firstUrl = await first.adminUrl();
  await eventually('all keys', async () => (await statusAt(firstUrl)).actors === 1e6, 150_000);
  await first.kill();
  // With its input gone, the state can come from nowhere but the folder.
  await weir.bash('rm in.jsonl');
  weir.write('topology.yaml', `${totals.replace('{ topic: orders }', '{ file: in.jsonl, watch: true }')}`);
  const url = await weir.start('run --port 0').adminUrl();
  const { rows } = await (await fetch(`${url}/v1/pipelines/totals/state/city-999999`)).json();
  expect(rows).toEqual([{ city: 'city-999999', count: 1, sum: 999_999 }]);
  expect(await statusAt(url)).toMatchObject({ actors: 1e6, counts: { records: 1e6 } });
}, 200_000);

test('a state file that is cut short gets a message, not a crash', async () => {
  const weir = project({ 'topology.yaml': totals, 'in.jsonl': cities(5000) });
  await weir.ok('produce orders in.jsonl');
  await weir.ok('run --once');
  const file = join(weir.folder, '.weir/data.mdb');
  truncateSync(file, statSync(file).size / 2);
  for (const command of ['run --once', 'state totals']) {
    expect(await weir.run(command)).toMatchObject({ status: 1, stderr: expect.stringMatching(/cut short.*restore/) });
  }
});

const canMount = (await startChild('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'none', '/mnt']).ended).status === 0;

test.skipIf(!canMount)(
  'on a full disk the last commit stays, the API says why, and weir goes on when there is room',
  async () => {
    const topology = totals.replace('{ topic: orders }', "{ file: 'in-*.jsonl', watch: true }");
    const weir = project({ 'topology.yaml': topology, 'in-1.jsonl': cities(10), 'disk/mounted-over': '' });
    const script = 'mount -t tmpfs -o size=16m none disk && head -c 15m /dev/zero > disk/filler && exec "$@"';
    const command = [process.execPath, weirCommand, 'run', '--port', '0', '--state', 'disk/state'];
    const child = startChild('unshare', ['-rm', 'sh', '-c', script, 'sh', ...command], { cwd: weir.folder });
    try {
      const url = await eventually('the admin address', () => /http:\/\/[\d.]+:\d+/.exec(child.stderr())?.[0]);
      await eventually('the first file', async () => (await statusAt(url)).actors === 10);
      weir.write('in-2.jsonl', cities(50_000));
      await eventually('the full disk', async () => /0 MB free/.test((await statusAt(url)).waiting_for));
      const disk = `/proc/${child.pid}/cwd/disk`;
      expect(readdirSync(disk)).toContain('filler');
      await outputOf('rm', [`${disk}/filler`]);
      await eventually('the second file', async () => (await statusAt(url)).actors === 50_000);
      const { rows } = await (await fetch(`${url}/v1/pipelines/totals/state?sort=-count&limit=11`)).json();
      expect(rows.map(({ count }) => count)).toEqual([...Array(10).fill(2), 1]);
      expect((await statusAt(url)).counts.records).toBe(50_010);
    } finally {
      await child.stop('SIGKILL');
    }
  },
  120_000,
);
