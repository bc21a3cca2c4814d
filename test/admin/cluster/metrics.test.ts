import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { startChild } from '../../support/child.ts';
import { eventually } from '../../support/eventually.ts';
import { programFor } from '../programs.ts';
import { scrapedBy } from '../prometheus.ts';
import { type Assembled, assemble } from './assembled.ts';

const promtool = programFor("the check of a cluster's metrics", 'promtool');
const prometheus = programFor("the checks of a cluster's dashboards", 'prometheus');

const sales = Array.from({ length: 20 }, (_, index) => ({
  shop: 'a',
  till: index + 1,
  price: 1,
  at: '2024-05-01T01:10:00Z',
}));

let cluster: Assembled;
beforeAll(async () => {
  const topology = `
pipelines:
  sales:
    from: { topic: sales }
    fields: { shop: string, till: int, price: int, at: timestamp }
    time: { field: at, delay: 1m }
    key: [shop, till]
    window: { size: 1h }
    aggregate: { total: sum(price) }
    to: [{ topic: totals }]
    metrics: { max_keys: 3 }
`;
  cluster = await assemble(topology, [0, 1, 1]);
  await cluster.feed('sales', sales);
  await cluster.shards[2].feed('sales', ['{']);
});
afterEach(() => cluster.settle());
afterAll(() => cluster.close());

/** On a busy machine a scrape can time out, which hides its series until the next. */
const soon = (read) => expect.poll(read, { timeout: 30_000, interval: 200 });

const salesOf = (...shards: number[]) => sales.filter((sale) => shards.includes(cluster.shardFor('sales', sale)));

test('an instance exports its own tasks, and max_keys of its own keys', async () => {
  const linesOf = async (pattern: RegExp) =>
    (await cluster.instances[1].text('/metrics')).split('\n').filter((line) => pattern.test(line));
  expect(await linesOf(/^weir_(records|state|cluster|shard|partition|lag_records)/)).toEqual([
    `weir_records_total{pipeline="sales",shard="1"} ${salesOf(1).length}`,
    `weir_records_total{pipeline="sales",shard="2"} ${salesOf(2).length + 1}`,
    ...salesOf(1, 2)
      .slice(0, 3)
      .map(({ till }) => `weir_state_value{pipeline="sales",key="a/${till}",column="total"} 1`),
    `weir_state_keys_omitted{pipeline="sales"} ${salesOf(1, 2).length - 3}`,
    'weir_cluster_instances 2',
    'weir_cluster_shards{pipeline="sales"} 3',
    'weir_shard_owned{pipeline="sales",shard="1"} 1',
    'weir_shard_owned{pipeline="sales",shard="2"} 1',
  ]);
  // A zero would read as a counter that was reset.
  cluster.world.restoring.add(2);
  expect(await linesOf(/shard="2"/)).toEqual(['weir_shard_owned{pipeline="sales",shard="2"} 0']);
  expect(cluster.heldSnapshots()).toBe(0);
});

test.skipIf(!promtool)('promtool finds nothing wrong with them', async () => {
  const input = await cluster.instances[0].text('/metrics');
  expect(await startChild('promtool', ['check', 'metrics'], { input }).ended).toEqual({
    status: 0,
    stdout: '',
    stderr: '',
  });
});

test.skipIf(!prometheus)('every panel and alert finds its series, and a move is no spike', async () => {
  const { hasData, check, panel } = await scrapedBy(cluster.world.urls);
  const hosts = cluster.world.urls.map((url) => new URL(url).host);
  const stat = async (file: string, title: string, time?: string) =>
    Number((await panel(file, title, time))[0]?.value[1]);
  const seen = (shard: number, host: number, count: number) =>
    eventually('a scrape', () =>
      hasData(`weir_rejects_total{reason="unreadable", shard="${shard}", instance="${hosts[host]}"} == ${count}`),
    );

  await seen(0, 0, 0);
  await seen(2, 1, 1);
  cluster.move(2, -1);
  await eventually(
    'a shard without an owner',
    async () => (await stat('cluster.json', 'Shards without a ready owner')) === 1,
  );
  cluster.move(2, 0);
  await seen(2, 0, 1);
  await cluster.shards[2].feed('sales', Array(100).fill('{'));
  await seen(2, 0, 101);
  cluster.move(2, 1);
  await seen(2, 1, 101);
  await eventually('the move back', async () => !(await hasData(`weir_actors{shard="2", instance="${hosts[0]}"}`)));

  // Prometheus extrapolates an increase from the last step to the time of the query, which adds up to half to a series
  // this short. A query at a whole second falls on a step, and leaves only the extrapolation from 1 back towards 0.
  // Counted by instance, these 100 would be over 200.
  const nextSecond = () => String(Math.ceil(Date.now() / 1000));
  await soon(() => stat('operations.json', 'Rejects in this range', nextSecond())).toBeOneOf([100, 101]);
  await soon(() => stat('operations.json', 'Actors')).toBe(20);
  await soon(() => stat('state.json', 'Keys')).toBe(20);
  await soon(() => stat('cluster.json', 'Instances')).toBe(2);
  await soon(() => stat('cluster.json', 'Shards without a ready owner')).toBe(0);
  const owners = async () =>
    Object.fromEntries(
      (await panel('cluster.json', 'Who owns each shard')).map(({ metric }) => [metric.shard, metric.instance]),
    );
  await soon(owners).toEqual({ 0: hosts[0], 1: hosts[1], 2: hosts[1] });
  await check(['operations.json', 'state.json', 'cluster.json'], (query) => !query.includes('weir_join_'));
});
