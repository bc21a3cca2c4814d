import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Cluster } from '../../src/kafka/cluster.ts';
import { kafkaTopics } from '../../src/kafka/kafka-topics.ts';
import { Link } from '../../src/kafka/link.ts';
import { newIdentity } from '../../src/kafka/producer.ts';
import { systemClock } from '../../src/system/clock.ts';
import { Failure } from '../../src/system/failure.ts';
import { silentLog } from '../../src/system/log.ts';
import { committedMessages } from '../sinks/readers.ts';
import { eventually } from '../support/eventually.ts';
import { startKafka } from '../support/kafka-server.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, Outside } from './outside.ts';

const keyless = (...values: string[]) => values.map((value) => ({ key: null, value }));
const startMs = Date.now();
/** Runs out of patience ten times as fast. */
const hasty = { ...systemClock, now: () => startMs + (Date.now() - startMs) * 10 };

describe.skipIf(!kafkaBrokers)('a transaction that ends while a partition has no leader', { timeout: 240_000 }, () => {
  test('keeps its outcome there, and holds up neither the next writer nor a consumer', async () => {
    const kafka = await startKafka({ brokers: 2 });
    onTestFinished(kafka.stop);
    const [staying, leaving] = kafka.brokers;
    const outside = new Outside(staying.address);
    const settings = { brokers: [staying.address], ssl: null, sasl: null };
    const warnings: string[] = [];
    const log = { ...silentLog, warn: (message: string) => void warnings.push(message) };

    const writerWith = async (outcome: 'commit' | 'abort', markersOn: number) => {
      const name = freshName();
      await outside.create([[markersOn]], { 'cleanup.policy': 'compact' }, `${name}.sink-markers`);
      const topic = await outside.create([[staying.id], [leaving.id]]);
      const open = (clock = systemClock) => {
        const topics = kafkaTopics(settings, { clock, log, name });
        onTestFinished(topics.close);
        return topics.markedProducer(topic, 'writer', {});
      };
      await (await open()).send([], 1);
      return { id: `${name}.writer`, outcome, topic, open, producer: await open(hasty) };
    };
    const writers = await Promise.all(
      (['commit', 'abort'] as const).flatMap((outcome) => kafka.brokers.map(({ id }) => writerWith(outcome, id))),
    );

    // Each writer is held just before its commit, until the second broker has gone.
    const held: (() => void)[] = [];
    const { call } = Link.prototype;
    const spy = vi.spyOn(Link.prototype, 'call').mockImplementation(async function (this: Link, doing, request) {
      const writer = writers.find(({ id }) => doing === `commit a transaction of ${id}`);
      if (writer) await new Promise<void>((resolve) => held.push(resolve));
      if (writer?.outcome === 'abort') throw new Failure('killed');
      return call.call(this, doing, request);
    });
    onTestFinished(() => spy.mockRestore());
    const sends = Promise.allSettled(writers.map(({ producer }) => producer.send(keyless('a', 'b'), 2)));
    await eventually('the commits', () => held.length === writers.length);
    spy.mockRestore();
    await leaving.stop('SIGTERM');
    for (const release of held) release();
    const cluster = new Cluster(settings, systemClock);
    onTestFinished(() => cluster.close());
    for (const { id, outcome } of writers) if (outcome === 'abort') await newIdentity(cluster, id);
    expect((await sends).map(({ status }) => status)).toEqual(writers.map(() => 'rejected'));
    await leaving.start();

    const checks = writers.map(async ({ id, outcome, topic, open }) => {
      const heir = await open();
      expect(warnings).toContainEqual(expect.stringContaining(`${id} hanging after its ${outcome}`));
      expect(heir.marker).toBe(outcome === 'commit' ? 2 : 1);
      if (outcome === 'abort') await heir.send(keyless('a', 'b'), 2);
      expect((await committedMessages(staying.address, topic)).map(({ value }) => value).sort()).toEqual(['a', 'b']);
    });
    await Promise.all(checks);
  });
});
