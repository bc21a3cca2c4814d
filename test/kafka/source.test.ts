import { createHook } from 'node:async_hooks';
import { describe, expect, test } from 'vitest';
import { Failure } from '../../src/system/failure.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

describe.skipIf(!kafkaBrokers)('reading a Kafka topic', () => {
  const outside = new Outside(kafkaBrokers);
  const readerOf = (topic: string, options = {}) => new Reader(topicsOn(kafkaBrokers), topic, options);

  test('gives keys, values, tombstones and times, also of records with headers', async () => {
    const topic = await outside.create(1, { 'retention.ms': '-1' });
    await outside.send(topic, [
      { key: 'é', value: 'one', timestamp: '1700000000000', headers: { trace: 'x'.repeat(200) } },
      { key: 'gone', value: null, timestamp: '1600000000000' },
      { value: '', timestamp: '1700000000001' },
    ]);
    expect((await readerOf(topic).read()).records).toEqual([
      { partition: 0, offset: 0, key: 'é', value: 'one', timeMs: 1700000000000 },
      { partition: 0, offset: 1, key: 'gone', value: null, timeMs: 1600000000000 },
      { partition: 0, offset: 2, key: null, value: '', timeMs: 1700000000001 },
    ]);
  });

  test("takes the broker's time where the topic stamps its records", async () => {
    const topic = await outside.create(1, { 'message.timestamp.type': 'LogAppendTime' });
    const beforeMs = Date.now();
    await outside.send(topic, [{ value: 'a', timestamp: '1000' }]);
    expect((await readerOf(topic).read()).records[0].timeMs).toBeGreaterThanOrEqual(beforeMs);
  });

  test('resumes in the middle of a batch', async () => {
    const topic = await outside.create();
    await outside.send(topic, numbered(10));
    const reader = await readerOf(topic).read();
    reader.checkpoint.offsets.set(0, 7);
    expect((await reader.resumedBy(readerOf(topic)).read()).values).toEqual(['7', '8', '9']);
  });

  test('leaves out aborted records when transactions interleave, even with a key of four zero bytes', async () => {
    const topic = await outside.create();
    const say = (value: string) => ({ topic, messages: [{ key: Buffer.alloc(4), value }] });
    await outside.producer(
      (first) =>
        outside.producer(async (second) => {
          const [a, b] = [await first.transaction(), await second.transaction()];
          await a.send(say('aborted 1'));
          await b.send(say('aborted 2'));
          await a.send(say('aborted 3'));
          await b.abort();
          const c = await second.transaction();
          await c.send(say('kept 1'));
          await a.send(say('aborted 4'));
          await a.abort();
          const d = await first.transaction();
          await d.send(say('kept 2'));
          await c.commit();
          await d.commit();
        }, freshName()),
      freshName(),
    );
    const reader = await readerOf(topic).read();
    expect(reader.values).toEqual(['kept 1', 'kept 2']);
    expect(reader.checkpoint.offsets.get(0)).toBe(10);
    for (const offset of [1, 2, 3]) {
      reader.checkpoint.offsets.set(0, offset);
      expect((await reader.resumedBy(readerOf(topic)).read()).values).toEqual(['kept 1', 'kept 2']);
    }
  });

  test('stops before a transaction that is still open', async () => {
    const topic = await outside.create();
    await outside.send(topic, ['before']);
    const reader = readerOf(topic);
    await outside.producer(async (producer) => {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ value: 'inside' }] });
      expect((await reader.read()).values).toEqual(['before']);
      await transaction.commit();
    }, freshName());
    expect((await reader.read()).values).toEqual(['before', 'inside']);
  });

  test('starts at a time, and replays just the records that a checkpoint covers', async () => {
    const topic = await outside.create(2, { 'retention.ms': '-1' });
    const at = (timeMs: number, partition: number) => ({ value: `${timeMs}`, timestamp: `${timeMs}`, partition });
    await outside.send(topic, [at(1000, 0), at(2000, 0), at(3000, 0), at(1500, 1)]);
    const reader = await readerOf(topic, { start: 2000 }).read();
    expect(reader.values).toEqual(['2000', '3000']);
    await outside.send(topic, [at(4000, 0), at(5000, 1)]);
    expect(await reader.source.whyNoReplay(reader.checkpoint)).toBeNull();
    expect((await readerOf(topic, { start: 'latest' }).read(reader.checkpoint)).values).toEqual(['2000', '3000']);
  });

  test('remembers where latest was for every partition, after a crash at the first chunk', async () => {
    const topic = await outside.create(3);
    await outside.send(topic, numbered(9));
    const reader = readerOf(topic, { start: 'latest' });
    reader.afterChunk = () => true;
    await reader.read();
    await outside.send(topic, ['new'], 2);
    expect((await reader.resumedBy(readerOf(topic, { start: 'latest' })).read()).values).toEqual(['new']);
  });

  test('reads from its start a topic that appears while latest waits for it', async () => {
    const topic = freshName();
    const reader = readerOf(topic, { start: 'latest' });
    const following = reader.follow();
    await following.until('a word on the wait', () => reader.waits.length > 0);
    await outside.send(await outside.create(1, {}, topic), ['first']);
    await following.until('the record', () => reader.values.length === 1);
    expect([reader.waits[0], reader.waits.at(-1)]).toEqual([expect.stringContaining(topic), null]);
  });

  test('says why a checkpoint cannot be replayed', async () => {
    const topic = await outside.create();
    await outside.send(topic, numbered(10));
    const { source, checkpoint } = await readerOf(topic).read();
    await outside.trim(topic, 4);
    expect(await source.whyNoReplay(checkpoint)).toMatch(/now starts at offset 4, but was read from 0/);
    await expect(readerOf(topic, { onGap: 'skip' }).read(checkpoint)).rejects.toThrow(Failure);
    await outside.recreate(topic);
    await outside.send(topic, numbered(20));
    expect(await source.whyNoReplay(checkpoint)).toMatch(/deleted and created again/);

    const compacted = await outside.create(1, { 'cleanup.policy': 'compact' });
    await outside.send(compacted, [{ key: 'a', value: '1' }]);
    const other = await readerOf(compacted).read();
    expect(await other.source.whyNoReplay(other.checkpoint)).toMatch(/compacted/);
  });

  test('notices a topic that is made again under a running reader', async () => {
    const topic = await outside.create(2);
    await outside.send(topic, numbered(3), 0);
    const [strict, lenient] = [readerOf(topic), readerOf(topic, { onGap: 'skip' })];
    const [failing, skipping] = [strict.follow(), lenient.follow()];
    await skipping.until('the old records', () => strict.values.length === 3 && lenient.values.length === 3);
    await outside.recreate(topic, 1);
    await outside.send(topic, numbered(5, 100));
    await expect(failing.until('a failure', () => false)).rejects.toThrow(/deleted and created again/);
    await skipping.until('the new records', () => lenient.values.length >= 8);
    expect(strict.values).toEqual(numbered(3));
    expect(lenient.values).toEqual([...numbered(3), ...numbered(5, 100)]);
    expect(await lenient.source.whyNoReplay(lenient.checkpoint)).toMatch(/lost records/);
    const resumed = await lenient.resumedBy(readerOf(topic, { onGap: 'skip' })).read();
    expect(resumed.chunks.find(({ partition }) => partition === 1)).toMatchObject({ next: 0, end: 0 });
  });

  test('refuses an offset beyond the end of the log', async () => {
    const topic = await outside.create();
    await outside.send(topic, numbered(3));
    const reader = await readerOf(topic).read();
    reader.checkpoint.offsets.set(0, 50);
    await expect(reader.read()).rejects.toThrow(/ends at offset 3, but was read up to 50/);
  });

  test('gives every partition its turn in a backlog', async () => {
    const topic = await outside.create(8);
    const producer = await topicsOn(kafkaBrokers).producer(topic, {});
    await producer.send(numbered(8 * 400).map((value) => ({ key: null, value: value.padEnd(10_000) })));
    const { chunks, records } = await readerOf(topic).read();
    const firstTurns = chunks.filter(({ count }) => count > 0).slice(0, 12);
    expect(new Set(firstTurns.map(({ partition }) => partition)).size).toBe(8);
    expect(new Set(records.map(({ value }) => Number(value))).size).toBe(3200);
  });

  test('while the consumer stalls, fetches only so far, reports growth, and then notices a gap', async () => {
    const topic = await outside.create();
    const producer = await topicsOn(kafkaBrokers).producer(topic, {});
    await producer.send(numbered(3000).map((value) => ({ key: null, value: value.padEnd(10_000) })));
    const reader = readerOf(topic, { onGap: 'skip' });
    let release = () => {};
    const stall = new Promise<void>((resolve) => {
      release = resolve;
    });
    reader.afterChunk = () => stall;
    const following = reader.follow();
    await following.until('the end', () => reader.ends.get(0) === 3000);
    await outside.send(topic, numbered(5, 3000));
    await following.until('the new end', () => reader.ends.get(0) === 3005);
    await outside.trim(topic, 3000);
    release();
    await following.until('the rest', () => reader.checkpoint.offsets.get(0) === 3005);
    const lost = reader.chunks.reduce((sum, chunk) => sum + (chunk.lost ?? 0), 0);
    expect(lost).toBeGreaterThan(2000);
    expect(lost + reader.records.length).toBe(3005);
  });

  test('when idle, gives an empty chunk about every second and sets few timers', async () => {
    const reader = readerOf(await outside.create());
    const following = reader.follow();
    await following.until('a first chunk', () => reader.chunks.length > 0);
    let timers = 0;
    const hook = createHook({ init: (_, type) => void (type === 'Timeout' && timers++) }).enable();
    await following.until('two more', () => reader.chunks.length > 2).finally(() => hook.disable());
    const [first, , third] = reader.chunks;
    expect(third).toMatchObject({ count: 0, next: 0, end: 0 });
    expect(third.asOfMs - first.asOfMs).toBeGreaterThanOrEqual(1800);
    // kafkajs alone sets about 900 a second.
    expect(timers / ((third.asOfMs - first.asOfMs) / 1000)).toBeLessThan(50);
  });

  test('mirrors the newest of many commits, and at start those that a crash kept back', async () => {
    const [topic, group, laterGroup] = [await outside.create(), freshName(), freshName()];
    await outside.send(topic, numbered(100));
    const shown = async (groupId: string) =>
      (await outside.admin((admin) => admin.fetchOffsets({ groupId, topics: [topic] })))[0].partitions[0].offset;
    const reader = await readerOf(topic, { group }).read();
    for (let offset = 1; offset <= 100; offset++) reader.source.committed?.(new Map([[0, offset]]));
    await eventually('the offset', async () => (await shown(group)) === '100');
    await reader.resumedBy(readerOf(topic, { group: laterGroup })).read();
    await eventually('the offset', async () => (await shown(laterGroup)) === '100');
  });
});
