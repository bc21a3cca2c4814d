import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { freshName, Outside } from '../kafka/outside.ts';
import { startMs, World } from '../simulation/world.ts';
import { postgres } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers, postgresUrl } from '../support/servers.ts';

const counting = { fields: { k: 'string', v: 'int' }, key: 'k', aggregate: { n: 'count(*)' } };

async function once(world, pipeline, options = {}) {
  const process = await world.start(pipeline, { once: true, ...options });
  await world.until(process.engine.ended);
  await process.stop();
  return process;
}

test('order, names, sinks, trigger and then need no replay', async () => {
  const world = new World(1);
  world.canReplay = false;
  world.produce(0, { k: 'a', v: 5 });
  await once(world, { ...counting, aggregate: { n: 'count(*)', total: 'sum(v)', low: 'min(v)' } });
  const edited = {
    aggregate: { twice: 'SUM( v ) * 2', rows: 'count(*)' },
    fields: { v: 'int', k: 'string' },
    key: ['k'],
    trigger: '1s',
    then: [{ set: { label: 'upper(k)' } }],
  };
  const expected = [{ k: 'a', twice: 10, rows: 1, label: 'A' }];
  expect((await once(world, edited, { sinks: ['table', 'appended'] })).rows()).toEqual(expected);
  expect([[...world.table.rows.values()], world.appended.rows]).toEqual([expected, []]);
});

test('carry keeps what fits, and says since when the rest counts', async () => {
  const world = new World(1);
  world.canReplay = false;
  world.produce(0, { k: 'a', v: 9 });
  await once(world, counting);
  const edited = { ...counting, aggregate: { n: 'count(*)', high: 'max(v)' } };
  await expect(world.start(edited)).rejects.toThrow(/Nothing was touched.*high.*--carry main.*reset main/s);
  world.produce(0, { k: 'a', v: 2 });
  world.nowMs = startMs + 3_600_000;
  const carried = await once(world, edited, { carry: ['main'] });
  expect(carried.rows()).toEqual([{ k: 'a', n: 2, high: 2 }]);
  expect(carried.running.status().countingSinceMs).toEqual({ high: startMs + 3_600_000 });
  world.produce(0, { k: 'a', v: 4 });
  const rekeyed = await once(world, { ...counting, key: 'v' }, { carry: ['main'] });
  expect(rekeyed.rows()).toEqual([{ v: 4, n: 1 }]);
});

test.each([
  ['kept', { size: '1m' }, {}],
  ['kept', { gap: '30s' }, {}],
  ['rebuilt', { size: '1m' }, { total: 'sum(v)' }],
])('from emit: final to update, with state %s, the open windows of %o come out once', async (_, window, added) => {
  const world = new World(1);
  const fields = { ...counting.fields, t: 'timestamp' };
  const windowed = { ...counting, fields, window, time: { field: 't', delay: '1s' } };
  world.produce(0, { k: 'closed', t: startMs - 600_000 });
  world.produce(0, { k: 'open', t: startMs - 60_000 });
  await once(world, { ...windowed, emit: 'final' }, { sinks: ['appended'] });
  expect(world.appended.rows).toMatchObject([{ k: 'closed' }]);
  const edited = { ...windowed, aggregate: { ...counting.aggregate, ...added } };
  for (let runs = 0; runs < 2; runs++) await once(world, edited, { sinks: ['appended'] });
  expect(world.appended.rows).toMatchObject([{ k: 'closed' }, { k: 'open', n: 1 }]);
});

test('a carry that keeps no state does not judge events by the time of the old', async () => {
  const world = new World(1);
  const timed = { ...counting, fields: { ...counting.fields, t: 'timestamp' } };
  world.produce(0, { k: 'before', t: Date.UTC(2020, 0, 1) });
  await once(world, timed);
  world.produce(0, { k: 'after', t: Date.UTC(2020, 0, 2) });
  const windowed = { ...timed, window: { size: '1h' }, time: { field: 't', delay: '1m' } };
  expect((await once(world, windowed, { carry: ['main'] })).rows()).toMatchObject([{ k: 'after', n: 1 }]);
});

test.each([
  ['update', ['closed', 'open']],
  ['final', ['closed']],
])('rows that waited for a trigger at a kill come out once across a rebuild, with emit: %s', async (emit, keys) => {
  const world = new World(1);
  const fields = { ...counting.fields, t: 'timestamp' };
  const slow = { ...counting, fields, window: { size: '1m' }, time: { field: 't', delay: '1s' }, emit, trigger: '1h' };
  world.produce(0, { k: 'closed', t: startMs - 600_000 });
  world.produce(0, { k: 'open', t: startMs - 60_000 });
  const killed = await world.start(slow, { sinks: ['appended'] });
  await world.pass(3000);
  await killed.kill();
  expect([killed.rows().length, world.appended.rows]).toEqual([2, []]);
  await once(world, { ...slow, aggregate: { n: 'count(*)', total: 'sum(v)' } }, { sinks: ['appended'] });
  expect(world.appended.rows.map(({ k }) => k)).toEqual(keys);
});

test('a rebuilt actor fires no timer twice', async () => {
  const world = new World(1);
  const watching = { fields: { k: 'string' }, key: 'k', actor: { silence: { after: '5s' } } };
  world.produce(0, { k: 'a' });
  const first = await world.start(watching, { sinks: ['appended'] });
  await world.pass(8000);
  await first.stop();
  const second = await world.start({ ...watching, steps: [{ where: "k != ''" }] }, { sinks: ['appended'] });
  await world.pass(8000);
  await second.stop();
  expect(world.logged).toContain('main: the rebuilt state is live');
  expect(world.appended.rows).toHaveLength(1);
});

test('a rebuild shows progress and the old state, and goes on after kill -9', async () => {
  const topology = (rest) =>
    `pipelines:\n  main:\n    from: { topic: events }\n    fields: { k: int, v: int }\n${rest}`;
  const lines = Array.from({ length: 1000 }, (_, index) => `{"k":${index % 2},"v":${index}}\n`);
  const weir = project({
    'topology.yaml': topology('    key: k\n    aggregate: { n: count(*) }\n'),
    'in.jsonl': lines.toSpliced(400, 0, '{"k":"neither"}\n').join(''),
  });
  await weir.ok('produce events in.jsonl');
  await weir.ok('run --once');
  const edited = topology('    aggregate: { high: max(v), n: "count(*) filter (where v % 10 = 3)" }\n');
  // The bad record holds the rebuild at a known place, however fast the machine is. `other` keeps weir running.
  weir.write('topology.yaml', `${edited}    rejects: fail\n  other: { from: { topic: unused }, to: [console] }\n`);
  const running = weir.start('run --port 0');
  const url = `${await running.adminUrl()}/v1/pipelines/main`;
  const { rebuild } = await eventually('the rebuild to stop', async () => {
    const pipeline = await (await fetch(url)).json();
    return pipeline.status === 'failed' && pipeline;
  });
  const during = await (await fetch(`${url}/state/1`)).json();
  await running.kill();
  expect(rebuild).toEqual({ done: 400, total: 1001 });
  expect(during.rows).toEqual([{ k: 1, n: 500 }]);
  expect(await weir.ok('state main --format csv')).toBe('k,n\n0,500\n1,500\n');
  weir.write('topology.yaml', edited);
  await weir.ok('run --once');
  expect(await weir.ok('state main --format csv')).toBe('high,n\n999,100\n');
});

test('an edit that would leave a pipeline downstream wrong is refused, until that one is carried', async () => {
  const topology = (where, aggregate) => `pipelines:
  big:
    from: { topic: orders }
    fields: { id: int, n: int }
    steps: [{ where: ${where} }]
    key: id
    aggregate: { ${aggregate} }
    to: [{ topic: totals }]
  counted:
    from: { topic: totals }
    fields: { total: int }
    aggregate: { all: sum(total) }
`;
  const weir = project({ 'topology.yaml': topology('n > 1', 'total: sum(n)'), 'in.csv': 'id,n\n1,1\n2,10\n' });
  await weir.ok('produce orders in.csv');
  await weir.ok('run --once');
  weir.write('topology.yaml', topology('n > 1', 'total: sum(n), high: max(n)'));
  await weir.ok('run --once');
  expect(await weir.ok('state counted --format csv')).toBe('all\n10\n');

  weir.write('topology.yaml', topology('n > 0', 'total: sum(n), high: max(n)'));
  const data = () => readFileSync(join(weir.folder, '.weir/data.mdb'));
  const before = data();
  expect(await weir.run('run --once')).toMatchObject({ status: 1, stderr: expect.stringMatching(/--carry counted/) });
  expect(data().equals(before)).toBe(true);
  await weir.ok('run --once --carry counted');
  expect(await weir.ok('state big --format csv')).toBe('id,total,high\n1,1,1\n2,10,10\n');
}, 120_000);

describe.skipIf(!kafkaBrokers || !postgresUrl)('on Kafka and PostgreSQL', () => {
  test('an added aggregate is true from the start, and an added sink is filled', async () => {
    const topic = await new Outside(kafkaBrokers).create(3);
    const table = freshName().replaceAll('-', '_');
    const topology = `name: ${topic}
kafka: { brokers: "${kafkaBrokers}" }
pipelines:
  main:
    from: { topic: ${topic} }
    fields: { v: int }
    aggregate:
      count: count(*)
`;
    const values = Array.from({ length: 100 }, (_, index) => (index * 37) % 101);
    const weir = project({ 'topology.yaml': topology, 'in.csv': `v\n${values.join('\n')}\n` });
    await weir.ok(`produce ${topic} in.csv`);
    await weir.ok('run --once');
    weir.write(
      'topology.yaml',
      `${topology}      max: max(v)\n    to: [{ postgres: "${postgresUrl}", table: ${table} }]\n`,
    );
    await weir.ok('run --once');
    expect(await weir.ok('state main --format csv')).toBe(`count,max\n100,${Math.max(...values)}\n`);
    const [row] = await postgres(postgresUrl, `select count::int, max::int from ${table}`);
    expect(row).toEqual([100, Math.max(...values)]);
  }, 120_000);
});
