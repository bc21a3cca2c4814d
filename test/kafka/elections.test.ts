import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { kafkaTopics } from '../../src/kafka/kafka-topics.ts';
import { systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import { eventually } from '../support/eventually.ts';
import { type KafkaCluster, startKafka } from '../support/kafka-server.ts';
import { freePort } from '../support/ports.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { numbered, Outside } from './outside.ts';
import { type BrokerProxy, startProxy } from './proxy.ts';
import { Reader, topicsOn } from './reader.ts';

// The last test cuts the second broker off for good.
describe.skipIf(!kafkaBrokers)('two brokers', { timeout: 180_000 }, () => {
  let kafka: KafkaCluster;
  let toController: Promise<BrokerProxy>;
  let secondsData: string;
  let outside: Outside;

  beforeAll(async () => {
    const port = await freePort();
    kafka = await startKafka({
      brokers: 2,
      configure(settings, id) {
        settings['transaction.state.log.replication.factor'] = 3; // Kafka's default
        settings['broker.heartbeat.interval.ms'] = 500;
        settings['broker.session.timeout.ms'] = 6000;
        if (id === 1) return;
        secondsData = `${settings['log.dirs']}`;
        toController = startProxy(port, Number(`${settings['controller.quorum.voters']}`.split(':')[1]));
        settings['controller.quorum.voters'] = `1@127.0.0.1:${port}`;
      },
    });
    outside = new Outside(kafka.brokers[0].address);
  });
  afterAll(async () => {
    (await toController)?.close();
    await kafka?.stop();
  });

  test('too few for the log of transactions, are told which setting to lower', async () => {
    const startMs = Date.now();
    const hasty = { ...systemClock, now: () => startMs + (Date.now() - startMs) * 5 };
    const topics = kafkaTopics({ brokers: [outside.brokers], ssl: null, sasl: null }, { clock: hasty, log: silentLog });
    onTestFinished(topics.close);
    await outside.create(1, { 'cleanup.policy': 'compact' }, 'weir.sink-markers');
    await expect(topics.markedProducer(await outside.create(), 'writer', {})).rejects.toThrow(
      /COORDINATOR_NOT_AVAILABLE.*transaction\.state\.log\.replication\.factor/,
    );
  });

  test('a log that was cut back and has grown again is found by its leader epoch', async () => {
    const [cut, whole] = [await outside.create([[2]]), await outside.create([[2]])];
    const segment = join(secondsData, `${cut}-0`, `${'0'.repeat(20)}.log`);
    await outside.send(cut, numbered(3));
    const { size } = statSync(segment);
    await outside.send(cut, ['lost 3', 'lost 4']);
    await outside.send(whole, numbered(5));
    const readerOf = (topic: string, options = {}) => new Reader(topicsOn(outside.brokers), topic, options);
    const stopped = await readerOf(cut).read();
    const [stalled, unharmed] = [readerOf(cut, { onGap: 'skip' }), readerOf(whole)];
    const [resuming, following] = [stalled.follow(), unharmed.follow()];
    await resuming.until('the records', () => stalled.values.length === 5 && unharmed.values.length === 5);

    // The broker comes back as a replica that was behind would: with a shorter log, and in a new epoch.
    await kafka.brokers[1].stop();
    truncateSync(segment, size);
    await kafka.brokers[1].start();
    await outside.send(cut, numbered(5, 103));
    await outside.send(whole, ['5']);

    expect(await stopped.source.whyNoReplay(stopped.checkpoint)).toMatch(/cut back to offset 3, but was read up to 5/);
    await expect(stopped.read()).rejects.toThrow(/read up to offset 5, then cut back to 3 and written again.*on_gap/);
    const skipping = await stopped.resumedBy(readerOf(cut, { onGap: 'skip' })).read();
    expect(skipping.values).toEqual(numbered(5, 103));
    await resuming.until('the new records', () => stalled.values.length >= 10);
    expect(stalled.values.slice(5)).toEqual(numbered(5, 103));
    await following.until('the next record', () => unharmed.values.length >= 6);
    expect(unharmed.values).toEqual(numbered(6));
    expect(await unharmed.source.whyNoReplay(unharmed.checkpoint)).toBeNull();
  });

  test('when the only one in the settings is cut off from its controller, the other is read', async () => {
    const [topic, stale] = [await outside.create([[2, 1]]), kafka.brokers[1].address];
    await outside.send(topic, ['before']);
    const reader = new Reader(topicsOn(stale), topic);
    const following = reader.follow();
    await following.until('the first record', () => reader.values.length === 1);
    const leaderBy = async (asked: Outside) =>
      (await asked.admin((admin) => admin.fetchTopicMetadata({ topics: [topic] }))).topics[0].partitions[0].leader;
    (await toController).close();
    await eventually('an election', async () => (await leaderBy(outside)) === 1, 60_000);
    await outside.send(topic, ['after']);
    await following.until('the second record', () => reader.values.length === 2);
    expect((await new Reader(topicsOn(stale), topic).read()).values).toEqual(['before', 'after']);
  });
});
