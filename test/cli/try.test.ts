import { spawn } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { weirCommand } from '../support/weir.ts';
import { orders, orderTotals, project, totals } from './project.ts';

const passing = 'pipelines:\n  big: { from: { topic: a }, fields: { n: int }, steps: [where: n > 1] }';

test('prints the final table, needs no variable of a sink and leaves nothing behind', async () => {
  const topology = `${totals}    to:\n      - postgres: \${UNSET_DATABASE}\n        table: t\n      - file: out.csv\n`;
  const { run, folder } = project({ 'topology.yaml': topology, 'orders.csv': orders });
  expect(await run('try totals orders.csv --format csv')).toEqual({ status: 0, stdout: orderTotals, stderr: '' });
  expect(readdirSync(folder).sort()).toEqual(['orders.csv', 'topology.yaml']);
});

test('prints every window, whatever keep says', async () => {
  const topology = `pipelines:
  hours:
    from: { topic: a }
    fields: { at: timestamp }
    time: { field: at, delay: 0 }
    window: { size: 1h, keep: 1s }
    emit: final
    aggregate: { count: count(*) }`;
  const input = 'at\n2001-01-01T00:10Z\n2001-01-01T00:20Z\n2020-01-01T05:00Z\n';
  const rows = JSON.parse(
    await project({ 'topology.yaml': topology }).ok('try hours - --format json --input-format csv', { input }),
  );
  expect(rows).toMatchObject([
    { window_start: '2001-01-01T00:00:00.000Z', count: 2 },
    { window_start: '2020-01-01T05:00:00.000Z', count: 1 },
  ]);
});

test('takes the encoding and the delimiter', async () => {
  const { ok } = project({ 'topology.yaml': totals, 'a.dat': Buffer.from('city~n\n\xce\xec\xf1\xea~4\n', 'latin1') });
  expect(await ok('try totals a.dat --format csv --encoding windows-1251 --delimiter ~ --input-format csv')).toBe(
    'city,count,sum\nОмск,1,4\n',
  );
});

test('shows the first rejects with their lines, and counts them all', async () => {
  const { run } = project({ 'topology.yaml': totals, 'a.csv': orders + 'Agra,many\n'.repeat(500) });
  const { status, stdout, stderr } = await run('try totals a.csv --format csv');
  expect([status, stdout]).toEqual([0, orderTotals]);
  expect(stderr.match(/a\.csv:\d+/g)).toEqual(Array.from({ length: 10 }, (_, index) => `a.csv:${index + 5}`));
  expect(stderr).toContain('Rejected 500 of 503 records (500 wrong_type');
});

test('exits 1 if every record is rejected, or there is no file', async () => {
  const { run } = project({ 'topology.yaml': totals, 'a.csv': 'town,m\nAgra,1\n' });
  expect(await run('try totals a.csv')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Rejected 1 of 1'),
  });
  expect(await run('try totals b.csv')).toEqual({ status: 1, stdout: '', stderr: 'There is no file b.csv.\n' });
});

test('prints rows while its input is still open', async () => {
  const { folder } = project({ 'topology.yaml': `${passing.slice(0, -1)}, trigger: 1h }` });
  const child = spawn(process.execPath, [weirCommand, 'try', 'big', '-', '--format', 'jsonl'], { cwd: folder });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
  });
  child.stdin.write('{"n":1}\n{"n":2}\n');
  expect(await eventually('a row', () => output)).toBe('{"n":2}\n');
});

test('stops quietly when its reader has had enough', async () => {
  const { bash } = project({ 'topology.yaml': passing });
  const ended = await bash(`(yes '{"n":7}' || true) | weir try big - --format csv | head -2`);
  expect(ended).toEqual({ status: 0, stdout: 'n\n7\n', stderr: '' });
});
