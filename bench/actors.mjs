// A million dedupe keys and 100,000 statechart actors: their memory, and what a restart costs beside one with one key.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { command } from './support/command.mjs';
import { measure, printMeasures } from './support/measure.mjs';

const maxMb = 400;
const maxRestartRatio = 1.5;

const machine = `import { assign, createMachine } from 'xstate';
const count = assign({ rows: ({ context }) => context.rows + 1 });
export default createMachine({
  context: { rows: 0 },
  initial: 'new',
  states: {
    new: { on: { row: { target: 'open', actions: count } } },
    open: { on: { row: { target: 'open', reenter: true, actions: count } }, after: { 86400000: 'closed' } },
    closed: { type: 'final' },
  },
});`;

const jobs = [
  { name: 'dedupe', keys: 1_000_000, actor: '{ dedupe: {} }', emitted: 1 },
  { name: 'dedupe within 1d', keys: 1_000_000, actor: '{ dedupe: { within: 1d } }', emitted: 1 },
  { name: 'machine', keys: 100_000, actor: '{ machine: machine.js }', emitted: 0 },
];

/** Each key gets two rows, far apart. Then weir starts again, takes one more for the first key, and shows its state. */
async function run({ keys, actor, emitted }) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  const weir = (...args) => measure(process.execPath, [command, ...args], { cwd });
  const write = (name, text) => writeFileSync(join(cwd, name), text);
  try {
    const pipeline = `{ from: { file: '*.jsonl' }, fields: { id: string }, key: id, actor: ${actor}, to: [{ file: out/rows.csv }] }`;
    write('topology.yaml', `pipelines:\n  main: ${pipeline}\n`);
    write('machine.js', machine);
    write('1.jsonl', Array.from({ length: 2 * keys }, (_, row) => `{"id":"key-${(row * 7919) % keys}"}\n`).join(''));
    const filling = await weir('run', '--once');
    write('2.jsonl', '{"id":"key-0"}\n');
    const restart = await weir('run', '--once');
    const lookUp = await weir('state', 'main', 'key-0', '--format', 'json');
    const [state] = JSON.parse(lookUp.stdout);
    if (emitted) assert.equal(readFileSync(join(cwd, 'out/rows.csv'), 'utf8').split('\n').length - 2, keys);
    else assert.deepEqual(state, { id: 'key-0', state: 'open', context: { rows: 3 } });
    return { filling, restart, lookUp };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

for (const job of jobs) {
  const [many, one] = [await run(job), await run({ ...job, keys: 1 })];
  console.log(`${job.name}: ${job.keys.toLocaleString('en')} keys, two rows each`);
  printMeasures({
    run: many.filling,
    restart: many.restart,
    'restart with one key': one.restart,
    'state of a key': many.lookUp,
    'state of the only key': one.lookUp,
  });
  const ratio = many.restart.cpuSeconds / one.restart.cpuSeconds;
  console.log(`Peak ${Math.round(many.filling.peakMb)} MB (at most ${maxMb}).`);
  console.log(`A restart takes ${ratio.toFixed(2)} times the CPU of one with one key (at most ${maxRestartRatio}).\n`);
  if (many.filling.peakMb > maxMb || ratio > maxRestartRatio) process.exitCode = 1;
}
