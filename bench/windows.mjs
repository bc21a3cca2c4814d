// What a sliding window costs beside a tumbling one when no sink reads it, and the memory of streaming all its rows.
import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { command } from './support/command.mjs';
import { measure, printMeasures } from './support/measure.mjs';

const maxRatio = 2;
const maxMb = 300;
const timetable = join(process.env.WEIR_TEST_DATA ?? '', 'trains/Train_details_22122017.csv');
if (!existsSync(timetable)) throw new Error('Set WEIR_TEST_DATA to the folder that holds trains/.');

const topology = (window) => `pipelines:
  main:
    from: { file: ${JSON.stringify(timetable)} }
    fields:
      station_code: string
      arrival: { type: timestamp, from: Arrival time, date: '2017-12-22', default: '00:00:00' }
      departure: { type: timestamp, from: Departure Time, date: '2017-12-22', default: '00:00:00' }
    steps: [{ where: departure > arrival }]
    key: station_code
    time: { field: arrival }
    window: ${window}
    aggregate: { count: count(*) }
`;

const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
try {
  writeFileSync(join(cwd, 'tumbling.yaml'), topology('{ size: 20m }'));
  writeFileSync(join(cwd, 'sliding.yaml'), topology('{ size: 20m, every: 10s }'));
  const runs = { tumbling: [], sliding: [] };
  for (const round of [1, 2, 3]) {
    for (const [name, measures] of Object.entries(runs)) {
      const args = [command, 'run', '--once', '-t', `${name}.yaml`, '--state', `${name}-${round}`];
      measures.push(await measure(process.execPath, args, { cwd }));
    }
  }
  const [tumbling, sliding] = Object.values(runs).map((three) => three.sort((a, b) => a.cpuSeconds - b.cpuSeconds)[1]);
  const toFile = ['-c', 'exec "$@" > windows.csv', 'sh', process.execPath, command];
  const state = ['state', 'main', '-t', 'sliding.yaml', '--state', 'sliding-1', '--format', 'csv'];
  const streaming = await measure('sh', [...toFile, ...state], { cwd });

  const database = await (await DuckDBInstance.create()).connect();
  const ask = async (query, values) => (await database.runAndReadAll(query, values)).getRows()[0].map(Number);
  const got = await ask('select count(*), sum(count) from read_csv(?)', [join(cwd, 'windows.csv')]);
  const expected = await ask(
    `with stops as (
       select "Station Code" station, epoch(try_cast("Arrival time" as time))::int // 10 pane
       from read_csv(?, all_varchar = true, null_padding = true)
       where try_cast("Departure Time" as time) > try_cast("Arrival time" as time))
     select count(distinct (station, pane - back)), count(*) from stops, range(120) windows(back)`,
    [timetable],
  );
  assert.deepEqual(got, expected, 'the number of windows, and the sum of their counts');

  printMeasures({ '20m tumbling': tumbling, '20m every 10s': sliding, [`${got[0]} rows as CSV`]: streaming });
  const ratio = sliding.cpuSeconds / tumbling.cpuSeconds;
  console.log(`Sliding takes ${ratio.toFixed(2)} times the CPU of tumbling (at most ${maxRatio}).`);
  console.log(`Streaming peaks at ${Math.round(streaming.peakMb)} MB (under ${maxMb}).`);
  if (ratio > maxRatio || streaming.peakMb >= maxMb) process.exitCode = 1;
} finally {
  rmSync(cwd, { recursive: true, force: true });
}
