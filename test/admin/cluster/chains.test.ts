/** @module-tag slow */
import { isDeepStrictEqual } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startClusterAdmin } from '../../../src/admin/cluster/server.ts';
import { silentLog as log } from '../../../src/system/log.ts';
import { ChainTrial } from '../../simulation/cluster/chain-trial.ts';
import { source } from '../../simulation/cluster/ordered-chains.ts';
import { clientOf } from '../served.ts';

// A real instance on simulated Kafka, whose clock stands still while it is asked.
const pipelines = {
  latest: { ...source('b'), key: ['j', 'k'], table: true },
  joined: { ...source('a'), join: { pipeline: 'latest', on: 'j', type: 'left', prefix: 'r_' } },
  best: { from: { pipeline: 'joined' }, key: 'k', top: { n: 3, by: '-v' } },
  running: { ...source('a'), key: ['k', 'v'], over: { before: 'lag(j)' } },
  spread: { ...source('a'), key: ['k', 'v'], over: { before: 'lag(j)' } },
  firsts: { from: { pipeline: 'running' }, key: 'j', aggregate: { first: 'first(before)' } },
};
const trial = new ChainTrial(4, { partitions: 2, shards: 3 });
const { world } = trial;
let [admin, api, one, member] = [];

beforeAll(async () => {
  for (let times = 0; times < 8; times++) trial.produce(20);
  trial.topology = await world.topology(pipelines);
  ({ member } = trial.add());
  admin = await startClusterAdmin({ topology: trial.topology.compiled, instance: member, topics: {}, log, port: 0 });
  api = clientOf(admin.url, null);
  one = (await trial.onOneMachine(pipelines)).process;
  const isRead = async () =>
    (await api.json('/v1/pipelines')).pipelines.every(({ partial, lag }) => !partial && lag === 0) &&
    (await trial.rowsOf('best')).length === one.rows('best').length;
  await trial.settle('no lag', isRead);
  await world.pass(5000);
});

afterAll(() => admin.close());

test.each(Object.keys(pipelines))('the state of %s comes in the order of one machine, page by page', async (name) => {
  const rows = [];
  for (let cursor = ''; cursor !== null; ) {
    const page = await api.json(`/v1/pipelines/${name}/state?limit=7${cursor && `&cursor=${cursor}`}`);
    rows.push(...page.rows);
    cursor = page.next;
  }
  expect(rows.length).toBeGreaterThan(3);
  expect(rows).toEqual(one.rows(name));
});

test('a pipeline with one shard says so, and answers for any key', async () => {
  expect((await api.json('/v1/pipelines/running')).shards).toHaveLength(1);
  for (const { k, v } of one.rows('running').filter((row) => row.k !== null && row.v !== null)) {
    const { rows } = await api.json(`/v1/pipelines/running/state/${encodeURIComponent(k)}/${v}`);
    expect(rows).toMatchObject([{ k, v }]);
  }
});

test('the rows that wait are counted over all shards', async () => {
  const { bufferedRows } = one.status('running');
  const described = await api.json('/v1/pipelines/spread');
  expect(described.shards).toHaveLength(3);
  expect(described.waiting_for).toMatch(new RegExp(`^${bufferedRows} rows wait for the watermark`));
});

test('a join counts each side over all shards, and shows the lag of the right one', async () => {
  const before = await api.json('/v1/pipelines/joined');
  const { sides } = one.status('joined');
  expect(before.sides.map(({ stored_rows, unmatched_rows, lag }) => [stored_rows, unmatched_rows, lag])).toEqual(
    sides.map(({ storedRows, unmatchedRows }) => [storedRows, unmatchedRows, 0]),
  );
  expect(before.partitions.map(({ partition, position }) => [partition, position])).toEqual(
    world.topic('a').map(({ length }, partition) => [partition, length]),
  );
  const [{ owns }] = (await api.json('/v1/cluster')).instances;
  expect(owns.find(({ pipeline }) => pipeline === 'joined')).toMatchObject({
    partitions: [0, 1],
    right_partitions: [0, 1, 2],
  });

  member.pipelines.get('joined').pause();
  for (let j = 10; j < 15; j++) {
    world.send('b', 0, { k: 'x', j, v: 1, t: world.nowMs });
    await world.pass(2500);
  }
  const paused = await api.json('/v1/pipelines/joined');
  expect((await api.json('/v1/pipelines/best')).waiting_for).toBe('It waits for the pipeline joined, which is paused.');
  expect(paused.sides[0].lag).toBe(0);
  expect(paused.sides[1].lag).toBeGreaterThanOrEqual(5);
  expect(paused.lag).toBe(paused.sides[1].lag);
  expect(await api.text('/metrics')).toContain(`weir_join_lag_records{pipeline="joined",side="right"} ${paused.lag}\n`);
  const isRead = async () => {
    const { lag, sides: after } = await api.json('/v1/pipelines/joined');
    return isDeepStrictEqual([lag, after[1].stored_rows], [0, sides[1].storedRows + 5]);
  };
  await trial.settle('the right side is read', isRead);
});
