import fc from 'fast-check';
import kafkajs from 'kafkajs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Cluster } from '../../src/kafka/cluster.ts';
import { Link } from '../../src/kafka/link.ts';
import { TopicWriter } from '../../src/kafka/topic-writer.ts';
import { compressions } from '../../src/plan/topics.ts';
import { systemClock } from '../../src/system/clock.ts';
import { Failure } from '../../src/system/failure.ts';
import { partitionOfKey } from '../../src/topics/partitioner.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

const keyless = (values: string[]) => values.map((value) => ({ key: null, value }));

test('a request that timed out is tried again', async () => {
  let nowMs = 0;
  const cluster = new Cluster({ brokers: [], ssl: null, sasl: null }, { ...systemClock, now: () => nowMs });
  const answer = cluster.persist(async (again) => {
    if (again) return 'answered';
    nowMs += 30_000;
    throw new Error('no answer within 30 s');
  });
  expect(await answer).toBe('answered');
});

test("a key goes where Java's partitioner and kafkajs' send it", () => {
  expect(partitionOfKey(Buffer.from('100:48069'), 12)).toBe(9);
  const theirs = kafkajs.Partitioners.DefaultPartitioner();
  const agree = fc.property(fc.uint8Array({ maxLength: 40 }), fc.integer({ min: 1, max: 50 }), (bytes, count) => {
    const message = { key: Buffer.from(bytes), value: null };
    const partitionMetadata = numbered(count).map(
      (id) => ({ partitionId: +id, leader: 1 }) as kafkajs.PartitionMetadata,
    );
    expect(partitionOfKey(message.key, count)).toBe(theirs({ topic: 't', partitionMetadata, message }));
  });
  fc.assert(agree, { seed: 1, numRuns: 500 });
});

describe.skipIf(!kafkaBrokers)('writing to a Kafka topic', () => {
  const outside = new Outside(kafkaBrokers);
  const readAll = (topic: string) => new Reader(topicsOn(kafkaBrokers), topic).read();

  test("Java's consumer reads what each codec wrote", async () => {
    const topic = freshName();
    const expected: string[] = [];
    for (const compression of compressions) {
      const messages = numbered(3000).map((n) => ({
        key: `ключ ${n}`,
        value: `${compression} ${'x'.repeat(+n % 500)}`,
      }));
      const producer = await topicsOn(kafkaBrokers).producer(topic, { compression });
      await producer.send([...messages, { key: Buffer.from('gone'), value: null }]);
      expected.push(...messages.map(({ key, value }) => `${key}\t${value}`), 'gone\tnull');
    }
    expect(await outside.readByJava(topic, expected.length, ['print.key=true'])).toEqual(expected);
    expect((await readAll(topic)).records.map(({ key, value }) => `${key}\t${value}`)).toEqual(expected);
  });

  test('spreads messages without a key evenly, over the partitions that it was asked to create', async () => {
    const topic = freshName();
    const producer = await topicsOn(kafkaBrokers).producer(topic, { partitions: 3 });
    await Promise.all(numbered(9).map((value) => producer.send(keyless([value]))));
    const ends = await outside.admin((admin) => admin.fetchTopicOffsets(topic));
    expect(ends.map(({ high }) => high)).toEqual(['3', '3', '3']);
  });

  test('takes 200,000 messages for one partition in one call, in order', async () => {
    const topic = freshName();
    await (await topicsOn(kafkaBrokers).producer(topic, {})).send(keyless(numbered(200_000)));
    expect((await readAll(topic)).values.join()).toBe(numbered(200_000).join());
  });

  test("keeps within the topic's size limit, names a message beyond it, and goes on", async () => {
    const topic = await outside.create(1, { 'max.message.bytes': '2000' });
    const topics = topicsOn(kafkaBrokers);
    const most = await topics.maxMessageBytes(topic);
    expect(most).toBeGreaterThan(1900);
    const producer = await topics.producer(topic, {});
    await producer.send([...keyless(numbered(1000)), { key: 'k'.repeat(100), value: 'v'.repeat(most - 100) }]);
    const refused = producer.send(keyless(['x'.repeat(2000)]));
    await expect(refused).rejects.toThrow(Failure);
    await expect(refused).rejects.toThrow(/max\.message\.bytes/);
    await producer.send(keyless(['after']));
    expect((await readAll(topic)).values).toHaveLength(1002);
  });

  test('reads back the last marker every time, for each writer its own', async () => {
    const [topic, topics] = [freshName(), topicsOn(kafkaBrokers, {}, freshName())];
    await (await topics.markedProducer(topic, 'other', { partitions: 3 })).send([], 2 ** 50);
    for (let round = 0; round < 40; round++) {
      const producer = await topics.markedProducer(topic, 'writer', {});
      expect(producer.marker).toBe(round);
      await producer.send(keyless(numbered(3, round * 3)), round + 1);
    }
    expect((await topics.markedProducer(topic, 'other', {})).marker).toBe(2 ** 50);
    expect((await readAll(topic)).values.sort()).toEqual(numbered(120).sort());
  });

  test('a new producer fences the old one', async () => {
    const [topic, topics] = [freshName(), topicsOn(kafkaBrokers, {}, freshName())];
    const old = await topics.markedProducer(topic, 'writer', {});
    await old.send(keyless(['one']), 1);
    const heir = await topics.markedProducer(topic, 'writer', {});
    await expect(old.send(keyless(['from the fenced']), 2)).rejects.toThrow(/EPOCH/);
    await old.close();
    await heir.send(keyless(['two']), 2);
    expect(await outside.readByJava(topic, 2)).toEqual(['one', 'two']);
  });

  test('a send that fails part of the way leaves no row and no marker', async () => {
    const topic = await outside.create(1, { 'max.message.bytes': '2000' });
    const topics = topicsOn(kafkaBrokers, {}, freshName());
    const failing = await topics.markedProducer(topic, 'writer', {});
    await expect(failing.send(keyless([...numbered(500), 'x'.repeat(3000)]), 1)).rejects.toThrow(Failure);
    const heir = await topics.markedProducer(topic, 'writer', {});
    expect(heir.marker).toBe(0);
    await heir.send(keyless(['only']), 1);
    expect((await readAll(topic)).records).toMatchObject([{ value: 'only', offset: 501 }]);
  });

  /** Puts `instead` in the place of the next commit. It is given the way to send that commit after all. */
  function divertCommit(instead: (commit: () => Promise<unknown>) => Promise<never>): void {
    const { call } = Link.prototype;
    const spy = vi.spyOn(Link.prototype, 'call').mockImplementation(function (this: Link, doing, request) {
      if (!doing.startsWith('commit')) return call.call(this, doing, request);
      spy.mockRestore();
      let sent: unknown;
      void request({ endTxn: async (body: unknown) => (sent = body) } as never);
      return instead(() => this.call('commit', (broker) => broker.endTxn(sent as never)));
    });
    onTestFinished(() => spy.mockRestore());
  }

  test('a writer that died before its commit holds up no other, and its marker does not count', async () => {
    const topics = topicsOn(kafkaBrokers, {}, freshName());
    const [first, second] = [freshName(), freshName()];
    const dying = await topics.markedProducer(first, 'dying', {});
    await dying.send([], 3);
    divertCommit(() => Promise.reject(new Failure('killed')));
    await expect(dying.send(keyless(['lost']), 4)).rejects.toThrow('killed');
    await (await topics.markedProducer(second, 'other', {})).send([], 7);
    expect((await topics.markedProducer(second, 'other', {})).marker).toBe(7);
    const [{ high }] = await outside.admin((admin) => admin.fetchTopicOffsets(first));
    expect(high, 'the transaction is still open').toBe('0');
    expect((await topics.markedProducer(first, 'dying', {})).marker).toBe(3);
  });

  test('a commit that arrives late cannot commit rows without their marker', async () => {
    const [topic, topics] = [freshName(), topicsOn(kafkaBrokers, {}, freshName())];
    const producer = await topics.markedProducer(topic, 'writer', {});
    let lateCommit: () => Promise<unknown>;
    divertCommit((commit) => {
      lateCommit = commit;
      return Promise.reject(new Error('no answer'));
    });
    await producer.send(keyless(['one']), 1);
    const { write } = TopicWriter.prototype;
    const spy = vi.spyOn(TopicWriter.prototype, 'write').mockImplementation(async function (
      this: TopicWriter,
      ...args
    ) {
      spy.mockRestore();
      await write.apply(this, args);
      await lateCommit().catch(() => {});
    });
    await producer.send(keyless(['two']), 2).catch(() => {});
    const heir = await topics.markedProducer(topic, 'writer', {});
    if (heir.marker < 2) await heir.send(keyless(['two']), 2);
    expect((await readAll(topic)).values).toEqual(['one', 'two']);
  });

  test('refuses a marker topic that could forget', async () => {
    const name = freshName();
    await outside.create(1, {}, `${name}.sink-markers`);
    const opening = topicsOn(kafkaBrokers, {}, name).markedProducer(freshName(), 'writer', {});
    await expect(opening).rejects.toThrow(/Set cleanup.policy=compact/);
  });
});
