import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { kafkaTool } from '../support/kafka-java.ts';
import { startKafka } from '../support/kafka-server.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { ask, Feed, Job, totalsAt } from './job.ts';
import { freshName, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

/** Sends to the topic without a break, until the returned function is called. */
async function keepFeeding(brokers: string, topic: string, feed: Feed): Promise<() => Promise<void>> {
  const producer = await topicsOn(brokers).producer(topic, {});
  let feeding = true;
  const done = (async () => {
    while (feeding) {
      await producer.send(feed.next(100).map((value) => ({ key: null, value })));
      await delay(20);
    }
  })();
  done.catch(() => {}); // it is thrown again on stopping
  onTestFinished(() => {
    feeding = false;
  });
  return () => {
    feeding = false;
    return done;
  };
}

describe.skipIf(!kafkaBrokers)('crashes', { timeout: 480_000 }, () => {
  test("after 30 kill -9 in a long feed, totals are exact, a topic sink repeats nothing, and Kafka's tool shows no lag", async () => {
    const outside = new Outside(kafkaBrokers);
    const [topic, output, feed] = [await outside.create(3), freshName(), new Feed()];
    const job = new Job(outside.brokers, topic, { pipeline: { to: [{ topic: output }] } });
    const stopFeeding = await keepFeeding(outside.brokers, topic, feed);
    const batches = new Set<number>();
    for (const lifeMs of fc.sample(fc.noBias(fc.nat(400)), { seed: 1, numRuns: 30 })) {
      const weir = job.start();
      batches.add((await ask(weir)).batch);
      await delay(lifeMs);
      await weir.kill();
    }
    await stopFeeding();
    expect(batches.size, 'the kills fell among commits').toBeGreaterThan(5);
    expect(await job.totals()).toEqual(feed.totals);

    const shown = await outside.describeGroup(job.group);
    expect(shown.map(({ lag }) => lag)).toEqual([0, 0, 0]);
    expect(shown.reduce((sum, { offset }) => sum + offset, 0)).toBe(feed.sent);

    const newest = new Map();
    for (const value of (await new Reader(topicsOn(kafkaBrokers), output).read()).values) {
      const row = JSON.parse(`${value}`);
      expect(row.count).toBeGreaterThan(newest.get(row.division)?.count ?? 0);
      newest.set(row.division, row);
    }
    expect(feed.totals.map(({ division }) => newest.get(division))).toEqual(feed.totals);
  });

  test('totals stay exact while leaders change among three brokers, and when all of them restart', async () => {
    const kafka = await startKafka({
      brokers: 3,
      configure: (settings) =>
        Object.assign(settings, { 'broker.heartbeat.interval.ms': 500, 'broker.session.timeout.ms': 4000 }),
    });
    onTestFinished(() => kafka.stop());
    const [first, second, third] = kafka.brokers;
    const outside = new Outside(first.address);
    const [topic, feed] = [
      await outside.create([
        [2, 3, 1],
        [3, 2, 1],
        [1, 2, 3],
      ]),
      new Feed(),
    ];
    const leaders = async () => {
      const { topics } = await outside.admin((admin) => admin.fetchTopicMetadata({ topics: [topic] }));
      return topics[0].partitions.sort((a, b) => a.partitionId - b.partitionId).map(({ leader }) => leader);
    };
    // The only address that weir is given is the first to go.
    const job = new Job(second.address, topic, { pipeline: { to: [{ topic: freshName() }] } });
    const weir = job.start();
    const stopFeeding = await keepFeeding(kafka.address, topic, feed);
    await totalsAt(weir, feed.sent + 500);
    expect(await leaders()).toEqual([2, 3, 1]);

    await second.stop('SIGKILL');
    await totalsAt(weir, feed.sent + 500);
    await third.stop('SIGTERM');
    await totalsAt(weir, feed.sent + 500);
    expect(await leaders()).toEqual([1, 1, 1]);
    await stopFeeding();
    expect(await totalsAt(weir, feed.sent)).toEqual(feed.totals);

    await first.stop('SIGKILL');
    await eventually('the reason', async () => (await ask(weir)).waiting_for?.includes('cannot be reached'));
    await Promise.all(kafka.brokers.map((broker) => broker.start()));
    await kafkaTool('producer', first.address, ['--topic', topic], `${feed.next(500).join('\n')}\n`);
    expect(await totalsAt(weir, feed.sent)).toEqual(feed.totals);
    await eventually('the sink', async () => (await ask(weir)).sinks[0].backlog === 0);
  });
});
