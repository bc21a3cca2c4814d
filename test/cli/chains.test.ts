import { expect, test } from 'vitest';
import { orders, orderTotals, project, totals } from './project.ts';

const joined = `${totals}  zones:
    from: { topic: cities, format: avro, schema: city.avsc }
    fields: { city: string, zone: string }
  placed:
    from: { pipeline: totals }
    join: { pipeline: zones, on: { city: city } }
  by_zone:
    from: { pipeline: placed }
    key: zone
    aggregate: { sum: sum(sum) }
`;
const fields = ['city', 'zone'].map((name) => ({ name, type: 'string' }));
const files = {
  'topology.yaml': joined,
  'city.avsc': JSON.stringify({ type: 'record', name: 'City', fields }),
  'orders.csv': orders,
  'zones.csv': 'city,zone\nPune,west\nAgra,north\n',
};

test('try runs the pipelines upstream, with an input for each source', async () => {
  const { ok, run } = project(files);
  expect(await ok('try by_zone cities=zones.csv totals=orders.csv --format csv')).toBe('zone,sum\nnorth,10\nwest,3\n');
  expect(await ok('try by_zone orders.csv zones=zones.csv --limit 1 --format csv')).toBe('zone,sum\nwest,1\n');
  expect(await run('try by_zone orders.csv')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('zones=FILE'),
  });
  expect(await run('try by_zone zone=zones.csv')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('"zones"?'),
  });
});

test("try reads a topic, a folder, or the source's own files", async () => {
  const own = totals.replace('totals', 'own').replace('topic: orders', 'file: in').replace('pipelines:\n', '');
  const { ok } = project({
    'topology.yaml': totals + own,
    'in/1.csv': 'city,n\nPune,1\nAgra,10\n',
    'in/2.csv': 'city,n\nPune,2\n',
  });
  expect(await ok('try totals in --format csv')).toBe(orderTotals);
  expect(await ok('try own --format csv')).toBe(orderTotals);
  await ok('produce orders in/1.csv');
  expect(await ok('try totals orders --limit 1 --format csv')).toBe('city,count,sum\nPune,1,1\n');
});

test('try gives a source of CSV lines a table, with or without a header', async () => {
  const topology = totals.replace('topic: orders', 'topic: orders, format: csv');
  const { ok } = project({
    'topology.yaml': topology,
    'lines.csv': orders.replace('city,n\n', ''),
    'table.csv': orders,
  });
  expect(await ok('try totals lines.csv --no-header --format csv')).toBe(orderTotals);
  expect(await ok('try totals table.csv --format csv')).toBe(orderTotals);
});

test('a case sends records to either side of a join', async () => {
  const cases = `cases:
  - name: zones add up
    pipeline: by_zone
    steps:
      - send: [{ city: Pune, n: 1 }, { city: Goa, n: 5 }]
      - state: []
      - { to: zones, send: [{ city: Pune, zone: west }, { city: Goa, zone: west }] }
      - send: [{ city: Pune, n: 2 }]
      - state: [{ zone: west, sum: 8 }]
`;
  const { ok, run, write } = project({ ...files, 'topology.test.yaml': cases });
  await ok('test');
  write('topology.test.yaml', cases.replace('to: zones', 'to: placed'));
  expect(await run('test')).toMatchObject({ status: 2, stderr: expect.stringContaining('is no source of by_zone') });
});

test('reset names the pipelines that start afresh with it', async () =>
  expect(await project(files).run('reset zones')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('start afresh too, at the next run: placed, by_zone.'),
  }));

test('--timers fires the timers that are pending after a drain', async () => {
  const topology = `pipelines:
  quiet:
    from: { file: in.csv }
    fields: { city: string, at: timestamp }
    key: city
    time: { field: at, delay: 0 }
    actor: { silence: { after: 1h } }
    to: [console]`;
  const { ok, run } = project({ 'topology.yaml': topology, 'in.csv': 'city,at\nPune,2024-01-01T00:00Z\n' });
  expect((await run('run --once --timers')).status).toBe(2);
  expect(await run('run --once --drain')).toMatchObject({
    stdout: '',
    stderr: expect.stringContaining('add --timers'),
  });
  expect(await ok('run --once --drain --timers')).toMatch(/Pune +silent/);
});
