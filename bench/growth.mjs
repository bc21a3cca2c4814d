// Ten times the records, the keys or the file: CPU time, and memory outside LMDB's map.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { inFolder, withWeir } from './support/running.mjs';

const maxRatio = 11;
/** A full batch, the pages that its commit changes, and the process itself. */
const maxOwnMb = 512;

const json = (key, value) => `{"key": "sensor-${key}", "value": ${value}}\n`;
const csv = (key, value) => `sensor-${key},${value}\n`;
const cases = {
  records: { file: 'in.jsonl', line: json, records: 500_000, keysOf: () => 100 },
  keys: { file: 'in.jsonl', line: json, records: 300_000, keysOf: (records) => records },
  'CSV file': { file: 'in.csv', head: 'key,value\n', line: csv, records: 500_000, keysOf: () => 100 },
};

function run({ file, head = '', line, keysOf }, records, args = []) {
  const keys = keysOf(records);
  const topology = `pipelines:
  main:
    from: { file: ${file} }
    fields: { key: string, value: int }
    key: key
    aggregate: { count: count(*), mean: avg(value) }
`;
  return inFolder(topology, async (folder) => {
    for (let from = 0; from < records; from += 100_000) {
      const lines = Array.from({ length: 100_000 }, (_, index) => line(((from + index) * 7919) % keys, index % 1000));
      appendFileSync(join(folder, file), (from === 0 ? head : '') + lines.join(''));
    }
    const startMs = performance.now();
    return withWeir(folder, args, async (weir) => {
      let ownMb = 0;
      for (let read = 0; read < records; await setTimeout(50)) {
        read = (await weir.get('main')).counts.records;
        ownMb = Math.max(ownMb, weir.ownMb());
      }
      assert.equal((await weir.get('main')).actors, keys);
      assert.equal((await weir.get('main/state/sensor-7')).rows[0].count, records / keys);
      return {
        'wall s': +((performance.now() - startMs) / 1000).toFixed(1),
        'CPU s': +weir.cpuSeconds().toFixed(2),
        'own MB': Math.round(ownMb),
      };
    });
  });
}

const table = {};
for (const [name, job] of Object.entries(cases)) {
  const [small, large] = [await run(job, job.records), await run(job, job.records * 10)];
  const ratio = large['CPU s'] / small['CPU s'];
  table[`${name}: ${job.records}`] = small;
  table[`${name}: ${job.records * 10}`] = { ...large, 'times the CPU': +ratio.toFixed(1) };
  if (ratio > maxRatio || large['own MB'] > maxOwnMb) process.exitCode = 1;
}
table['records: 5000000, --threads 2'] = await run(cases.records, 5_000_000, ['--threads', '2']);
console.table(table);
console.log(`The targets: at most ${maxRatio} times the CPU, and ${maxOwnMb} MB outside LMDB's map.`);
