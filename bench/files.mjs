// A timetable as CSV, read into JSON records by weir and by csv-parse; then weir on ten times as much.
// With WEIR_TEST_DATA it is the published one; otherwise it is made up.
import assert from 'node:assert/strict';
import { appendFileSync, createReadStream, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'csv-parse';
import { readRecords } from '../dist/src/formats/files/read.js';

function timetable() {
  const data = process.env.WEIR_TEST_DATA;
  if (data) return readFileSync(join(data, 'trains/Train_details_22122017.csv'));
  const row = (n) =>
    `${n >> 4},MADE-UP EXPRESS,${n % 16},S${n % 997},STATION ${n % 997},08:00:00,08:02:00,${n % 2000}\n`;
  const rows = Array.from({ length: 186_124 }, (_, n) => row(n));
  return Buffer.from(`Train No,Train Name,SEQ,Station Code,Station Name,Arrival,Departure,Distance\n${rows.join('')}`);
}

async function byWeir(path) {
  let count = 0;
  for await (const records of readRecords({ path }, { as: 'json', now: Date.now })) {
    count += records.count - (records.faults?.size ?? 0);
  }
  return count;
}

async function byLibrary(path) {
  let count = 0;
  for await (const row of createReadStream(path).pipe(parse({ columns: true }))) {
    if (Buffer.from(JSON.stringify(row)).length > 0) count++;
  }
  return count;
}

async function measured(read, path) {
  const before = process.cpuUsage();
  const rows = await read(path);
  const { user, system } = process.cpuUsage(before);
  const peakMb = Math.round(process.resourceUsage().maxRSS / 1024);
  return { rows, 'CPU ms': Math.round((user + system) / 1000), 'peak MB so far': peakMb };
}

const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
try {
  const [once, tenfold] = ['once.csv', 'tenfold.csv'].map((name) => join(folder, name));
  const text = timetable();
  for (const path of [once, tenfold]) writeFileSync(path, text);
  for (let copy = 1; copy < 10; copy++) appendFileSync(tenfold, text.subarray(text.indexOf('\n')));
  const weir = await measured(byWeir, once);
  const larger = await measured(byWeir, tenfold);
  const library = await measured(byLibrary, once);
  assert.deepEqual([weir.rows, larger.rows], [library.rows, library.rows * 10]);
  console.table({ weir, 'weir, ten times the rows': larger, 'csv-parse': library });
  const times = (other) => (other['CPU ms'] / weir['CPU ms']).toFixed(1);
  console.log(`csv-parse takes ${times(library)} times the CPU. Ten times the rows take ${times(larger)} times.`);
} finally {
  rmSync(folder, { recursive: true });
}
