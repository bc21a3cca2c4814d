import { truncateSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { freshName, Outside } from '../kafka/outside.ts';
import { committedMessages, receiver } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { Fleet, sessionMs } from './fleet.ts';
import { byCity, cities, orders, totalsOf } from './orders.ts';

const outside = new Outside(kafkaBrokers);

describe.skipIf(!kafkaBrokers)('hand-over', { timeout: 240_000 }, () => {
  test('while a sink blocks past the session timeout and a second instance joins, the group settles and totals are exact', async () => {
    let held: (() => void)[] | undefined = [];
    const hook = await receiver((_, response) => (held ? held.push(() => response.end()) : response.end()));
    const topic = await outside.create(2);
    const fleet = new Fleet(kafkaBrokers, { totals: { ...byCity(topic), to: [{ webhook: hook.address }] } });
    await outside.send(topic, orders(0, 200));
    const first = fleet.start('a');
    await eventually('a delivery to block', () => held?.length);
    const blockedAtMs = Date.now();
    const second = fleet.start('b');
    await fleet.settled('totals');
    await outside.send(topic, orders(200, 400));
    await fleet.until(
      'a session to pass',
      'totals',
      ({ counts, lag }) => counts.records === 400 && lag === 0 && Date.now() - blockedAtMs > 2 * sessionMs,
    );
    expect(await fleet.rows('totals')).toEqual(totalsOf(400));
    expect(first.stderr() + second.stderr()).not.toContain('dropped');

    const waiting = held;
    held = undefined;
    for (const answer of waiting) answer();
    await fleet.delivered('totals', 400);
    const posts = new Map(hook.requests.map(({ headers, body }) => [headers['idempotency-key'], JSON.parse(body)]));
    const rows = [...posts.values()].flat();
    expect(new Set(rows.map(({ city, count }) => `${city} ${count}`)).size, 'a repeat has the same key').toBe(
      rows.length,
    );
    expect(rows).toEqual(expect.arrayContaining(totalsOf(400)));
  });

  test('with a key spread over two partitions, totals are exact after B joins and A is killed', async () => {
    const topic = await outside.create(2);
    const fleet = new Fleet(kafkaBrokers, { totals: byCity(topic) });
    const send = (from: number) =>
      Promise.all([
        outside.send(topic, orders(from, from + 100), 0),
        outside.send(topic, orders(from + 100, from + 200), 1),
      ]);
    fleet.start('a');
    await send(0);
    await fleet.delivered('totals', 200);
    fleet.start('b');
    await send(200);
    const { partitions } = await fleet.settled('totals');
    expect(partitions[0].owner).not.toBe(partitions[1].owner);
    await Promise.all([send(400), fleet.stop('a', 'SIGKILL')]);
    await send(600);
    expect((await fleet.delivered('totals', 800)).counts.records).toBe(800);
    expect(await fleet.rows('totals')).toEqual(totalsOf(800));
    expect((await outside.describeGroup(`${fleet.name}.totals`)).map(({ offset }) => offset)).toEqual([400, 400]);
  });

  test('a good disk reads only the tail of the changelog, and an empty or damaged one reads all of it', async () => {
    const topic = await outside.create(2);
    const fleet = new Fleet(kafkaBrokers, { totals: byCity(topic) }, { cluster: { shards: 1 } });
    const restoredBy = async (instance: string) => {
      const { status, stderr } = await fleet.project.run(`run --once --state ${instance}`);
      expect(status, stderr).toBe(0);
      const [, changes = 0, part] = /restored (\d+) changes from the (whole|tail)/.exec(stderr) ?? [];
      return { changes: Number(changes), part, stderr };
    };
    await outside.send(topic, orders(0, 200));
    await restoredBy('a');
    expect(await restoredBy('a')).toMatchObject({ changes: 0 });
    await outside.send(topic, orders(200, 201));
    const whole = await restoredBy('b');
    const tail = await restoredBy('a');
    expect([whole.part, tail.part]).toEqual(['whole', 'tail']);
    expect(whole.changes).toBeGreaterThan(cities);
    expect(tail.changes).toBeLessThan(cities);

    truncateSync(fleet.copyOf('a', 'totals', 0), 9000);
    await outside.send(topic, orders(201, 300));
    expect(await restoredBy('a')).toMatchObject({ part: 'whole', stderr: expect.stringContaining('is cut short') });
    expect(await fleet.storedRows('totals')).toEqual(totalsOf(300));
  });

  test('thousands of keys in one commit each reach their shard once', async () => {
    const topic = await outside.create(2);
    const fleet = new Fleet(kafkaBrokers, { totals: byCity(topic) });
    const expected = Array.from({ length: 3000 }, (_, n) => ({ city: `city ${1000 + n}`, count: 2, sum: 2 * n }));
    const records = expected.map(({ city }, n) => JSON.stringify({ city, n }));
    for (const partition of [0, 1]) await outside.send(topic, records, partition);
    await fleet.project.ok('run --once');
    expect(await fleet.storedRows('totals')).toEqual(expected);
  });

  test("a key's rows from one partition reach its actor in order, however large they are", async () => {
    const [topic, output] = [await outside.create(2), freshName()];
    const fields = { key: 'int', part: { type: 'int', from: '$partition' }, n: 'int', text: 'string' };
    const firsts = {
      from: { topic },
      fields,
      key: ['key', 'n'],
      actor: { dedupe: {} },
      to: [{ topic: `${output}.firsts` }],
    };
    const fleet = new Fleet(kafkaBrokers, {
      firsts,
      copy: { from: { topic }, fields, to: [{ topic: output, partitions: 1 }] },
    });
    const rows = (from: number) =>
      Array.from({ length: 30 }, (_, index) => ({
        key: index % 3,
        n: (from + index) >> 3,
        text: `${from + index}`.padEnd(index % 10 ? 1 : 600_000, '.'),
      }));
    const send = async (from: number) => {
      for (const row of rows(from)) await outside.send(topic, [JSON.stringify(row)], row.key % 2);
    };
    fleet.start('a');
    await send(0);
    await fleet.delivered('copy', 30);
    fleet.start('b');
    await Promise.all([send(30), fleet.settled('copy')]);
    await fleet.stop('a', 'SIGKILL');
    await Promise.all(['firsts', 'copy'].map((pipeline) => fleet.delivered(pipeline, 60)));
    const all = [...rows(0), ...rows(30)].map((row) => ({ ...row, part: row.key % 2 }));
    const read = async (name: string) =>
      (await committedMessages(`${kafkaBrokers}`, name)).map(({ value }) => JSON.parse(`${value}`));
    const byPartition = (some) => some.toSorted((a, b) => a.part - b.part);
    expect(byPartition(await read(output))).toEqual(byPartition(all));
    const earliest = all.filter((row) => all.find(({ key, n }) => key === row.key && n === row.n) === row);
    const byText = (some) => some.toSorted((a, b) => Number.parseInt(a.text, 10) - Number.parseInt(b.text, 10));
    expect(byText(await read(`${output}.firsts`))).toEqual(earliest);
  });

  test('a pause holds on an instance that joins later, and merged deltas are deleted', async () => {
    const topic = await outside.create(2);
    const fleet = new Fleet(kafkaBrokers, { totals: byCity(topic) });
    fleet.start('a');
    await outside.send(topic, orders(0, 200));
    await fleet.delivered('totals', 200);
    await fleet.ask('totals/pause', 'POST');
    fleet.start('b');
    await fleet.settled('totals');
    await outside.send(topic, orders(200, 400));
    const paused = await fleet.until(
      'the lag to show',
      'totals',
      ({ lag, status }) => lag === 200 && status === 'paused',
    );
    expect([...paused.partitions, ...paused.shards].map(({ status }) => status)).toEqual(Array(6).fill('paused'));
    await fleet.ask('totals/resume', 'POST', 'b');
    await fleet.delivered('totals', 400);
    expect(await fleet.rows('totals')).toEqual(totalsOf(400));
    const left = () => outside.admin((admin) => admin.fetchTopicOffsets(`${fleet.name}.totals.deltas`));
    await eventually('the trim', async () => (await left()).every(({ low }) => Number(low) > 0));
  });
});
