import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { ChainWorld } from './chains/world.ts';
import { seedsUpTo } from './checks.ts';
import { actors } from './time/actors.ts';
import { Feed } from './time/feed.ts';
import { editOf, pipelinesOf, randomJob } from './time/jobs.ts';
import { modelOf } from './time/model.ts';

const hourMs = 3_600_000;
const windowsOf = (rows) =>
  rows.map(({ window_start, k, n }) => `${new Date(window_start).toISOString()} ${k} ${n}`).sort();
const plain = (value) => (/^\d{4}-/.test(value) ? new Date(value).toISOString() : value);

test.each(seedsUpTo(80))('actors and chains give what a naive model gives, seed %i', async (seed) => {
  const world = new ChainWorld(seed);
  const { random } = world;
  world.maxChunk = random.pick([1, 4, 50]);
  let job = randomJob(random);
  const jobs = [job];
  const isEdited = seed % 2 === 0;
  const partitions = 1 + random.below(3);
  const isThroughTopic = job.link === 'topic';
  // These may depend on how live partitions interleave, so they get only backlogs.
  const isSealed = partitions > 1 && (isThroughTopic || (job.actor !== null && (isEdited || !job.ordered)));
  const keepsOrdered = isThroughTopic || random.chance(0.6);
  world.topic('between', job.actor && !job.ordered ? 1 : 1 + random.below(3));
  const feed = new Feed(world, partitions, { isTidy: isThroughTopic, isSealed });

  async function jump() {
    feed.beat();
    if (job.idle && random.chance(0.7)) {
      const process = await world.startAll(pipelinesOf(job));
      await world.pass(30_000, 100);
      await world.pass(660_000, 10_000);
      await process.stop();
    } else await world.runOnce(pipelinesOf(job), { drain: true });
    if (keepsOrdered && (job.ordered || !job.actor) && random.chance(0.7)) feed.sendStraggler();
    feed.beat(24 * hourMs);
  }

  async function outliveAnEventFarAhead() {
    feed.sendAhead();
    feed.beat();
    await world.runOnce(pipelinesOf(job));
    world.nowMs += 3 * hourMs;
  }

  for (let lives = 1 + random.below(4); lives > 0; lives--) {
    const edited = isEdited && random.chance(0.7) ? editOf(job, random, { keepsOrdered }) : job;
    // No decision carries over to another time field.
    if (edited.field === job.field || !feed.hasDecisions) job = edited;
    jobs.push(job);
    feed.sendSome(20);
    if (isSealed) feed.beat();
    const process = await world.startAll(pipelinesOf(job), { maxOutboxRows: random.pick([3, 1000]) });
    await world.struggle(process, () => isSealed || feed.sendSome(4));
    if (isThroughTopic) continue;
    if (random.chance(0.3)) await jump();
    else if (!job.idle && job.field === 't' && random.chance(0.2)) await outliveAnEventFarAhead();
  }

  feed.beat();
  await world.runOnce(pipelinesOf(job));
  const settled = modelOf(job, feed.partitions).emitted.length;
  feed.sendSome(10);
  feed.beat();
  const process = await world.runOnce(pipelinesOf(job), { drain: true });

  const about = JSON.stringify({ partitions, jobs: [...new Set(jobs)] });
  const model = modelOf(job, feed.partitions);
  const holdsAcrossEdits = (part) =>
    jobs.every(
      (each) => each.field === job.field && isDeepStrictEqual(part(modelOf(each, feed.partitions)), part(model)),
    );
  if (job.actor) {
    const { compared } = actors[job.actor](job.spanMs);
    const rowsOf = ({ emitted }) => emitted.map(({ k, values }) => [k, ...values].join());
    const { rows } = world.sinks.get('actor').appended;
    const sent = rows.map((row) => [row.k, ...compared.map((name) => plain(row[name]))].join());
    if (jobs.every((each) => each.ordered === job.ordered) && holdsAcrossEdits(rowsOf)) {
      expect(sent, about).toEqual(rowsOf(model));
    }
    const latest = rowsOf(model).slice(settled);
    expect(sent.slice(sent.length - latest.length), about).toEqual(latest);
  }
  expect(windowsOf(process.rows('windows')), about).toEqual(model.windows);
  const { appended, table } = world.sinks.get('windows');
  expect(windowsOf([...table.rows.values()]), about).toEqual(model.windows);
  if (job.final && jobs.every((each) => each.sizeMs === job.sizeMs) && holdsAcrossEdits(({ windows }) => windows)) {
    const sent = windowsOf(appended.rows);
    const mayRepeat = world.logged.some((line) =>
      /^windows: .*again that the new watermark has yet to close/.test(line),
    );
    expect(mayRepeat ? [...new Set(sent)] : sent, about).toEqual(model.windows);
  }
});
