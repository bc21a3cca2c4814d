// The forecast actor's error on real weather, beside two rules that need no model.
// node bench/forecast.mjs FILE, where FILE holds OpenWeather's replies, one a line.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { command } from './support/command.mjs';

const hourMs = 3_600_000;
const file = process.argv[2];
if (!file) throw new Error('Name a file of OpenWeather replies: node bench/forecast.mjs FILE');

// Polls repeat an observation, and each should count once.
const replies = readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse);
const readings = [...new Map(replies.map((reply) => [`${reply.id} ${reply.dt}`, reply])).values()]
  .map(({ name, dt, main }) => ({ city: name, time: dt * 1000, temp: main.temp }))
  .sort((a, b) => a.time - b.time);

const hours = new Map();
for (const { city, time, temp } of readings) {
  const key = `${city} ${Math.floor(time / hourMs) * hourMs}`;
  hours.set(key, [...(hours.get(key) ?? []), temp]);
}
const mean = (numbers) => numbers && numbers.reduce((sum, number) => sum + number, 0) / numbers.length;

function forecasts(aheadHours) {
  const folder = mkdtempSync(join(tmpdir(), 'weir-forecast-'));
  const main = {
    from: { topic: 'readings' },
    fields: { city: 'string', time: 'timestamp', temp: 'double' },
    time: { field: 'time' },
    key: 'city',
    actor: { forecast: { field: 'temp', ahead: `${aheadHours}h`, every: '1h', season: '1d' } },
  };
  try {
    writeFileSync(join(folder, 'topology.yaml'), JSON.stringify({ pipelines: { main } }));
    const input = readings.map((reading) => JSON.stringify(reading)).join('\n');
    const args = [command, 'try', 'main', '-', '--format', 'json'];
    return JSON.parse(execFileSync(process.execPath, args, { cwd: folder, input }));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const table = [1, 3].flatMap((aheadHours) => {
  const judged = forecasts(aheadHours)
    .map(({ city, at, ...forecast }) => {
      const hour = (before) => hours.get(`${city} ${Date.parse(at) - before * hourMs}`);
      return { ...forecast, actual: mean(hour(0)), now: hour(aheadHours)[0], yesterday: mean(hour(24)) };
    })
    .filter(({ actual }) => actual !== undefined);
  const withYesterday = judged.filter(({ yesterday }) => yesterday !== undefined);
  return [judged, withYesterday].map((rows) => {
    const error = (name) => mean(rows.map((row) => Math.abs(row[name] - row.actual))).toFixed(2);
    const banded = rows.filter(({ low }) => low !== null);
    return {
      ahead: `${aheadHours}h`,
      hours: rows.length,
      forecast: error('forecast'),
      'same as now': error('now'),
      'same as yesterday': rows === judged ? '' : error('yesterday'),
      'in the band': `${banded.filter(({ low, high, actual }) => low <= actual && actual <= high).length} of ${banded.length}`,
    };
  });
});
console.log(`Mean absolute error in kelvin, from ${readings.length} observations:`);
console.table(table);
