import { describe, expect, test } from 'vitest';
import { copyRecords, type Message, type Records } from '../../src/formats/records.ts';
import type { Topics } from '../../src/plan/topics.ts';
import { layout } from '../../src/store/layout.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock } from '../../src/system/clock.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { headersOf, lastHeader } from '../../src/values/headers.ts';
import { eventually } from '../support/eventually.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { freshName, numbered, Outside } from './outside.ts';
import { listed, Reader, topicsOn } from './reader.ts';

const messages: Message[] = [
  { key: 'a', value: 'plain', timeMs: 1_700_000_000_000 },
  {
    key: 'b',
    value: null,
    timeMs: 5,
    headers: [
      ['type', 'old'],
      ['é', null],
      ['type', 'x'.repeat(200)],
    ],
  },
  { key: 'c', value: 'no headers', timeMs: 1_700_000_000_064, headers: [] },
  { key: 'd', value: '', timeMs: 1_699_999_999_935, headers: [['type', Buffer.from('bytes')]] },
];
const expected = messages.map(({ key, value, timeMs, headers = [] }) => ({
  key,
  value,
  timeMs,
  headers: headers.map(([name, text]) => [name, text && `${text}`]),
  type: headers.findLast(([name]) => name === 'type')?.[1]?.toString(),
}));

/** Through `copyRecords`, as records reach another thread. */
async function readAll(topics: Topics, topic: string, offset = 0) {
  const source = topics.source(topic, { group: '', start: 'earliest', onGap: 'fail' });
  const from = { offsets: new Map([[0, offset]]), notes: new Map() };
  const chunks: Records[] = [];
  const reading = { from, until: 'now', signal: new AbortController().signal, waiting() {}, grew() {} } as const;
  for await (const { records } of source.read(reading)) if (records.count > 0) chunks.push(copyRecords(records));
  expect(new Set(chunks.map((records) => records.topic))).toEqual(new Set([topic]));
  return chunks.flatMap((records) =>
    listed(records).map(({ key, value, timeMs }, index) => ({
      key,
      value,
      timeMs,
      headers: headersOf(records, index).map(([name, bytes]) => [name, bytes && `${bytes}`]),
      type: lastHeader(records, index, Buffer.from('type'))?.toString(),
    })),
  );
}

describe('an embedded topic', () => {
  test('keeps headers and times, also behind a segment of the first release', async () => {
    const store = memoryStore();
    await store.write((transaction) => {
      transaction.put(layout.segment('t', 0), [77, [0, 3, -1, -1], Buffer.from('old')]);
      transaction.put(layout.log('t'), { start: 0, end: 1, bytes: 19 });
    });
    const topics = embeddedTopics(store, systemClock);
    expect(await topics.names()).toEqual([]);
    expect(await topics.list(['t', 'absent'])).toEqual([
      { name: 't', partitions: [{ start: 0, end: 1, bytes: 19 }], readers: [] },
    ]);
    await (await topics.producer('t', {})).send(messages);
    await (await topics.producer('input of feed', {})).send(messages);
    expect(await readAll(topics, 't')).toEqual([{ key: null, value: 'old', timeMs: 77, headers: [] }, ...expected]);
    expect(await readAll(topics, 't', 2)).toEqual(expected.slice(1));
    expect(await topics.names()).toEqual(['t']);
    expect((await new Reader(topics, 't', { start: 1_700_000_000_001 }).read()).values).toEqual(['no headers', '']);
  });
});

describe.skipIf(!kafkaBrokers)('a Kafka topic', () => {
  const outside = new Outside(kafkaBrokers);

  test("gives Java's consumer the headers and times that weir wrote", async () => {
    const [topics, topic] = [topicsOn(kafkaBrokers), await outside.create(1, { 'retention.ms': '-1' })];
    await (await topics.producer(topic, { compression: 'gzip' })).send(messages);
    expect(await outside.readByJava(topic, 4, ['print.timestamp=true', 'print.headers=true'])).toEqual([
      'CreateTime:1700000000000\tNO_HEADERS\tplain',
      `CreateTime:5\ttype:old,é:null,type:${'x'.repeat(200)}\tnull`,
      'CreateTime:1700000000064\tNO_HEADERS\tno headers',
      'CreateTime:1699999999935\ttype:bytes\t',
    ]);
    expect(await readAll(topics, topic)).toEqual(expected);
  });

  test("gives another producer's headers, and a timestamp of -1 as missing", async () => {
    const topic = await outside.create(1, { 'retention.ms': '-1' });
    const many = numbered(3000).map((n) => ({ value: n, timestamp: '9', headers: +n % 7 ? {} : { type: n } }));
    await outside.send(topic, [{ value: 'timeless', timestamp: '-1' }, ...many]);
    const [first, ...rest] = await readAll(topicsOn(kafkaBrokers), topic);
    expect(first.timeMs).toBeNaN();
    expect(rest.map(({ type, timeMs }) => [type, timeMs])).toEqual(many.map(({ headers }) => [headers.type, 9]));
  });

  test('is listed with its offsets, sizes and readers', async () => {
    const [topics, topic, group] = [topicsOn(kafkaBrokers), await outside.create(2), freshName()];
    await outside.send(
      topic,
      numbered(10).map((value) => value.padEnd(1000)),
      0,
    );
    await outside.trim(topic, 3);
    new Reader(topics, topic, { group }).source.committed?.(new Map([[0, 7]]));
    // Other suites delete topics meanwhile, which only makes a listing start again.
    const found = await eventually('the group', async () =>
      (await topics.list()).find(({ name, readers }) => name === topic && readers.length > 0),
    );
    expect(found).toEqual({
      name: topic,
      partitions: [
        { start: 3, end: 10, bytes: expect.toSatisfy((bytes) => bytes > 10_000 && bytes < 11_000) },
        { start: 0, end: 0, bytes: 0 },
      ],
      readers: [{ group, offsets: new Map([[0, 7]]) }],
    });
    expect(await topics.extents(topic)).toEqual([
      { start: 3, end: 10 },
      { start: 0, end: 0 },
    ]);
    expect(await topics.extents(freshName())).toEqual([]);
    const names = await topics.names();
    expect(names).toContain(topic);
    expect(names).not.toContain('__consumer_offsets');
  });
});
