import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hasTerminal, orders, orderTotals, project, totals } from './project.ts';

async function afterRun(topology = totals, input = orders) {
  const made = project({ 'topology.yaml': topology, 'orders.csv': input });
  await made.ok('produce orders orders.csv');
  await made.ok('run --once');
  return made;
}

test('state takes a key or a leading part of it, a range of windows and a limit', async () => {
  const topology = `pipelines:
  hours:
    from: { topic: orders }
    fields: { id: int, city: string, at: timestamp }
    key: [id, city]
    time: { field: at }
    window: { size: 1h }
    aggregate: { count: count(*) }
    then: [set: { hour: hour(window_start) }, select: [hour, id, city]]`;
  const at = (hour: number): string => `2024-01-01T0${hour}:30Z`;
  const rows = [
    `9007199254740993,a,${at(1)}`,
    `9007199254740992,a,${at(1)}`,
    `-5,a,${at(1)}`,
    `-5,,${at(2)}`,
    `-5,b,${at(3)}`,
  ];
  const { ok, run } = await afterRun(topology, `id,city,at\n${rows.join('\n')}\n`);
  const state = async (line: string) => (await ok(`state hours --format csv ${line}`)).trimEnd().split('\n').slice(1);
  expect(await state('9007199254740993')).toEqual(['1,9007199254740993,a']);
  expect(await state('-5 @null')).toEqual(['2,-5,']);
  expect(await state('-5 --limit 2')).toEqual(['1,-5,a', '2,-5,']);
  expect(await state('--from 2024-01-01T02:00Z --to 2024-01-01T03:00Z')).toEqual(['2,-5,']);
  expect(await run('state hours 7')).toMatchObject({ status: 1, stderr: expect.stringContaining('no key "7"') });
  expect(await run('state hours x')).toMatchObject({ status: 2, stderr: expect.stringContaining('id is of type int') });
});

test('state stops quietly when its reader has had enough', async () => {
  const { bash } = await afterRun(totals, `city,n\n${Array.from({ length: 30_000 }, (_, n) => `c${n},1\n`).join('')}`);
  expect(await bash('weir state totals --format csv | head -2')).toEqual({
    status: 0,
    stdout: 'city,count,sum\nc0,1,1\n',
    stderr: '',
  });
});

test('rejects shows the position, the reason and the text', async () => {
  const { ok } = await afterRun(totals, `${orders}Agra,many\n`);
  expect(JSON.parse(await ok('rejects totals --format json'))).toMatchObject([
    { reason: 'wrong_type', offset: 3, raw: expect.stringContaining('many') },
  ]);
});

test('plan and state do not create the folder', async () => {
  const { ok, run, folder } = project({ 'topology.yaml': totals });
  expect(await ok('plan')).toContain('totals: new');
  expect(await run('state totals')).toMatchObject({ status: 1, stderr: expect.stringContaining('no state') });
  expect(existsSync(join(folder, '.weir'))).toBe(false);
});

test('plan tells of an edit, and run carries it out', async () => {
  const { ok, write } = await afterRun();
  write('topology.yaml', `${totals}      top: max(n)\n`);
  expect(await ok('plan')).toContain('totals: rebuild');
  await ok('run --once');
  expect(await ok('state totals Pune --format csv')).toBe('city,count,sum,top\nPune,2,3,2\n');
});

test('an edit that cannot be replayed is refused, until it is carried', async () => {
  const fromFile = totals.replace('topic: orders', 'file: orders.csv');
  const { ok, run, write } = project({ 'topology.yaml': fromFile, 'orders.csv': orders });
  await ok('run --once');
  write('orders.csv', 'city,n\nPune,7\n');
  write('topology.yaml', `${fromFile}      top: max(n)\n`);
  expect(await run('plan')).toMatchObject({ status: 1, stdout: expect.stringContaining('--carry totals') });
  await ok('run --once --carry totals');
  expect(await ok('state totals Pune --format csv')).toBe('city,count,sum,top\nPune,3,10,7\n');
});

test('a backup brings back what reset forgot, wherever -t and --state stand', async () => {
  const { ok, run } = await afterRun();
  await ok('backup saved');
  expect(await ok('reset totals')).toContain('Forgot');
  expect((await run('state totals --format csv')).stdout).not.toContain('Pune');
  await ok('--state elsewhere restore saved');
  expect(await ok('-t topology.yaml state totals --format csv --state elsewhere')).toBe(orderTotals);
});

test('reset warns of the pipelines that would read its rows twice', async () => {
  const { run } = project({
    'topology.yaml': `pipelines:
  first: { from: { topic: in }, to: [console, topic: middle] }
  second: { from: { topic: middle }, to: { topic: out } }
  third: { from: { topic: out }, to: [console] }`,
  });
  expect((await run('reset first')).stderr).toMatch(/second would read both the old and the new.*reset second too/);
  expect((await run('reset second')).stderr).toContain('third would read both');
  expect(await run('reset third')).toMatchObject({ status: 0, stderr: '' });
});

test.skipIf(!hasTerminal)('reset asks first on a terminal', async () => {
  const { ok, onTerminal } = await afterRun();
  expect(await onTerminal('reset totals', 'n\n')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('[y/N]'),
  });
  expect(await ok('state totals --format csv')).toBe(orderTotals);
  expect(await onTerminal('reset totals', 'y\n')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('Forgot'),
  });
});

test('a file source reads a table that was saved as .txt, when the fields are not lines', async () => {
  const weir = project({
    'topology.yaml': totals.replace('{ topic: orders }', '{ file: orders.txt }'),
    'orders.txt': orders.replaceAll(',', '\t'),
  });
  await weir.ok('run --once');
  expect(await weir.ok('state totals --format csv')).toBe(orderTotals);
});
