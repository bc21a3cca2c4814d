import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { committedMessages } from '../sinks/readers.ts';
import { startOldKafka } from '../support/kafka-zookeeper.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { Job, messages } from './job.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

describe.skipIf(!kafkaBrokers)('Kafka 2.8.1 with ZooKeeper', { timeout: 120_000 }, () => {
  let kafka: Awaited<ReturnType<typeof startOldKafka>>;
  let outside: Outside;

  beforeAll(async () => {
    kafka = await startOldKafka();
    outside = new Outside(kafka.address);
  }, 400_000);
  afterAll(() => kafka?.stop());

  test('runs a job from a topic into a table-mode topic', async () => {
    const [topic, output] = [await outside.create(2), freshName()];
    await outside.send(topic, messages(4));
    const total = { division: 'A', count: 4, sum: 10 };
    const job = new Job(kafka.address, topic, { pipeline: { to: [{ topic: output, mode: 'table' }] } });
    expect(await job.totals()).toEqual([total]);
    expect(JSON.parse(`${(await committedMessages(kafka.address, output)).at(-1)?.value}`)).toEqual(total);
    expect((await topicsOn(kafka.address).list()).map(({ name }) => name)).toContain(output);
  });

  test('a topic that is made again is noticed, though it is longer than the old one', async () => {
    const topic = await outside.create();
    await outside.send(topic, numbered(3));
    const reader = await new Reader(topicsOn(kafka.address), topic).read();
    await outside.recreate(topic);
    await outside.send(topic, numbered(5, 100));
    await expect(reader.read()).rejects.toThrow(/deleted and created again/);
    const skipping = reader.resumedBy(new Reader(topicsOn(kafka.address), topic, { onGap: 'skip' }));
    expect((await skipping.read()).values).toEqual(numbered(5, 100));
  });
});
