import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startTrial } from '../../src/engine/host/trial.ts';
import { jsonEncoder } from '../../src/formats/output/json.ts';
import { type Message, packRecords } from '../../src/formats/records.ts';
import { silentLog } from '../../src/system/log.ts';
import { dataFolder } from '../support/data.ts';
import { pipelineOf } from '../topology/compiling.ts';

// The rows as the data's before.sql and changes.sql write them.
const columns = 'id city amount ratio big price paid day at at_ms at_tz uid meta tags note'.split(' ');
const row = (...cells: string[]) => `{${columns.map((name, at) => `"${name}":${cells[at] ?? 'null'}`)}}`;
const times = (...each: string[]) => each.map((time) => (time === '' ? 'null' : `"${time}Z"`));
const first = (city: string, amount: string) =>
  row(
    '1',
    city,
    amount,
    '0.333',
    '9007199254740993',
    '1.5',
    'true',
    ...times(
      '2026-01-15T00:00:00.000',
      '2026-01-15T10:30:00.123',
      '2026-01-15T10:30:00.123',
      '2026-01-15T05:00:00.123',
    ),
    '"00000000-0000-4000-8000-000000000001"',
    '{"a":1}',
    '["x","y"]',
    '"short"',
  );
const pune = first('"Pune"', '12.50');
const goa = first('"Goa"', '20.00');
const oslo = row(
  '2',
  '"Oslo"',
  '-0.01',
  'null',
  '-9223372036854775808',
  'null',
  'false',
  ...times('1969-12-31T00:00:00.000', '1969-12-31T23:59:59.999', '', '1969-12-31T23:59:59.000'),
);
const lima = (id: string) =>
  row(
    id,
    '"Lima"',
    '9999999999.99',
    '12345678901234567000',
    '3',
    'null',
    'true',
    ...times(...new Array(4).fill('2026-02-01T00:00:00.000')),
  );
const kyiv = (amount: string) => row('4', '"Kyiv"', amount, ...new Array(11).fill('null'), `"${'toast '.repeat(400)}"`);
const [lima3, lima30] = [lima('3'), lima('30')];
const tables = [
  [pune],
  [pune, oslo],
  [pune, oslo, lima3],
  [goa, oslo, lima3],
  [goa, oslo],
  [goa, oslo],
  [goa, oslo, lima30],
  [goa, lima30],
  [goa, lima30],
  [goa, kyiv('1.00'), lima30],
  [goa, kyiv('2.00'), lima30],
  [],
];
/** The flattened topics have no tombstones and no truncate. */
const flattened = tables.filter((_, at) => ![5, 8, 11].includes(at));

async function mirror(hasSchemas: boolean) {
  const time = (unit: string) => (hasSchemas ? 'timestamp' : `{ type: timestamp, unit: ${unit} }`);
  const pipeline = await pipelineOf(
    'from: { topic: orders, envelope: debezium }',
    `fields: { id: int, city: string, amount: "decimal(12,2)", ratio: double, big: int, price: double, paid: boolean,
      day: ${time('d')}, at: ${time('us')}, at_ms: ${time('ms')}, at_tz: timestamp, uid: string, meta: json, tags: json, note: string }`,
    'key: id',
    'table: true',
  );
  const trial = await startTrial(pipeline, { log: silentLog, onReject: ({ message }) => expect.fail(message) });
  onTestFinished(() => trial.close());
  let offset = 0;
  return async (messages: Message[]): Promise<string[]> => {
    await trial.feed(packRecords(messages, offset, 0));
    offset += messages.length;
    const snapshot = trial.snapshot();
    const rows = [...snapshot.rows()].map(jsonEncoder(pipeline.columns));
    snapshot.release();
    return rows;
  };
}

describe.skipIf(!dataFolder).each(['schema', 'plain', 'unwrapped'])("Debezium's own %s messages", (kind) => {
  const expected = kind === 'unwrapped' ? flattened : tables;
  const messagesOf = (table: string): Message[] =>
    readFileSync(`${dataFolder}/debezium/${kind}.${table}.jsonl`, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .map(({ key, value }) => ({ key, value }));

  test.each(['orders', 'orders_full'])('give the table %s after each one', async (table) => {
    const feed = await mirror(kind === 'schema');
    const seen = [];
    for (const message of messagesOf(table)) seen.push(await feed([message]));
    expect(seen).toEqual(expected);
  });

  test('give the same in one batch, and when the last of them are repeated', async () => {
    const feed = await mirror(kind === 'schema');
    const messages = messagesOf('orders');
    const beforeTruncate = kind === 'unwrapped' ? messages : messages.slice(0, -1);
    expect(await feed(beforeTruncate)).toEqual(tables[10]);
    for (const from of [-1, 3]) expect(await feed(beforeTruncate.slice(from))).toEqual(tables[10]);
    expect(await feed([...messages, messages[1]])).toEqual(
      kind === 'unwrapped' ? [goa, oslo, ...tables[10].slice(1)] : [oslo],
    );
  });
});

test('a column that a step makes from a value that did not change is kept too', async () => {
  const pipeline = await pipelineOf(
    'from: { topic: orders, envelope: debezium }',
    'fields: { id: int, n: int, note: string }',
    'steps: [{ set: { letters: length(note) } }, { select: [id, n, letters] }]',
    'key: id',
    'table: true',
  );
  const trial = await startTrial(pipeline, { log: silentLog, onReject: ({ message }) => expect.fail(message) });
  onTestFinished(() => trial.close());
  const events = ['long', '__debezium_unavailable_value'].map((note, n) => ({ op: 'u', after: { id: 1, n, note } }));
  await trial.feed(
    packRecords(
      events.map((event) => ({ key: null, value: JSON.stringify(event) })),
      0,
      0,
    ),
  );
  const snapshot = trial.snapshot();
  const rows = [...snapshot.rows()];
  snapshot.release();
  expect(rows).toEqual([[1, 1, 4]]);
});
