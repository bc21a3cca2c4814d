import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { eventually } from '../support/eventually.ts';
import { clockShiftedBy } from '../support/shifted-clock.ts';

const chain = ({ spent = 'sum(amount)', ttl = '' } = {}) => `pipelines:
  users:
    from: { topic: orders }
    fields: { user: string, city: string, amount: int }
    key: [city, user]
    aggregate: { spent: ${spent} }
    ${ttl && `ttl: ${ttl}`}
  cities:
    from: { pipeline: users }
    key: city
    aggregate: { users: count(*), spent: sum(spent) }
  best:
    from: { pipeline: cities }
    top: { n: 1, by: -spent }
`;
const orders = {
  'first.csv': 'user,city,amount\nann,Pune,1\nbob,Pune,2\ncy,Agra,10\nann,Pune,4\n',
  'second.csv': 'user,city,amount\nann,Pune,8\n',
};

async function fedOnce(options = {}, run = {}) {
  const weir = project({ ...orders, 'topology.yaml': chain(options) });
  await weir.ok('produce orders first.csv', run);
  await weir.ok('run --once', run);
  const rowsOf = async (name) => (await weir.ok(`state ${name} --format csv`)).trimEnd().split('\n').slice(1);
  const plan = async () => (await weir.ok('plan')).match(/^\w+: \w+$/gm);
  return { ...weir, rowsOf, plan };
}

test('a key that ttl forgets is taken back down the chain', async () => {
  const weir = await fedOnce({ ttl: '2h' }, { env: clockShiftedBy(-3) });
  const earlier = { env: clockShiftedBy(-1.5) };
  await weir.ok('produce orders second.csv', earlier);
  await weir.ok('run --once', earlier);
  await weir.ok('run --once');
  expect(await weir.rowsOf('cities')).toEqual(['Pune,1,13']);
  expect(await weir.rowsOf('best')).toEqual(['Pune,1,13,1']);
});

test.each([
  ['users', ['users: new', 'cities: new', 'best: new']],
  ['cities', ['users: keep', 'cities: new', 'best: new']],
])('after a reset of %s, nothing counts twice', async (name, actions) => {
  const weir = await fedOnce();
  await weir.ok(`reset ${name} --yes`);
  await weir.ok('produce orders second.csv');
  expect(await weir.plan()).toEqual(actions);
  await weir.ok('run --once');
  expect(await weir.rowsOf('cities')).toEqual(['Agra,1,10', 'Pune,2,15']);
  expect(await weir.rowsOf('best')).toEqual(['Pune,2,15,1']);
});

test('a backup of a running chain is restored whole, and an edit then does what plan says', async () => {
  const weir = await fedOnce();
  const running = weir.start('run --port 0');
  const url = `${await running.adminUrl()}/v1/pipelines`;
  // The backup holds rows that wait in the edge.
  expect((await fetch(`${url}/cities/pause`, { method: 'POST' })).ok).toBe(true);
  await weir.ok('produce orders second.csv');
  await eventually('the order', async () => (await (await fetch(`${url}/users`)).json()).counts.records === 5);
  await weir.ok('backup saved');
  await weir.ok('produce orders first.csv');
  await running.kill();
  await weir.ok('restore saved --yes');
  expect(await weir.rowsOf('best')).toEqual(['Agra,1,10,1']);
  await weir.ok('run --once');
  expect(await weir.rowsOf('best')).toEqual(['Pune,2,15,1']);

  weir.write('topology.yaml', chain({ spent: 'max(amount)' }));
  const planned = (await weir.ok('plan')).match(/^ {2}.+$/gm);
  const { stderr, status } = await weir.run('run --once');
  expect(status, stderr).toBe(0);
  for (const sentence of planned) expect(stderr).toContain(sentence.trim());
  expect(await weir.rowsOf('cities')).toEqual(['Agra,1,10', 'Pune,2,10']);
  expect(await weir.plan()).toEqual(['users: keep', 'cities: keep', 'best: keep']);
});

test('kill -9 at any write of an edit upstream leaves the chain right', async () => {
  const weir = await fedOnce();
  await weir.ok('produce orders second.csv');
  weir.write('topology.yaml', chain({ spent: 'count(*)' }));
  const killer = `--import=${new URL('../release/kill-at-write.mjs', import.meta.url)}`;
  for (const step of [1, 2, 3, 4, 5, 6]) {
    const { status, stderr } = await weir.run('run --once', { env: { NODE_OPTIONS: killer, KILL_STEP: String(step) } });
    expect(status, `step ${step}: ${stderr}`).toBe(null);
  }
  await weir.ok('run --once');
  expect(await weir.rowsOf('cities')).toEqual(['Agra,1,1', 'Pune,2,4']);
  expect(await weir.rowsOf('best')).toEqual(['Pune,2,4,1']);
});

test("plan and run agree when a machine's file is renamed and a field is added", async () => {
  const topology = (file, more) => `pipelines:
  main:
    from: { topic: orders }
    fields: { user: string${more} }
    key: user
    actor: { machine: ${file} }
`;
  const weir = project({
    ...orders,
    'topology.yaml': topology('old.js', ''),
    'old.js':
      "import { createMachine } from 'xstate';\nexport default createMachine({ initial: 'on', states: { on: {} } });",
  });
  await weir.ok('produce orders first.csv');
  await weir.ok('run --once');
  renameSync(join(weir.folder, 'old.js'), join(weir.folder, 'new.js'));
  weir.write('topology.yaml', topology('new.js', ', amount: int'));
  const advice = expect.stringContaining('Put back what it needs');
  expect(await weir.run('plan')).toMatchObject({ status: 1, stdout: advice });
  expect(await weir.run('run --once')).toMatchObject({ status: 1, stderr: advice });
  await weir.ok('plan --carry main');
  await weir.ok('run --once --carry main');
});

test('a rebuild of a file without a time field emits no window twice', async () => {
  const topology = (more) => `pipelines:
  main:
    from: { file: first.csv }
    fields: { amount: int }
    time: { delay: 0s }
    window: { size: 1h }
    emit: final
    aggregate: { n: count(*)${more} }
    to: [{ file: out.jsonl }]
`;
  const weir = project({ ...orders, 'topology.yaml': topology('') });
  await weir.ok('run --once --drain', { env: clockShiftedBy(-5) });
  weir.write('topology.yaml', topology(', total: sum(amount)'));
  await weir.ok('run --once --drain');
  const emitted = readFileSync(join(weir.folder, 'out.jsonl'), 'utf8').trimEnd().split('\n').map(JSON.parse);
  expect(emitted).toMatchObject([{ n: 4 }]);
  expect(JSON.parse(await weir.ok('state main --format json'))).toEqual([{ ...emitted[0], total: 17 }]);
});
