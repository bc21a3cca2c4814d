import { describe, expect, onTestFinished, test } from 'vitest';
import { kafkaTopics } from '../../src/kafka/kafka-topics.ts';
import { systemClock } from '../../src/system/clock.ts';
import { silentLog } from '../../src/system/log.ts';
import { kafkaBrokers } from '../support/servers.ts';
import { columnsOf, counting, DrivenSink, freshName, parcel, type Setting, wholeRecord } from './harness.ts';
import { committedMessages } from './readers.ts';

function topicSink(options: object, setting: Setting = {}) {
  const brokers = kafkaBrokers ?? '';
  const topic = freshName();
  const topics = kafkaTopics(
    { brokers: brokers.split(','), ssl: null, sasl: null },
    { clock: systemClock, log: silentLog },
  );
  onTestFinished(() => topics.close());
  const sink = new DrivenSink({ topic, partitions: 1, ...options }, setting, topics);
  const messages = () => committedMessages(brokers, topic);
  return { sink, messages, read: async () => (await messages()).map(({ key, value }) => [key, value]) };
}

describe.skipIf(!kafkaBrokers)('on Kafka', () => {
  test('repeats of any range leave each whole record once, with no key', async () => {
    const { sink, read } = topicSink({}, { columns: wholeRecord });
    const [a, b, c] = [1, 2, 3].map((number) => parcel(number, [[`{"n": ${number}}`]]));
    await sink.deliverAndCrash(a, b);
    await sink.deliver(a);
    await sink.deliver(b, c);
    expect(await read()).toEqual([
      [null, '{"n": 1}'],
      [null, '{"n": 2}'],
      [null, '{"n": 3}'],
    ]);
  });

  test("a key column is plain text, and picks Java's partition", async () => {
    const { sink, messages } = topicSink({ key: 'key', partitions: 12 });
    await sink.deliver(parcel(1, [['100:48069', 1]]));
    expect(await messages()).toEqual([{ partition: 9, key: '100:48069', value: '{"key":"100:48069","count":1}' }]);
  });

  test('table mode keys by window and key, and a tombstone has the same key', async () => {
    const columns = columnsOf({ id: 'int', window_start: 'timestamp' });
    const { sink, read } = topicSink({ mode: 'table' }, { aggregated: true, identity: [1, 0], columns });
    await sink.deliver(
      parcel(1, [[9007199254740993n, 0]], { clear: true }),
      parcel(2, [], { removed: [[0, 9007199254740993n]] }),
    );
    const key = '{"window_start":"1970-01-01T00:00:00.000Z","id":9007199254740993}';
    expect(await read()).toEqual([
      [key, '{"id":9007199254740993,"window_start":"1970-01-01T00:00:00.000Z"}'],
      [key, null],
    ]);
  });

  test('a table that is replaced gives a tombstone to each key that only the old one had', async () => {
    const { sink, read } = topicSink({ mode: 'table' }, counting);
    const rowsOf = (...keys: string[]) => keys.map((key) => [key, 1]);
    await sink.deliver(parcel(1, rowsOf('stays', 'gone', 'géant'), { clear: true }));
    await sink.deliver(parcel(2, [], { removed: [['gone']] }));
    await sink.deliver(parcel(3, rowsOf('stays'), { clear: true }));
    expect((await read()).slice(4)).toEqual([
      ['géant', null],
      ['stays', '{"key":"stays","count":1}'],
    ]);
  });

  test('a row that is too large is refused each time, and leaves no stale row in a table', async () => {
    const columns = columnsOf({ key: 'string', text: 'string' });
    const { sink, read } = topicSink({ mode: 'table' }, { ...counting, columns });
    const rows = [
      ['big', 'é'.repeat(600_000)],
      [null, 'fine'],
    ];
    for (const { refused } of [await sink.deliverAndCrash(parcel(1, rows)), await sink.deliver(parcel(1, rows))]) {
      expect(refused?.map(({ message }) => message)).toEqual([expect.stringMatching(/^The row is 1200026 bytes/)]);
    }
    expect(await read()).toEqual([
      ['big', null],
      ['\ufffd', '{"key":null,"text":"fine"}'],
    ]);
  });
});
