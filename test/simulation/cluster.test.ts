/** @module-tag slow */
import { describe, expect, test, vi } from 'vitest';
import {
  expectAppended,
  expectAppendedAcrossEdits,
  expectCounted,
  identityOf,
  rounded,
  seedsUpTo,
  total,
} from './checks.ts';
import { EditTrial } from './cluster/edit-trial.ts';
import { drawClockedJob, drawJob, editOf, topologyOf } from './jobs.ts';
import { admit, aggregates, inResultOrder, results } from './model.ts';
import { seeded } from './random.ts';
import { rowsOf } from './world.ts';

// Ids must come from the seed. With small pieces, ordinary values and shuffle batches take several.
const drawn = vi.hoisted(() => ({ pieceBytes: 0, uuid: () => '' }));
vi.mock('node:crypto', async (original) => ({ ...(await original()), randomUUID: () => drawn.uuid() }));
vi.mock('../../src/cluster/cluster-log.ts', async (original) => ({
  ...(await original()),
  get pieceBytes() {
    return drawn.pieceBytes;
  },
}));

const seeds = seedsUpTo(10);
const allSinks = ['appended', 'table', 'rejected'];

/** If it fails, the error ends with the end of the log. */
async function run(seed, scenario) {
  const ids = seeded(-seed);
  drawn.uuid = () => String(ids.below(1e9));
  const trial = new EditTrial(seed);
  drawn.pieceBytes = trial.random.pick([100, 300, 256 * 1024]);
  try {
    await scenario(trial, trial.world, trial.random);
  } catch (error) {
    for (const { local, log } of trial.world.running) {
      const brief = (name, value) =>
        ['causes', 'counts', 'warnings'].includes(name) ? undefined : (value ?? undefined);
      log.info(JSON.stringify(local.tasks(), brief));
    }
    error.message += `\n${trial.world.logged.slice(process.env.WEIR_SEED ? 0 : -12).join('\n')}`;
    throw error;
  }
  return trial.world.logged;
}

/** Instances come and go, and now and then all are down for long. None may give up. */
async function live(trial) {
  const { world, random } = trial;
  for (let lives = 1 + random.below(2); lives > 0; lives--) {
    trial.produce(40);
    for (let more = 1 + random.below(3); more > 0; more--) trial.add();
    await trial.runWithFaults(900);
    if (lives === 1) break;
    await trial.stopAll();
    if (random.chance(0.5)) await trial.rest();
  }
  const shards = await trial.recover();
  expect(world.processes.flatMap(({ outcome }) => outcome ?? [])).toEqual([]);
  return shards;
}

const rowsIn = (shards, { key }) =>
  rounded(
    inResultOrder(
      shards.flatMap(({ rows }) => rows),
      key,
    ),
  );
const tableOf = (world, { key }) => rounded(inResultOrder([...world.table.rows.values()], key));

function expectModel(world, shards, job, { drained }) {
  const expected = results({ ...job, keep: job.delay === null ? 86_400_000 : job.keep }, world.partitions, drained);
  const isOut = (row) => drained || !job.final || Date.parse(row.window_end) <= expected.watermark;
  expect(rowsIn(shards, job)).toEqual(rounded(expected.kept));
  expect(tableOf(world, job)).toEqual(rounded(expected.kept.filter(isOut)));
  expect(total(shards.map(({ counts }) => counts.records))).toBe(world.partitions.flat().length);
  for (const reason of ['late', 'unreadable'])
    expect(total(shards.map(({ counts }) => counts.rejects[reason] ?? 0))).toBe(expected.rejects[reason] ?? 0);
  return { ...expected, all: expected.all.filter(isOut) };
}

async function modelled(trial, world, random) {
  const job = drawJob(random);
  trial.topology = await world.topology(topologyOf(job), allSinks);
  for (const drained of [false, true]) {
    const { all, rejects } = expectModel(world, await (drained ? trial.finish() : live(trial)), job, { drained });
    expectAppended(world.received('appended'), all, job);
    expect(world.received('rejected')).toHaveLength(total(Object.values(rejects)));
    trial.produce(20);
  }
}

/** Each row says where it came from. */
async function rows(trial, world, random) {
  const dedupes = random.chance(0.5);
  const fields = { k: 'string', v: 'int', partition: 'int', offset: 'int' };
  const produce = world.produce.bind(world);
  world.produce = (partition, event) =>
    produce(partition, event?.t ? { ...event, partition, offset: world.partitions[partition].length } : event);
  const pipeline = { fields, ...(dedupes && { key: ['k', 'v'], actor: { dedupe: {} } }) };
  trial.topology = await world.topology({ ...pipeline, ...(random.chance(0.3) && { trigger: '1s' }) }, ['appended']);
  trial.addsPartitions = true;
  await live(trial);
  trial.produce(20);
  await trial.finish();
  const events = admit({ delay: null }, world.partitions).events.map(({ k, v, partition, offset }) => ({
    k,
    v,
    partition,
    offset,
  }));
  const received = world.received('appended');
  if (!dedupes) return expect(received.toSorted((a, b) => a.partition - b.partition)).toEqual(events);
  const keyOf = ({ k, v }) => JSON.stringify([k, v]);
  expect(received.map(keyOf).sort()).toEqual([...new Set(events.map(keyOf))].sort());
  const firstLike = (row) => events.find((event) => keyOf(event) === keyOf(row) && event.partition === row.partition);
  expect(received).toEqual(received.map(firstLike));
}

/** Fails if a window that a shard has shown as closed is later shown otherwise. `ttl` and `keep` may remove it. */
function closedWindowWatch(world, { key }) {
  const closed = Array.from({ length: world.shards }, () => ({ watermarkMs: -Infinity, rows: new Map() }));
  const batches = new WeakMap();
  const look = (owner, known) => {
    const { batch, watermarkMs } = owner.status();
    if (watermarkMs === null || batches.get(owner) === batch) return;
    batches.set(owner, batch);
    const shown = rowsOf(owner.snapshot()).filter((row) => Date.parse(row.window_end) <= watermarkMs);
    const old = shown.filter((row) => Date.parse(row.window_end) <= known.watermarkMs);
    // A former owner may be behind.
    if (watermarkMs < known.watermarkMs) return;
    expect(rounded(old)).toEqual(rounded(old.map((row) => known.rows.get(identityOf(row, key)))));
    for (const row of shown) known.rows.set(identityOf(row, key), row);
    known.watermarkMs = watermarkMs;
  };
  return () => {
    for (const { local } of world.running)
      for (const [shard, known] of closed.entries()) if (local.shard(shard)) look(local.shard(shard), known);
  };
}

// The clock decides these results, so there is no model: the sinks and the counts must agree with each other.
async function clocked(trial, world, random) {
  const job = { ...drawClockedJob(random), ...(random.chance(0.3) && { idle: undefined }) };
  trial.topology = await world.topology(topologyOf(job), allSinks);
  trial.addsPartitions = true;
  trial.watch = closedWindowWatch(world, job);
  await live(trial);
  trial.produce(20);
  // What comes after a drain must not reach the windows that it closed.
  if (random.chance(0.3)) {
    await trial.finish();
    if (random.chance(0.5)) world.partitions.push([]);
    trial.produce(20);
  }
  const shards = await trial.finish();
  const count = (name) => total(shards.map(({ counts }) => counts[name]));
  expect(tableOf(world, job)).toEqual(rowsIn(shards, job));
  expect(count('records')).toBe(world.partitions.flat().length);
  expectCounted(
    world.received('appended'),
    job,
    count('records') - count('skipped') - world.received('rejected').length,
  );
  expect(new Set(shards.map(({ watermarkMs }) => watermarkMs)).size).toBe(1);
}

const shapeOf = ({ key, window }) => JSON.stringify([key, window]);
const fingerprintOf = ({ where, delay, ...job }) => JSON.stringify([where, delay, shapeOf(job)]);
const addedIn = (edited, job) =>
  Object.values(edited.aggregates).filter((text) => !Object.values(job.aggregates).includes(text));

/** Follows the manifest: `jobs` are those that the present state has had, each with the offsets that it counts from. */
function followEdits(world) {
  const jobs = [];
  world.onEdit = ({ topology }) => {
    if (!topology) return void jobs.splice(0);
    const before = jobs.at(-1) ?? topology.job;
    const added = addedIn(topology.job, before).map((text) => [text, world.folded()]);
    jobs.push({ ...topology.job, since: { ...before.since, ...Object.fromEntries(added) } });
  };
  return jobs;
}

/** The source does not reach back, so nothing is rebuilt. */
async function edits(trial, world, random) {
  world.canReplay = false;
  const jobs = followEdits(world);
  const topologyFor = async (job, sinks) => ({ ...(await world.topology(topologyOf(job), sinks)), job });
  for (let lives = 2 + random.below(4); lives > 0; lives--) {
    trial.produce(40);
    if (jobs.length > 0 && random.chance(0.2)) await trial.reset();
    const job = jobs.at(-1) ?? drawJob(random);
    const reordered = { ...job, aggregates: Object.fromEntries(Object.entries(job.aggregates).reverse()) };
    const grown = { ...job, aggregates: { ...job.aggregates, more: random.pick(Object.keys(aggregates)) } };
    const edited = random.pick([editOf(job, random), editOf(job, random), reordered, grown, jobs.at(-2) ?? job]);
    // The model knows what --carry does to an added aggregate.
    const carries = fingerprintOf(edited) === fingerprintOf(job) && random.chance(0.7);
    const fits = fingerprintOf(edited) === fingerprintOf(job) && (carries || addedIn(edited, job).length === 0);
    const isRefused = jobs.length > 0 && !fits;
    // A pipeline that has read nothing takes any edit.
    if (isRefused && total(world.folded()) === 0) continue;
    const sinks = allSinks.filter((name) => name === 'appended' || random.chance(0.8));
    const refusal = await trial.tryOut(await topologyFor(edited, sinks), { carry: carries ? ['main'] : [] });
    expect(refusal).toEqual(isRefused ? expect.stringContaining('weir reset main') : undefined);
  }
  if (jobs.length === 0) return;
  trial.topology = await topologyFor(jobs.at(-1), allSinks);
  const { all } = expectModel(world, await trial.finish(), jobs.at(-1), { drained: true });
  expectAppendedAcrossEdits(world.received('appended'), all, jobs);
}

/** Shuffle batches hold rows as lists, which only the columns that they were made with can read. */
async function columns(trial, world, random) {
  const fields = Object.entries({ k: 'string', s: 'string', g: 'int' });
  const inOrders = [fields, fields.toReversed()].map((order) => ({ fields: Object.fromEntries(order) }));
  const [one, other] = await Promise.all(inOrders.map((pipeline) => world.topology(pipeline, ['appended'])));
  for (let lives = 2 + random.below(4); lives > 0; lives--) {
    trial.produce(20);
    expect(await trial.tryOut(lives % 2 === 0 ? one : other, {})).toBeUndefined();
  }
  await trial.finish();
  const texts = (some) => some.map(({ k, s, g }) => JSON.stringify([k, s, g])).sort();
  expect(texts(world.received('appended'))).toEqual(texts(admit({ delay: null }, world.partitions).events));
}

describe('a cluster, through hand-overs, freezes, lost disks and unsure commits', () => {
  test.each(seeds)('aggregates equal the model, seed %i', (seed) => run(seed, modelled));

  test.each(seeds.filter((seed) => seed % 2 === 0))('rows pass in order, or once a key, seed %i', (seed) =>
    run(seed + 1_000_000, rows),
  );

  test.each(seeds)('idle, ttl and new partitions lose nothing, seed %i', (seed) => run(seed + 2_000_000, clocked));

  test.each(seeds)('an edit keeps what fits, or is refused, seed %i', (seed) => run(seed + 3_000_000, edits));

  test.each(seeds.filter((seed) => seed % 2 === 1))('no row is read with other columns, seed %i', (seed) =>
    run(seed + 4_000_000, columns),
  );

  test('a seed gives the same run again', async () => {
    expect(await run(4, modelled)).toEqual(await run(4, modelled));
  });
});
