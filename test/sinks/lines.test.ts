// A sink must write the same from stored lines as from rows, also when its options have changed since.
import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { messagesOf } from '../../src/formats/message-block.ts';
import { LinesBuilder, rowsOfLines } from '../../src/formats/output/json-lines.ts';
import { encodeHeaders } from '../../src/values/headers.ts';
import { folderWith } from '../support/weir.ts';
import { check, columnsOf, counts, DrivenSink, everyType, everyTypeRows, parcel } from './harness.ts';

function asLines(number, rows, columns, width, names) {
  const builder = new LinesBuilder(columns, width, names);
  for (const row of rows) builder.add(row, 0);
  const lines = builder.take();
  const batch = { ...parcel(number, []), lines, isParsed: false };
  const get = () => {
    batch.isParsed = true;
    return rowsOfLines(lines, columns);
  };
  return Object.defineProperty(batch, 'rows', { get });
}

const setting = { columns: everyType, canCarry: true };
const carried = { $key: ['string', 'k\xff'], $time: ['timestamp', 77] };

/** What a topic sink with these options sends and refuses. */
async function sent(options, columns, batch, maxBytes = 10_000) {
  const messages = [];
  const send = async (outgoing) => {
    for (const { key, value, routingKey, timeMs, headers } of messagesOf(outgoing)) {
      const parts = [key, value, routingKey, headers && encodeHeaders(headers)];
      messages.push([timeMs, ...parts.map((part) => part && Buffer.from(part).toString('latin1'))]);
    }
    return new Map();
  };
  const producer = { marker: 0, sendBytes: 1000, send, close: async () => {} };
  const topics = { maxMessageBytes: async () => maxBytes, markedProducer: async () => producer };
  const sink = new DrivenSink({ topic: 'out', ...options }, setting, topics);
  const writer = await check({ topic: 'out', ...options }, setting).plan.open(sink.context);
  const { refused } = await writer.write({ columns, first: 1, last: 1, batches: [batch] });
  return { messages, refused };
}

/** The rows as an outbox stores them for a sink with these options, and as they were. */
function stored(options, ownRows = everyTypeRows) {
  const { carries = [], lines } = check({ topic: 'out', ...options }, setting).plan;
  const columns = [...everyType, ...columnsOf(Object.fromEntries(carries.map((name) => [name, carried[name][0]])))];
  const rows = ownRows.map((row, index) => [...row, ...carries.map((name) => (index === 0 ? carried[name][1] : null))]);
  return { columns, rows: parcel(1, rows), lines: asLines(1, rows, columns, everyType.length, lines.beside) };
}

const withLines = [
  {},
  { key: 'text' },
  { key: 'big', key_format: 'long' },
  { key: '$key', time: '$time' },
  { time: 'at', headers: { a: 'price', b: 'nested' } },
];

test.each(withLines)('a topic with %j is sent stored lines without their being parsed', async (options) => {
  const { columns, rows, lines } = stored(options);
  const expected = await sent(options, columns, rows);
  expect(expected.messages).toHaveLength(2);
  expect([await sent(options, columns, lines), lines.isParsed]).toEqual([expected, false]);
});

test('lines that wait from before an edit are sent as the sink is now', async () => {
  for (const before of withLines) {
    for (const after of [...withLines, { format: 'csv', key: 'real' }]) {
      const { columns, rows, lines } = stored(before);
      expect(await sent(after, columns, lines), JSON.stringify([before, after])).toEqual(
        await sent(after, columns, rows),
      );
    }
  }
});

test.each([
  ['is too large', {}, 200],
  ['has a time before 1970', { time: 'at' }, 10_000],
])('a line that %s is refused as its row, and the others are sent', async (_, options, maxBytes) => {
  const ownRows = [everyTypeRows[0].with(6, -1), everyTypeRows[1]];
  const { columns, rows, lines } = stored(options, ownRows);
  const { messages, refused } = await sent(options, columns, lines, maxBytes);
  expect([messages.length, refused.map(({ row }) => row)]).toEqual([1, [rows.rows[0]]]);
});

test('a file that a crash cut at any byte gets each line once', async () => {
  const batch = (number, ...keys) =>
    asLines(
      number,
      keys.map((key) => [key, 1]),
      counts,
      2,
      [],
    );
  const whole = Buffer.from([...'aéc'].map((key) => `{"key":"${key}","count":1}\n`).join(''));
  for (let length = 0; length <= whole.length; length += 3) {
    const folder = folderWith();
    const sink = new DrivenSink({ file: 'out.jsonl' }, { folder });
    await sink.deliverAndCrash(batch(1, 'a', 'é'), batch(2, 'c'));
    truncateSync(join(folder, 'out.jsonl'), length);
    await sink.deliver(batch(1, 'a', 'é'), batch(2, 'c'));
    expect(readFileSync(join(folder, 'out.jsonl'), 'utf8'), `at ${length}`).toBe(whole.toString());
  }
});

test('a file goes on from the middle of a batch of lines', async () => {
  const folder = folderWith();
  const sink = new DrivenSink({ file: 'out.jsonl' }, { folder });
  sink.context.memo = { parcel: 1, row: 1, offset: -1, header: null };
  await sink.deliver(
    asLines(
      1,
      [
        ['é', 1],
        ['b', 2],
      ],
      counts,
      2,
      [],
    ),
  );
  expect(readFileSync(join(folder, 'out.jsonl'), 'utf8')).toBe('{"key":"b","count":2}\n');
});
