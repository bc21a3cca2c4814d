import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { globSync } from 'tinyglobby';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { initFrom } from '../../src/cli/explore/init-from.ts';
import { startEngine } from '../../src/engine/start.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { systemClock as clock } from '../../src/system/clock.ts';
import { silentLog as log } from '../../src/system/log.ts';
import { embeddedTopics } from '../../src/topics/embedded.ts';
import { loadTopology } from '../../src/topology/load.ts';
import { dataFolder } from '../support/data.ts';
import { folderWith } from '../support/weir.ts';

/** Infers a topology for a file, and runs it to the file's end. */
async function inferred(file: string, folder = folderWith()) {
  const topologyFile = join(folder, 'topology.yaml');
  await initFrom({ terminal: { log, print: async () => {} }, topologyFile }, file, {});
  const { pipelines, name, warnings } = await loadTopology(topologyFile);
  const store = memoryStore();
  const topics = embeddedTopics(store, clock);
  const print = async () => {};
  const engine = await startEngine({ pipelines, name, store, topics, clock, log, print, once: true, carry: [] });
  await engine.ended;
  const { counts, error } = engine.pipelines.get('main').status();
  await engine.stop();
  const text = readFileSync(topologyFile, 'utf8');
  expect({ error, warnings }, text).toEqual({ error: null, warnings: [] });
  return { ...parse(text).pipelines.main, text, rejects: counts.rejects, records: counts.records };
}

function inferredFrom(name: string, content: string) {
  const folder = folderWith({ [name]: content });
  return inferred(join(folder, name), folder);
}

const jsonLines = (records: unknown[]) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

test.each([
  ['agent', ['007', '12'], 'string'],
  ['n', ['1', 'NA', '-3', ''], 'int'],
  ['n', ['20.0', '21.0'], 'double'],
  ['customer_id', ['17850.0', '13047.0'], 'int'],
  ['n', ['99999999999999999999', '1'], 'string'],
  ['n', ['12345678901234567.25', '1.00'], 'decimal(38,2)'],
  ['n', ['1', '2', 'many'], 'string'],
  ['n', ['TRUE', 'false'], 'boolean'],
  ['order_id', ['1500000001', '1500000002'], 'int'],
  ['created_at', ['1700000000', '1700000060'], { type: 'timestamp', unit: 's' }],
  ['ts', ['1700000000000'], 'timestamp'],
  ['ts', ['1700000000000000'], { type: 'timestamp', unit: 'us' }],
  ['ts', ['1700000000000000000'], { type: 'timestamp', unit: 'ns' }],
  ['load_time', ['120', '340'], 'int'],
  ['date', ['202401010010'], { type: 'timestamp', format: 'yyyyMMddHHmm' }],
  ['when', ['2024-01-31 08:26', '2024-02-01T09:00:00Z'], 'timestamp'],
  ['when', ['01/02/2024 08:26', '13/02/2024 8:26:10'], { type: 'timestamp', format: 'dd/MM/yyyy[ H:mm[:ss]]' }],
  ['when', ['01/02/2024', '02/13/2024'], { type: 'timestamp', format: 'MM/dd/yyyy' }],
  ['when', ['01/02/2024', '03/04/2024'], 'string'],
])('a column %s of %j is %j', async (name, cells, expected) => {
  const { fields, rejects } = await inferredFrom(
    'in.csv',
    `row,${name}\n${cells.map((cell) => `x,${cell}\n`).join('')}`,
  );
  expect({ type: fields[name], rejects }).toEqual({ type: expected, rejects: {} });
});

test('nested values are flattened, and a key, a time and numbers are picked', async () => {
  const records = Array.from({ length: 300 }, (_, n) => ({
    orderId: n,
    shop: { city: ['Pune', 'Agra', 'Goa'][n % 3], opened: '2020-01-01' },
    at: 1_700_000_000 + n * 60,
    total: n + 0.5,
    tags: ['a', 'b'],
    wrapped: [{ kind: 'x' }],
    ...(n === 7 && { coupon: 'once' }),
  }));
  const { text, rejects, to: _, ...pipeline } = await inferredFrom('in.jsonl', jsonLines(records));
  expect(pipeline).toEqual({
    from: { file: expect.stringMatching(/in\.jsonl$/) },
    fields: {
      order_id: { type: 'int', from: 'orderId' },
      shop_city: { type: 'string', from: 'shop.city' },
      shop_opened: { type: 'timestamp', from: 'shop.opened' },
      at: { type: 'timestamp', unit: 's' },
      total: 'double',
      tags: 'json',
      wrapped_kind: { type: 'string', from: 'wrapped[0].kind' },
    },
    key: 'shop_city',
    time: { field: 'at' },
    window: { size: '10m' },
    aggregate: { count: 'count(*)', sum_total: 'sum(total)' },
    records: 300,
  });
  expect(text).toContain('# coupon: string # Only in 1 record.');
  expect(rejects).toEqual({});
});

test('whatever the names and values are, the topology runs and rejects nothing', { tags: ['slow'] }, async () => {
  const odd = [
    'count',
    'window_start',
    'case',
    'null',
    '${HOME}',
    '$key',
    'a.b',
    'a[0]',
    '1',
    'A b',
    'a_b',
    'x: #y',
    '-',
    'é',
    '__proto__',
    'a\nb',
    ' a',
    "'",
    '*',
  ];
  const name = fc.constantFrom(...odd);
  const scalar = fc.constantFrom(1, 2, 2.5, 'a', 'b', '${HOME}\n', true, null, '2024-01-01');
  const value = fc.oneof(
    scalar,
    scalar,
    fc.dictionary(name, scalar, { maxKeys: 2 }),
    fc.array(scalar, { maxLength: 2 }),
  );
  const table = fc
    .uniqueArray(name, { minLength: 1, maxLength: 4 })
    .chain((names) =>
      fc.array(fc.tuple(...names.map((each) => value.map((it) => [each, it]))), { minLength: 1, maxLength: 4 }),
    );
  const runs = fc.asyncProperty(table, async (rows) => {
    const { rejects, text } = await inferredFrom(
      'in.jsonl',
      jsonLines([...rows, ...rows].map((row, id) => Object.fromEntries([['id', id], ...row]))),
    );
    expect(rejects, text).toEqual({});
  });
  await fc.assert(runs, { seed: 1, numRuns: 100 });
});

test.each([
  ['notes', 'One line, of prose.\nAnd one more of it.\n', { format: 'text' }, 'word'],
  ['app.log', '{"level":"a"}\n{"level":"a"}\n{"level":"b"}\n', { format: 'jsonl' }, 'level'],
])('%s is read by what it holds', async (name, content, from, key) =>
  expect(await inferredFrom(name, content)).toMatchObject({ from, key, rejects: {} }),
);

describe.skipIf(!dataFolder)('on public data', { tags: ['slow'] }, () => {
  const keys = {
    'rainfall/rainfall-1901-2015.csv': 'division',
    'retail/online-retail-2010-12.csv': 'country',
    'weather/series-3-cities.jsonl': 'name',
  };
  test.each(dataFolder ? globSync('**', { cwd: dataFolder }).sort() : [''])('%s', async (name) => {
    const { rejects, key } = await inferred(join(dataFolder, name));
    // Its last line is cut short.
    expect(rejects).toEqual(name === 'meetup/rsvps.jsonl' ? { unreadable: 1 } : {});
    if (name in keys) expect(key).toBe(keys[name]);
  });
});
