import { createHook } from 'node:async_hooks';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Link } from '../../src/kafka/link.ts';
import { maxParkedBytes, ReadAhead } from '../../src/kafka/read-ahead.ts';
import type { Compression } from '../../src/plan/topics.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { numbered, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

describe.skipIf(!kafkaBrokers)('a partition that is ahead in time', () => {
  const outside = new Outside(kafkaBrokers);

  /** Messages without a key take turns, so each partition gets `each` of 10 kB. */
  async function backlog(partitions: number, each: number, compression: Compression = 'none') {
    const [topics, topic] = [topicsOn(kafkaBrokers), await outside.create(partitions)];
    const messages = numbered(partitions * each).map((value) => ({ key: null, value: value.padEnd(10_000) }));
    await (await topics.producer(topic, { compression })).send(messages);
    return { topic, reader: new Reader(topics, topic) };
  }

  function expectEachOnceInOrder({ records }: Reader, partitions: number, each: number) {
    for (let partition = 0; partition < partitions; partition++) {
      const offsets = records.filter((record) => record.partition === partition).map(({ offset }) => offset);
      expect(offsets).toEqual(numbered(each).map(Number));
    }
  }

  function countFetches() {
    const spy = vi.spyOn(Link.prototype, 'exchange');
    onTestFinished(() => spy.mockRestore());
    return () => spy.mock.calls.filter(([apiKey]) => apiKey === 1).length;
  }

  test.each(['none', 'lz4'] as const)('waits for the others, with compression %s', async (compression) => {
    const [partitions, each] = [4, 600];
    const { reader } = await backlog(partitions, each, compression);
    const at = (partition: number) => reader.checkpoint.offsets.get(partition) ?? 0;
    const least = () => Math.min(...numbered(partitions).map((partition) => at(+partition)));
    reader.isAhead = (partition) => at(partition) > least();
    await reader.read();

    expectEachOnceInOrder(reader, partitions, each);
    expect(reader.chunks.slice(0, partitions).map(({ partition }) => partition)).toEqual([0, 1, 2, 3]);
    const read = [0, 0, 0, 0];
    for (const { partition, count, next } of reader.chunks) {
      if (count > 0) expect(read[partition]).toBe(Math.min(...read));
      read[partition] = next;
    }
  });

  test('is neither given nor fetched while it stays ahead, and its growth is reported', async () => {
    const { topic, reader } = await backlog(2, 1000);
    let isHeld = true;
    reader.isAhead = (partition) => isHeld && partition === 1;
    const following = reader.follow();
    await following.until('the other partition', () => reader.checkpoint.offsets.get(0) === 1000);
    await outside.send(topic, ['late'], 1);
    await following.until('the new end', () => reader.ends.get(1) === 1001);

    const [fetches, chunks, startMs] = [countFetches(), reader.chunks.length, Date.now()];
    let timers = 0;
    const hook = createHook({ init: (_, type) => void (type === 'Timeout' && timers++) }).enable();
    await following.until('two empty chunks', () => reader.chunks.length >= chunks + 2).finally(() => hook.disable());
    const seconds = (Date.now() - startMs) / 1000;
    expect(fetches() / seconds).toBeLessThan(10);
    expect(timers / seconds).toBeLessThan(300);
    expect(reader.records.every(({ partition }) => partition === 0)).toBe(true);

    isHeld = false;
    await following.until('the rest', () => reader.records.length === 2001);
  });

  test('gives back what does not fit in memory, and fetches it again', async () => {
    const [partitions, each] = [40, 100];
    const { reader } = await backlog(partitions, each);
    // Each looks behind to the fetcher, and is ahead by the time its records would be given.
    let [isGiving, isHeld, peakBytes, shed] = [false, true, 0, 0];
    const queue = ReadAhead.prototype as unknown as Record<string, (...args: unknown[]) => unknown>;
    const { mustWait, remove } = queue;
    vi.spyOn(queue, 'mustWait').mockImplementation(function (this: { parkedBytes: number }, arrival) {
      peakBytes = Math.max(peakBytes, this.parkedBytes);
      isGiving = true;
      const answer = mustWait.call(this, arrival);
      isGiving = false;
      return answer;
    });
    vi.spyOn(queue, 'remove').mockImplementation(function (this: unknown, partition, index) {
      if (index === -1 && ++shed === 30) isHeld = false;
      return remove.call(this, partition, index);
    });
    onTestFinished(() => void vi.restoreAllMocks());
    reader.isAhead = () => isHeld && isGiving;
    const following = reader.follow();
    await following.until('all records', () => reader.records.length >= partitions * each);
    expect(shed).toBeGreaterThanOrEqual(30);
    expect(peakBytes).toBeLessThan(maxParkedBytes + 8 * 1024 * 1024);
    expectEachOnceInOrder(reader, partitions, each);
  });
});
