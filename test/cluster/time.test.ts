import { describe, expect, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { committedMessages } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { Fleet } from './fleet.ts';

const outside = new Outside(kafkaBrokers);
const originMs = Date.UTC(2024, 0, 1);
const keys = ['a', 'b', 'c', 'd', 'e', 'f'];
const minute = (minutes: number) => new Date(originMs + minutes * 60_000).toISOString();
const events = (minutes: number, some = keys) => some.map((key) => JSON.stringify({ key, at: minute(minutes) }));

async function hourly(partitions: number, time: object = {}) {
  const [topic, output] = [await outside.create(partitions), freshName()];
  const fleet = new Fleet(kafkaBrokers, {
    hours: {
      from: { topic },
      fields: { key: 'string', at: 'timestamp' },
      key: 'key',
      time: { field: 'at', delay: '10m', ...time },
      window: { size: '1h' },
      emit: 'final',
      aggregate: { count: 'count(*)' },
      to: [{ topic: output }],
    },
  });
  const emitted = async () =>
    (await committedMessages(`${kafkaBrokers}`, output))
      .map(({ value }) => JSON.parse(`${value}`))
      .map(({ window_start, key, count }) => `${window_start} ${key} ${count}`)
      .sort();
  return { topic, fleet, emitted };
}

const closed = (hour: number, count: number, some = keys) => some.map((key) => `${minute(hour * 60)} ${key} ${count}`);

describe.skipIf(!kafkaBrokers)('time across shards', { timeout: 240_000 }, () => {
  test("the slowest partition holds every shard's windows open, and lateness goes by a record's own partition", async () => {
    const { topic, fleet, emitted } = await hourly(2);
    for (const instance of ['a', 'b']) fleet.start(instance);
    await outside.send(topic, [...events(5), ...events(200, ['a']), ...events(6, ['b'])], 0);
    const open = await fleet.delivered('hours', 8);
    expect(open).toMatchObject({ watermark: null, counts: { emitted: 0, rejects: { late: 1 } } });
    expect(open.waiting_for).toContain('waits for a first event in partition 1');

    await outside.send(topic, [...events(7), ...events(70, ['a'])], 1);
    expect((await fleet.delivered('hours', 15)).watermark).toBe(minute(60));
    expect(await emitted()).toEqual(closed(0, 2));
  });

  test('an idle partition holds nothing back, and what it then brings for a closed window is late', async () => {
    const { topic, fleet, emitted } = await hourly(2, { idle: '1s' });
    for (const instance of ['a', 'b']) fleet.start(instance);
    await fleet.settled('hours');
    await outside.send(topic, [...events(5), ...events(75, ['a'])], 0);
    await fleet.until('the first hour to close', 'hours', ({ counts }) => counts.emitted === keys.length);
    await outside.send(topic, events(6), 1);
    expect((await fleet.delivered('hours', 13)).counts.rejects).toEqual({ late: keys.length });
    expect(await emitted()).toEqual(closed(0, 1));
  });

  test('a partition that is added is read from its start, and opens no closed window', async () => {
    const { topic, fleet, emitted } = await hourly(1);
    for (const instance of ['a', 'b']) fleet.start(instance);
    await outside.send(topic, [...events(5), ...events(75, ['a'])], 0);
    await fleet.delivered('hours', 7);
    await outside.grow(topic, 2);
    await outside.send(topic, [...events(6), ...events(80), ...events(140, ['a'])], 1);
    expect((await fleet.delivered('hours', 20)).counts.rejects).toEqual({ late: keys.length });
    await outside.send(topic, events(140, ['a']), 0);
    await fleet.delivered('hours', 21);
    expect(await emitted()).toEqual([...closed(0, 1), ...closed(1, 2, ['a']), ...closed(1, 1, keys.slice(1))]);
  });

  test('a drain closes the windows of all shards up to the last of any', async () => {
    const { topic, fleet, emitted } = await hourly(2);
    await outside.send(topic, [...events(5), ...events(130, ['a'])], 0);
    await fleet.project.ok('run --once --drain');
    await outside.send(topic, events(70), 1);
    await fleet.project.ok('run --once --drain');
    expect(await emitted()).toEqual([...closed(0, 1), ...closed(2, 1, ['a'])]);
    const rejects = JSON.parse(await fleet.project.ok('rejects hours --format json'));
    expect(rejects.map(({ reason }) => reason)).toEqual(keys.map(() => 'late'));
  });

  test('ttl and timers follow the clock while no record comes', async () => {
    const [topic, output] = [await outside.create(2), freshName()];
    const keyed = { from: { topic }, fields: { key: 'string' }, key: 'key' };
    const fleet = new Fleet(kafkaBrokers, {
      recent: { ...keyed, aggregate: { count: 'count(*)' }, ttl: '2s' },
      quiet: { ...keyed, actor: { silence: { after: '2s' } }, to: [{ topic: output }] },
    });
    await outside.send(topic, events(0), 0);
    fleet.start('a');
    await fleet.until(
      'the keys to be forgotten',
      'recent',
      ({ counts, lag, actors }) => counts.records === keys.length && lag === 0 && actors === 0,
    );
    await eventually(
      'the silences',
      async () => (await fleet.delivered('quiet', keys.length)).counts.emitted === keys.length,
    );
    const silent = await committedMessages(`${kafkaBrokers}`, output);
    expect(silent.map(({ value }) => JSON.parse(`${value}`).key).sort()).toEqual(keys);
  });
});
