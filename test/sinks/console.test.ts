import { expect, test } from 'vitest';
import { renderTable } from '../../src/formats/output/table.ts';
import { check, counting, DrivenSink, parcel, wholeRecord } from './harness.ts';

test('a table shows its first rows, says that there are more, and reads no further', async () => {
  let read = 0;
  function* endless() {
    for (;;) yield [`k${read}`, read++];
  }
  const sink = new DrivenSink({ console: null, rows: 2 }, counting);
  await sink.replace(endless(), 7);
  expect(sink.printed).toMatch(/^main, batch 7\nkey +count\n[- ]+\nk0 +0\nk1 +1\nOnly the first 2 rows/);
  expect(read).toBe(3);
});

test('a table that just fits has no hint', async () => {
  const sink = new DrivenSink({ console: null, rows: 1 }, counting);
  await sink.replace([['a', 9007199254740993n]]);
  expect(sink.printed).toMatch(/a +9007199254740993\n\n$/);
});

test('append mode prints every whole record, one a line', async () => {
  const lines = Array.from({ length: 30 }, (_, index) => `{"n":${index}}`);
  const sink = new DrivenSink({ console: null }, { columns: wholeRecord });
  await sink.deliver(
    parcel(
      1,
      lines.map((line) => [line]),
    ),
  );
  expect(sink.printed).toBe(`${lines.join('\n')}\n`);
});

test('in append mode, rows limits each batch however many outbox batches it has', async () => {
  const sink = new DrivenSink({ console: null, rows: 2 }, { columns: wholeRecord });
  const ofBatchOne = [[['1']], [['2'], ['3']], [['4']]].map((rows, index) => parcel(index + 1, rows, { batch: 1 }));
  await sink.deliver(...ofBatchOne, parcel(4, [['5']]));
  expect(sink.printed).toBe('1\n2\nOnly the first 2 rows of this batch are shown.\n5\n');
});

test('a table is printed again only when what it shows has changed', async () => {
  const options = { console: null, rows: 1 };
  const sink = new DrivenSink(options, counting);
  const writer = await check(options, counting).plan.open(sink.context);
  const table = (shown: number, hidden: number) => Object.entries({ a: shown, b: hidden });
  for (const [batch, rows] of [table(1, 1), table(1, 2), table(2, 2)].entries()) await writer.replace({ batch, rows });
  expect(sink.printed.match(/batch \d/g)).toEqual(['batch 0', 'batch 2']);
});

test('a table that is too wide loses the ends of its texts, then its last columns, and no digit', () => {
  const columns = [
    ['note', 'string'],
    ['count', 'int'],
    ['other', 'int'],
  ].map(([name, kind]) => ({ name, type: { kind } }));
  const rows = [
    ['日本語'.repeat(9), 1234567890123456, 1],
    ['short', 7, 2],
  ];
  expect(renderTable(columns, rows, 36).split('\n')).toEqual([
    'note                         count',
    '----------------  ----------------',
    '日本語日本語日…   1234567890123456',
    'short                            7',
    'No room for: other',
    '',
  ]);
  expect(renderTable(columns, rows, 200)).toBe(renderTable(columns, rows));
});
