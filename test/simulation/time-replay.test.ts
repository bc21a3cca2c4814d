// An edited job against a twin that ran the new file from the start, with the same records, drains and silences. The
// twin never replays anything.
import { expect, test } from 'vitest';
import { ChainWorld } from './chains/world.ts';
import { seedsUpTo } from './checks.ts';
import { seeded } from './random.ts';
import { actors } from './time/actors.ts';
import { startMs } from './world.ts';

const hourMs = 3_600_000;
const fields = { k: 'string', id: 'int', v: 'int', t: 'timestamp' };

function randomJob(random, partitions) {
  const kind = random.pick([...Object.keys(actors), 'alert', 'silence', 'totals', 'totals', 'windows']);
  const links = random.pick([0, 0, 1, 2]);
  // For rows behind an idle jump, an actor's timers can depend on batching, and the twin batches otherwise.
  const idle = random.chance(0.3) && (!(kind in actors) || links + partitions === 1);
  return {
    kind,
    links,
    ordered: kind in actors && random.chance(0.25),
    // When both fall due while weir is down, either of `ttl` and `idle` may come first.
    ttl: kind === 'totals' || (!idle && random.chance(kind === 'windows' ? 1 : 0.3)),
    idle,
    spanMs: random.pick([2000, 5000]),
    key: ['k'],
    dropped: 2,
    marks: 0,
    readers: random.chance(0.5),
    readerKey: 'k',
  };
}

/** Each of these rebuilds the pipeline, or runs it again for a reader. */
function editOf(job, random, firesTimers) {
  const edits = [{ marks: job.marks + 1 }, { readers: true, readerKey: job.readerKey === 'k' ? [] : 'k' }];
  // How far a drain runs timers depends on the timers that are set, and for a reader on the rows that it gets.
  if (!firesTimers) edits.push({ spanMs: 7000 - job.spanMs });
  if (job.kind === 'totals') edits.push({ key: job.key.length === 1 ? ['k', 'v'] : ['k'] });
  if (job.kind === 'totals' || (job.kind in actors && !job.ordered && job.links === 0 && !firesTimers)) {
    edits.push({ dropped: random.pick([1, 9]) });
  }
  return { ...job, ...random.pick(edits) };
}

function pipelinesOf(job) {
  const time = { field: 't', delay: '1s', ...(job.idle && { idle: '10m' }) };
  const steps = [{ where: `v <> ${job.dropped}` }, { set: { read: 'hour(now())' } }];
  const pipelines = {};
  let input = { from: { topic: 'events' }, fields, time, steps };
  for (let link = 0; link < job.links; link++) {
    pipelines[`front${link}`] = input;
    input = { from: { pipeline: `front${link}` } };
  }
  const aggregate = { n: 'count(*)', reads: 'sum(read)', hours: 'sum(hour(now()))' };
  const work = {
    totals: { aggregate },
    windows: { aggregate, window: { size: '2s', keep: '100d' }, emit: 'final' },
  }[job.kind] ?? { actor: actors[job.kind](job.spanMs).yaml };
  pipelines.main = {
    ...input,
    steps: [...(input.steps ?? []), { where: `id > ${-2 - job.marks}` }],
    ...(job.ordered && { time: { ...input.time, ordered: true } }),
    ...(job.ttl && { ttl: '150m' }),
    key: job.key,
    ...work,
  };
  if (job.readers) {
    const sums = job.kind in actors ? { rows: 'count(*)' } : { rows: 'count(*)', n: 'sum(n)', reads: 'sum(reads)' };
    const key = job.readerKey === 'k' && { key: 'k' };
    pipelines.reader = { from: { pipeline: 'main' }, ...key, aggregate: sums };
  }
  return pipelines;
}

/** One round for each hour in which something happens. Partitions end far apart, so a drain puts timers ahead of some. */
function randomRounds(random, partitions, job) {
  const latestMs = Array(partitions).fill(startMs - 720 * hourMs);
  let [hour, id] = [0, 0];
  return Array.from({ length: 3 + random.below(4) }, () => {
    hour += random.pick([1, 1, 2, 3]);
    const records = Array.from({ length: random.below(14) }, () => {
      const partition = random.below(partitions);
      latestMs[partition] += random.pick([1, 500, 1000, 2500]);
      const t = latestMs[partition] - random.pick([0, 0, 500]);
      return [partition, { k: random.pick(['x', 'y', 'z']), id: id++, v: 1 + random.below(5), t }];
    });
    // Without a drain, the order in which partitions were read is no part of the input.
    const mustDrain = partitions > 1 && job.kind in actors && !job.ordered;
    const ending = random.pick(['drain', 'drain', job.firesTimers ? 'timers' : 'drain', mustDrain ? 'drain' : 'stop']);
    return { hour, records, ending };
  });
}

async function play(world, job, { hour, records, ending }) {
  const pipelines = pipelinesOf(job);
  world.nowMs = startMs + hour * hourMs;
  if (job.ttl || job.idle) await world.runOnce(pipelines);
  for (const [partition, record] of records) world.send('events', partition, record);
  return world.runOnce(pipelines, { drain: ending !== 'stop', timers: ending === 'timers' });
}

test.each(seedsUpTo(24))('a replay repeats drains, idle, ttl and now(), seed %i', async (seed) => {
  const random = seeded(seed);
  const partitions = 1 + random.below(3);
  const first = { ...randomJob(random, partitions), firesTimers: random.chance(0.2) };
  const rounds = randomRounds(random, partitions, first);
  const jobs = [first];
  for (const _ of rounds.slice(1)) {
    const job = jobs.at(-1);
    jobs.push(random.chance(0.4) ? editOf(job, random, first.firesTimers) : job);
  }
  const last = jobs.at(-1);
  const [edited, twin] = [seed, seed + 1].map((own) => {
    const world = new ChainWorld(own);
    world.maxChunk = world.random.pick([1, 4, 50]);
    world.topic('events', partitions);
    return world;
  });
  const ends = [];
  for (const world of [edited, twin]) {
    let process = null;
    let sent = 0;
    for (const [index, round] of rounds.entries()) {
      const job = world === twin ? last : jobs[index];
      if (world === edited && index > 0 && job !== jobs[index - 1]) {
        await world.struggle(await world.startAll(pipelinesOf(job)));
        await world.runOnce(pipelinesOf(job));
      }
      if (world === twin && index > 0 && jobs[index] !== jobs[index - 1]) await world.runOnce(pipelinesOf(job));
      if (index === jobs.indexOf(last)) sent = world.sinks.get('main')?.appended.rows.length ?? 0;
      process = await play(world, job, round);
    }
    const emitted = last.kind === 'totals' ? [] : world.sinks.get('main').appended.rows.slice(sent);
    if (partitions > 1) emitted.sort((a, b) => a.k.localeCompare(b.k));
    ends.push({ main: process.rows('main'), reader: last.readers ? process.rows('reader') : [], emitted });
  }
  const about = JSON.stringify({ partitions, jobs: [...new Set(jobs)] });
  for (const part of ['main', 'reader', 'emitted']) expect(ends[0][part], about).toEqual(ends[1][part]);
});
