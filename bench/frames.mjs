// Whether a row costs more in a long frame of `over`, and a change more in a large group. node bench/frames.mjs [ROWS]
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { command } from './support/command.mjs';
import { measure, printMeasures } from './support/measure.mjs';

const rows = Number(process.argv[2] ?? 300_000);
const maxRatio = 2;

const source = { from: { file: 'in' }, fields: { id: 'int', t: 'timestamp', x: 'double' } };
const functions = { total: 'sum(x)', least: 'min(x)', greatest: 'max(x)' };

const over = (frameRows) => ({
  main: { ...source, time: { field: 't', delay: '1s' }, window: { rows: frameRows }, over: functions },
});

const grouped = (groupRows) => ({
  latest: { ...source, key: 'id', table: true },
  main: {
    from: { pipeline: 'latest' },
    steps: { set: { team: `id div ${groupRows}` } },
    key: 'team',
    aggregate: { ...functions, different: 'count(distinct x)' },
  },
});

/** Measures a second run, in which every id comes again with another value. */
async function secondRun(pipelines) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-frames-'));
  try {
    mkdirSync(join(cwd, 'in'));
    writeFileSync(join(cwd, 'topology.yaml'), JSON.stringify({ pipelines }));
    let measured;
    for (const round of [0, 1]) {
      const line = (_, id) =>
        JSON.stringify({ id, t: 1.7e12 + round * rows + id, x: ((id * 7919) % rows) + round / 2 });
      writeFileSync(join(cwd, 'in', `${round}.jsonl`), `${Array.from({ length: rows }, line).join('\n')}\n`);
      measured = await measure(process.execPath, [command, 'run', '--once'], { cwd });
    }
    return measured;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const long = Math.min(Math.floor(rows / 3), 1_000_000);
const pairs = [
  { 'frame of 10': over(10), [`frame of ${long}`]: over(long) },
  { 'groups of 100': grouped(100), [`one group of ${rows}`]: grouped(rows) },
];
for (const pair of pairs) {
  const measures = {};
  for (const [name, pipelines] of Object.entries(pair)) measures[name] = await secondRun(pipelines);
  printMeasures(measures);
  const [small, large] = Object.values(measures);
  const ratio = large.cpuSeconds / small.cpuSeconds;
  console.log(`The larger takes ${ratio.toFixed(2)} times the CPU time.`);
  assert.ok(ratio <= maxRatio, `The target is at most ${maxRatio}.`);
}
