// Records decoded for each CPU-second, beside JSON.parse on the same bytes; then rows written as text.
// Usage: node bench/json.mjs [JOB…]. The RSVPs need WEIR_TEST_DATA; the other records are made up.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createDecoder } from '../dist/src/formats/decoder.js';
import { renderRows } from '../dist/src/formats/output/render.js';
import { packRecords } from '../dist/src/formats/records.js';
import { planField } from '../dist/src/plan/field-options.js';

let seed = 1;
function random(below) {
  seed = (seed * 48271) % 2147483647;
  return seed % below;
}

const dumps = (members) => `{${members.map(([name, value]) => `"${name}": ${value}`).join(', ')}}`;
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const periods = 'jan feb mar apr may jun jul aug sep oct nov dec annual jan_feb mar_may jun_sep oct_dec'.split(' ');
const millimetres = () => (random(300) === 0 ? 'null' : (random(10 ** (2 + random(3))) / 10).toFixed(1));
const rainfall = () => [
  ['division', `"${'DIVISION OF THE COUNTRY'.slice(0, 6 + random(18))}${random(2)}"`],
  ['year', 1901 + random(115)],
  ...periods.map((period) => [period, millimetres()]),
];
const shuffled = (items) =>
  items
    .map((item) => [random(1e6), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
const byDivision = { division: 'string', annual: 'double' };
const rsvpFields = {
  string:
    'response event.event_name event.event_url group.group_name group.group_city group.group_country group.group_state',
  double: 'group.group_lat group.group_lon venue.lat venue.lon',
  timestamp: 'event.time',
};

const jobs = {
  rainfall: () => [byDivision, many(4116, () => dumps(rainfall()))],
  'two-orders': () => [byDivision, many(4116, () => dumps(random(2) ? rainfall() : rainfall().reverse()))],
  'any-order': () => [byDivision, many(4116, () => dumps(shuffled(rainfall())))],
  wide: () => [
    byDivision,
    many(1000, () => dumps([...rainfall(), ...many(150, (at) => [`reading_of_sensor_${at}`, millimetres()])])),
  ],
  keys: () => [
    byDivision,
    many(1e6, () => `{"division": "sensor-${random(1e6)}", "year": 2000, "annual": ${millimetres()}}`),
  ],
  'iso-times': () => [
    { id: 'int', at: 'timestamp' },
    many(4116, (id) =>
      dumps([
        ['id', id],
        ['at', `"${new Date(random(2e9) * 997).toISOString()}"`],
      ]),
    ),
  ],
  rsvps: () =>
    process.env.WEIR_TEST_DATA && [
      Object.fromEntries(
        Object.entries(rsvpFields).flatMap(([type, paths]) => paths.split(' ').map((path) => [path, type])),
      ),
      readFileSync(`${process.env.WEIR_TEST_DATA}/meetup/rsvps.jsonl`, 'utf8').split('\n').slice(0, 2460),
    ],
};

/** Runs `pass`, which handles `count` items, for two seconds of CPU time. Warming up is counted. */
function perCpuSecond(count, pass) {
  const before = process.cpuUsage();
  for (let done = count; ; done += count) {
    pass();
    const { user, system } = process.cpuUsage(before);
    if (user + system > 1e6 * Number(process.env.WEIR_BENCH_SECONDS ?? 2)) return (done * 1e6) / (user + system);
  }
}

function measureDecoding(name, types, lines) {
  const fields = Object.entries(types).map(([path, type]) => planField(path, type, { problem: assert.fail }));
  const records = packRecords(
    lines.map((value) => ({ key: null, value })),
    0,
    0,
  );
  const { count, bytes, spans } = records;
  const decoder = createDecoder(fields, { format: 'json' });
  const row = fields.map(() => null);
  const weir = perCpuSecond(count, () => {
    for (let index = 0; index < count; index++) decoder.decode(records, index, 0, row);
  });
  const plain = perCpuSecond(count, () => {
    for (let index = 0; index < count; index++)
      JSON.parse(bytes.toString('utf8', spans[index * 4], spans[index * 4 + 1]));
  });
  for (let index = 0; index < Math.min(count, 5000); index++) {
    decoder.decode(records, index, 0, row);
    const expected = fields.map(({ type, from }) => {
      const value = from[0].path.reduce((outer, step) => outer?.[step], JSON.parse(lines[index])) ?? null;
      return type.kind === 'timestamp' && value !== null ? new Date(value).getTime() : value;
    });
    assert.deepEqual(row, expected);
  }
  report(name, weir, 'JSON.parse', plain);
}

function measureCsv() {
  const kinds = { window_start: 'timestamp', window_end: 'timestamp', station: 'string', count: 'int' };
  const columns = Object.entries(kinds).map(([name, kind]) => ({ name, type: { kind } }));
  const rows = many(100_000, (at) => [
    15e11 + (at % 8640) * 1e4,
    15e11 + (at % 8640) * 1e4 + 12e5,
    `S${at >> 7}`,
    random(20),
  ]);
  const iso = (ms) => new Date(ms).toISOString();
  const byHand = () => rows.map(([start, end, key, count]) => `${iso(start)},${iso(end)},${key},${count}\n`).join('');
  assert.equal([...renderRows('csv', columns, rows)].join(''), `${Object.keys(kinds)}\n${byHand()}`);
  const weir = perCpuSecond(rows.length, () => {
    for (const piece of renderRows('csv', columns, rows)) Buffer.from(piece);
  });
  report(
    'csv',
    weir,
    'toISOString',
    perCpuSecond(rows.length, () => Buffer.from(byHand())),
  );
}

function report(name, weir, rival, plain) {
  const millions = (rate) => `${(rate / 1e6).toFixed(2)} M/s`;
  console.log(`${name.padEnd(11)} weir ${millions(weir)}  ${rival} ${millions(plain)}  ${(weir / plain).toFixed(1)}x`);
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : [...Object.keys(jobs), 'csv']) {
  if (name === 'csv') measureCsv();
  else {
    assert.ok(name in jobs, `There is no job ${name}. Choose from ${Object.keys(jobs).join(', ')} and csv.`);
    const job = jobs[name]();
    if (job) measureDecoding(name, ...job);
    else console.log(`${name}: skipped; set WEIR_TEST_DATA`);
  }
}
