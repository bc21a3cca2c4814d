import { describe, expect, test } from 'vitest';
import type { Topics } from '../../src/plan/topics.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { planTopicSet } from '../../src/topics/topic-set.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { Reader, topicsOn } from './reader.ts';

function readerOf(topics: Topics, written: string[] | { pattern: string }, start: 'earliest' | 'latest' = 'earliest') {
  const checking = { folder: '', problem: (_: unknown, message: string) => expect.fail(message), secret() {} };
  const plan = planTopicSet(written, { start, onGap: 'fail' }, checking);
  const [group, warnings] = [`job.${freshName()}`, [] as string[]];
  const log = { ...silentLog, warn: (message: string) => void warnings.push(message) };
  const source = plan?.open({ group, topics, clock: systemClock, log } as never);
  return Object.assign(new Reader({ source: () => source } as never, ''), { group, warnings });
}

const placed = ({ records }: Reader) =>
  records.map(({ partition, offset, value }) => `${value} ${partition}@${offset}`).sort();

describe('several embedded topics', () => {
  const send = async (topics: Topics, topic: string, values: string[]) =>
    (await topics.producer(topic, {})).send(values.map((value) => ({ key: null, value })));

  test('give each record once and in the same place, wherever the reading is cut', async () => {
    const topics = embeddedTopics(memoryStore(), systemClock);
    for (const topic of ['c', 'a', 'b']) await send(topics, topic, [`${topic}0`, `${topic}1`]);
    const expected = ['a0 0@0', 'a1 0@1', 'b0 1@0', 'b1 1@1', 'c0 2@0', 'c1 2@1'];
    for (const cut of [1, 2, 3]) {
      const before = readerOf(topics, ['c', 'a', 'b']);
      before.afterChunk = () => before.chunks.length === cut;
      await before.read();
      expect(before.chunks[0].partitions).toBe(3);
      const after = await before.resumedBy(readerOf(topics, ['b', 'c', 'a'])).read();
      expect([...placed(before), ...placed(after)].sort()).toEqual(expected);
    }
  });

  test('the one that is behind in time goes first', async () => {
    const topics = embeddedTopics(memoryStore(), systemClock);
    await send(
      topics,
      'a',
      numbered(50).map((n) => n.padEnd(100_000)),
    );
    await send(
      topics,
      'b',
      numbered(50).map((n) => n.padEnd(100_000)),
    );
    const reader = readerOf(topics, ['a', 'b']);
    reader.isAhead = (partition) => partition === 0 && reader.checkpoint.offsets.get(1) !== 50;
    await reader.read();
    const order = reader.chunks.filter(({ count }) => count > 0).map(({ partition }) => partition);
    // The first chunk comes before the engine knows of any partition.
    expect(order.slice(1).join('')).toMatch(/^1{3,}0{3,}$/);
  });

  test("a pattern matches whole names, passes over weir's own topics, and waits for a first match", async () => {
    const topics = embeddedTopics(memoryStore(), systemClock);
    const empty = await readerOf(topics, { pattern: '.*' }).read();
    expect(empty.waits).toEqual(['Waiting, because no topic matches .*.']);
    const own = [
      'job.cluster',
      'x.sink-markers',
      'x.cluster',
      'x.p.deltas',
      'x.p.changelog',
      'x.p.board',
      'input of p',
    ];
    const others = ['k8s.cluster', 'orders', 'orders.eu.changelog'];
    for (const topic of [...own, ...others]) await send(topics, topic, [topic]);
    expect((await readerOf(topics, { pattern: '.*' }).read()).values.sort()).toEqual(others);
    expect((await readerOf(topics, { pattern: 'orders|8s' }).read()).values).toEqual(['orders']);
    for (const n of numbered(100)) await send(topics, `more${n}`, ['']);
    await expect(readerOf(topics, { pattern: '.*' }).read()).rejects.toThrow(/103 topics match .* at most 100/);
  });
});

describe.skipIf(!kafkaBrokers)('several Kafka topics', () => {
  const outside = new Outside(kafkaBrokers);

  test('keep their numbers when partitions are added, are replayed to a position, and show their offsets', async () => {
    const [topics, prefix] = [topicsOn(kafkaBrokers), freshName()];
    const [a, b] = [await outside.create(2, {}, `${prefix}-a`), await outside.create(1, {}, `${prefix}-b`)];
    await outside.send(a, ['a1'], 1);
    await outside.send(b, ['b0']);
    const reader = await readerOf(topics, [b, a]).read();
    const first = structuredClone(reader.checkpoint);
    await outside.grow(a, 3);
    await outside.send(a, ['a2'], 2);
    await outside.send(b, ['b0 again']);
    await reader.read();
    expect(placed(reader)).toEqual(['a1 1@0', 'a2 3@0', 'b0 2@0', 'b0 again 2@1']);

    const replay = await readerOf(topics, [a, b]).read(first);
    expect(placed(replay)).toEqual(['a1 1@0', 'b0 2@0']);
    expect(replay.checkpoint).toEqual(first);
    expect(placed(await readerOf(topics, [a, b]).read(reader.checkpoint))).toEqual(placed(reader));

    reader.source.committed?.(reader.checkpoint.offsets);
    const shown = async () => {
      const found = await outside.admin((admin) => admin.fetchOffsets({ groupId: reader.group, topics: [a, b] }));
      return found.flatMap(({ topic, partitions }) =>
        partitions.map((each) => `${topic.at(-1)}${each.partition}=${each.offset}`),
      );
    };
    await eventually('the offsets', async () => `${(await shown()).sort()}` === 'a0=0,a1=1,a2=1,b0=2');
    expect(await reader.source.whyNoReplay(reader.checkpoint)).toBeNull();
    await outside.trim(b, 1);
    expect(await readerOf(topics, [a, b]).source.whyNoReplay(reader.checkpoint)).toContain(`topic ${b} now starts`);
  });

  test('a pattern reads later topics from their start, and goes on when one is deleted', async () => {
    const [topics, prefix] = [topicsOn(kafkaBrokers), freshName()];
    const old = await outside.create(1, {}, `${prefix}-old`);
    await outside.send(old, ['before latest']);
    const open = () => readerOf(topics, { pattern: `${prefix}-.*` }, 'latest');
    const stopped = await open().read();
    await outside.send(await outside.create(2, {}, `${prefix}-down`), ['while down'], 1);
    const reader = stopped.resumedBy(open()) as typeof stopped;
    const following = reader.follow();
    await following.until('the first', () => reader.values.length === 1);
    await outside.send(await outside.create(1, {}, `${prefix}-live`), ['while running']);
    await following.until('the second', () => reader.values.length === 2);
    expect(placed(reader)).toEqual(['while down 2@0', 'while running 3@0']);

    await outside.admin((admin) => admin.deleteTopics({ topics: [old] }));
    await following.until('a warning', () => reader.warnings.length > 0);
    const seen = reader.chunks.length;
    await following.until('its partition to be caught up', () =>
      reader.chunks.slice(seen).some(({ partition }) => partition === 0),
    );
    expect([reader.warnings, reader.waits.at(-1)]).toEqual([[expect.stringContaining(`${old} is gone`)], null]);
    await following.stop();
    expect((await reader.resumedBy(open()).read()).values).toEqual([]);
  });

  test('a listed topic that is absent holds the watermark, but does not stop the others', async () => {
    const [topics, present, absent] = [topicsOn(kafkaBrokers), await outside.create(2), `z${freshName()}`];
    await outside.send(present, ['here'], 1);
    const reader = readerOf(topics, [present, absent]);
    reader.isAhead = (partition) => partition < 2;
    await reader.follow().until('the record', () => reader.values.length === 1);
    expect([reader.chunks[0].partitions, reader.waits.at(-1)]).toEqual([3, expect.stringContaining(absent)]);
  });
});
