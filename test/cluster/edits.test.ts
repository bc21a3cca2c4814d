import { describe, expect, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { committedMessages, latestByKey, postgres, receiver } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaTool } from '../support/kafka-java.ts';
import { kafkaBrokers, postgresUrl } from '../support/servers.ts';
import { Fleet } from './fleet.ts';
import { byCity, orders, totalsOf } from './orders.ts';

const outside = new Outside(kafkaBrokers);

/** A cluster that has counted 200 orders, and stopped. */
async function counted(more: object = {}, settings: object = {}) {
  const topic = await outside.create(2);
  const totals = { ...byCity(topic), ...more };
  const fleet = new Fleet(kafkaBrokers, { totals }, settings);
  await outside.send(topic, orders(0, 200));
  await fleet.project.ok('run --once');
  const refusal = async (line = 'run --once') => {
    const { status, stderr } = await fleet.project.run(line);
    expect(status, stderr).toBe(1);
    return stderr;
  };
  return { topic, totals, fleet, refusal };
}

describe.skipIf(!kafkaBrokers)('edits in a cluster', { timeout: 240_000 }, () => {
  test.skipIf(!postgresUrl)(
    'state is kept when aggregates go and `then` changes, and table sinks are corrected',
    async () => {
      const name = freshName();
      const to = [
        { postgres: postgresUrl, table: name },
        { topic: name, mode: 'table' },
      ];
      const { topic, fleet } = await counted({ to });
      await outside.send(topic, orders(200, 400));
      fleet.edit({ totals: { ...byCity(topic, { total: 'sum(n)' }), then: [{ where: 'total >= 2000' }], to } });
      for (const instance of ['a', 'b']) fleet.start(instance);
      await fleet.settled('totals');
      await fleet.delivered('totals', 400);
      const expected = totalsOf(400).flatMap(({ city, sum }) => (sum >= 2000 ? [{ city, total: sum }] : []));
      expect(expected).toHaveLength(20);
      expect(await fleet.rows('totals')).toEqual(expected);
      expect((await postgres(`${postgresUrl}`, `select to_jsonb(t) from "${name}" t order by city`)).flat()).toEqual(
        expected,
      );
      const latest = await latestByKey(`${kafkaBrokers}`, name);
      expect([...latest].sort().flatMap(([, value]) => (value ? [JSON.parse(value)] : []))).toEqual(expected);
    },
  );

  test('a new aggregate is rebuilt on two instances, and the old state answers while a sink holds the switch up', async () => {
    const hook = await receiver();
    const table = freshName();
    const to = [
      { topic: table, mode: 'table' },
      { webhook: hook.address, mode: 'append' },
    ];
    const { topic, fleet } = await counted({ to });
    await hook.halt();
    await outside.send(topic, orders(200, 400));
    fleet.start('a');
    await fleet.until('the orders to be counted', 'totals', ({ counts }) => counts.records === 400);
    await fleet.stop('a', 'SIGKILL');

    await outside.send(topic, orders(400, 440));
    fleet.edit({ totals: { ...byCity(topic, { count: 'count(*)', sum: 'sum(n)', least: 'min(n)' }), to } });
    expect(await fleet.project.ok('plan')).toMatch(/^totals: rebuild\n.*least.\n.*reading 400 records again/);
    const started = ['a', 'b'].map((instance) => fleet.start(instance));
    await fleet.until('the rebuild', 'totals', ({ rebuild }) => rebuild?.total === 400);
    expect(await fleet.rows('totals')).toEqual(totalsOf(400));
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(400));
    expect(await fleet.project.ok('plan --state c')).toContain('This has begun');

    await hook.resume();
    await fleet.delivered('totals', 440);
    const expected = totalsOf(440).map((row, index) => ({ ...row, least: index }));
    expect(await fleet.rows('totals')).toEqual(expected);
    const inTable = async () =>
      [...(await latestByKey(`${kafkaBrokers}`, table))].sort().map(([, value]) => JSON.parse(`${value}`));
    await expect.poll(inTable, { timeout: 60_000 }).toEqual(expected);
    const posts = new Map(hook.requests.map(({ headers, body }) => [headers['idempotency-key'], JSON.parse(body)]));
    const updates = [...posts.values()].flat();
    expect(updates.filter((row) => 'least' in row).sort((a, b) => a.least - b.least)).toEqual(expected);
    expect(updates.filter(({ count }) => count === 10).map(({ city }) => city)).toEqual(
      expect.arrayContaining(expected.map(({ city }) => city)),
    );
    await eventually('the old topics to go', async () => !(await outside.exists(`${fleet.name}.totals.changelog`)));
    expect(started.map((weir) => weir.stderr())).toEqual(
      Array(2).fill(expect.stringContaining('the rebuilt state is live')),
    );
  });

  test('when the source no longer reaches back, a new aggregate is refused with both ways on, and each works', async () => {
    const { topic, fleet, refusal } = await counted();
    await outside.trim(topic, -1);
    fleet.edit({ totals: byCity(topic, { count: 'count(*)', sum: 'sum(n)', least: 'min(n)' }) });
    expect(await fleet.project.run('plan')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('totals: refuse'),
    });
    expect(await refusal()).toMatch(
      /New or changed in its aggregates: least.*now starts at offset.*weir run --carry totals.*weir reset totals/,
    );
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(200));

    await outside.send(topic, orders(200, 400));
    await fleet.project.ok('run --once --carry totals');
    const carried = totalsOf(400).map((row, index) => ({ ...row, least: 200 + index }));
    expect(await fleet.storedRows('totals')).toEqual(carried);

    expect(await fleet.project.ok('reset totals --state elsewhere')).toBe('Forgot the state of totals.\n');
    expect(await outside.exists(`${fleet.name}.totals.changelog`)).toBe(false);
    await fleet.project.ok('run --once');
    expect(await outside.exists(`${fleet.name}.totals.changelog.2`)).toBe(true);
    const { length } = await committedMessages(outside.brokers, topic);
    expect((await fleet.storedRows('totals')).reduce((sum, { count }) => sum + count, 0)).toBe(length);
  });

  test('after a rebuild for a new key, a topic in table mode holds only the new keys', async () => {
    const table = freshName();
    const { totals, fleet } = await counted({ to: [{ topic: table, mode: 'table' }] });
    fleet.edit({ totals: { ...totals, steps: [{ set: { odd: 'n % 2' } }], key: 'odd' } });
    await fleet.project.ok('run --once');
    const latest = await latestByKey(`${kafkaBrokers}`, table);
    expect([...latest].flatMap(([key, value]) => (value ? key : [])).sort()).toEqual(['0', '1']);
  });

  test('an edit upstream of counts is refused, and a reset comes with the way to count nothing twice', async () => {
    const topic = await outside.create(2);
    const chain = (middle: string, where: string) => ({
      passed: { from: { topic }, fields: { city: 'string', n: 'int' }, steps: [{ where }], to: [{ topic: middle }] },
      totals: byCity(middle),
    });
    const [middle, newMiddle] = [freshName(), freshName()];
    const fleet = new Fleet(kafkaBrokers, chain(middle, 'n < 100'));
    await outside.send(topic, orders(0, 200));
    await fleet.project.ok('run --once');
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(100));

    fleet.edit(chain(middle, 'n < 1000'));
    expect(await fleet.project.run('run --once')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/totals already counted the rows.*weir run --carry totals/),
    });
    await fleet.project.ok('run --once --carry totals');

    fleet.edit(chain(newMiddle, 'n < 1000'));
    for (const pipeline of ['passed', 'totals']) await fleet.project.ok(`reset ${pipeline}`);
    await fleet.project.ok('run --once');
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(200));
  });

  test('instances whose statecharts differ do not run together, and nor do two with one URL', async () => {
    const topic = await outside.create(1);
    const chart = { from: { topic }, fields: { n: 'int' }, actor: { machine: 'chart.js' } };
    const cluster = { shards: 1, session_timeout: '3s', advertise: 'http://127.0.0.1:1' };
    const fleet = new Fleet(kafkaBrokers, { chart }, { cluster });
    const write = (state: string) =>
      fleet.project.write(
        'chart.js',
        `import { createMachine } from 'xstate';
        export default createMachine({ initial: '${state}', states: { ${state}: {} } });`,
      );
    write('one');
    fleet.start('a');
    await fleet.until('a start', 'chart', ({ status }) => status === 'running');
    expect((await fleet.project.run('run --port 0 --state b')).stderr).toContain('already advertises');
    write('other');
    expect((await fleet.project.run('run --port 0 --state b')).stderr).toContain('have another topology');
  });

  test('state moves from one machine into a cluster and to another number of shards, with no source to read again', async () => {
    const appended = freshName();
    const { topic, totals, fleet, refusal } = await counted(
      { to: [{ topic: appended, mode: 'append' }] },
      { cluster: undefined },
    );
    for (const [shards, total, sentence] of [
      [4, 400, 'moved from this folder into 4'],
      [3, 600, 'goes from 4 to 3 shards'],
    ] as const) {
      await outside.trim(topic, -1);
      await outside.send(topic, orders(total - 200, total));
      fleet.edit({ totals }, { cluster: { shards, session_timeout: '3s' } });
      expect(await fleet.project.ok('plan')).toMatch(new RegExp(`^totals: keep\n.*${sentence}`, 's'));
      await fleet.project.ok('run --once');
      expect(await fleet.storedRows('totals')).toEqual(totalsOf(total));
    }
    const updates = (await committedMessages(outside.brokers, appended)).map(({ value }) => `${value}`);
    expect(new Set(updates).size).toBe(updates.length);
    expect(updates).toEqual(
      expect.arrayContaining([200, 400, 600].flatMap(totalsOf).map((row) => JSON.stringify(row))),
    );

    await outside.recreate(`${fleet.name}.totals.changelog.2`, 3);
    expect(await refusal()).toMatch(
      /totals.changelog.2 held a part of its state, and has been deleted.*weir reset totals/,
    );
  });

  test('an instance with another topology, a single run and a reset are all kept out while the cluster runs', async () => {
    const { topic, fleet, refusal } = await counted();
    fleet.start('a');
    await fleet.settled('totals');
    fleet.edit({ totals: byCity(topic, { count: 'count(*)' }) });
    const refusals = await Promise.all(
      ['run --port 0 --state b', 'run --once --state c', 'reset totals --state d'].map(refusal),
    );
    expect(refusals).toEqual(
      [/another topology.*stop every instance/, /needs the cluster to itself/, /Stop them all, then reset/].map(
        (pattern) => expect.stringMatching(pattern),
      ),
    );
    await outside.send(topic, orders(200, 400));
    await fleet.delivered('totals', 400);
    expect(await fleet.rows('totals')).toEqual(totalsOf(400));
  });

  test('an instance that thaws after an edit ends, and does not undo it', async () => {
    const { topic, fleet } = await counted();
    const old = fleet.start('a');
    await fleet.settled('totals');
    const thaw = fleet.freeze('a');
    await outside.send(topic, orders(200, 400));
    fleet.edit({ totals: byCity(topic, { count: 'count(*)' }) });
    await fleet.project.ok('run --once');
    thaw();
    expect(await old.ended).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Restart it with the new file'),
    });
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(400).map(({ city, count }) => ({ city, count })));
  });

  test('state does not move out of a cluster, nor into one that has its own, and each refusal names the steps', async () => {
    const { totals, fleet, refusal } = await counted();
    expect(await fleet.project.run('backup copy')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('only a cache'),
    });

    fleet.edit({ totals }, { cluster: undefined });
    expect(await refusal('run --once')).toMatch(/last ran in a cluster.*weir reset totals/);
    expect(await fleet.project.run('plan')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('totals: refuse'),
    });
    expect((await fleet.project.run('reset totals')).stderr).toContain('stays in Kafka');
    await fleet.project.ok('run --once');

    fleet.edit({ totals });
    expect(await refusal('run --once')).toMatch(/one machine made.*state of its own/);
    await fleet.project.ok('reset totals');
    await fleet.project.ok('run --once');
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(200));
  });

  test('internal topics are made to lose nothing, and checked at each start', async () => {
    const { fleet, refusal } = await counted();
    const deltas = `${fleet.name}.totals.deltas`;
    const described = await kafkaTool('topics', `${kafkaBrokers}`, ['--describe', '--topic', `${fleet.name}.*`]);
    expect(described).toMatch(/totals.deltas.*PartitionCount: 4.*retention.ms=-1/);
    expect(described).toMatch(/totals.changelog.*PartitionCount: 4.*cleanup.policy=compact/);
    expect(described).toMatch(/totals.board.*delete.retention.ms=60000\b/);
    const resources = [{ type: 2, name: deltas, configEntries: [{ name: 'retention.ms', value: '60000' }] }];
    await outside.admin((admin) => admin.alterConfigs({ validateOnly: false, resources }));
    expect(await refusal()).toContain(
      `Topic ${deltas} has retention.ms=60000, so it could delete records that no shard has merged. Set retention.ms=-1.`,
    );
  });
});
