// While one pipeline commits millions of keys: how long the API takes to answer, and how long a record takes to be
// committed by another, small pipeline.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { inFolder, withWeir } from './support/running.mjs';
import { markdownTable, median } from './support/tables.mjs';

const fullCount = 3_000_000;
const maxAnswerMs = 100;
/** A record that waited for the longest commit to end would take about as long as that commit. */
const maxShareOfCommit = 0.5;

const { values } = parseArgs({ options: { keys: { type: 'string', default: `${fullCount}` } } });
const keys = Number(values.keys);

const topology = `pipelines:
  large:
    from: { file: in.jsonl }
    fields: { key: string, value: int }
    key: key
    aggregate: { count: count(*), mean: avg(value) }
  small:
    from: { topic: ticks }
    fields: { key: string }
    key: key
    aggregate: { count: count(*) }
`;

function writeInput(file) {
  for (let from = 0; from < keys; from += 100_000) {
    const line = (_, index) => `{"key": "sensor-${((from + index) * 7919) % keys}", "value": ${index % 1000}}\n`;
    appendFileSync(file, Array.from({ length: Math.min(100_000, keys - from) }, line).join(''));
  }
}

async function watch(weir) {
  let [committed, largestCommit, sent] = [0, 0, 0];
  const ask = async () => {
    const { records } = (await weir.get('large')).counts;
    largestCommit = Math.max(largestCommit, records - committed);
    committed = records;
  };
  const send = async () => {
    const { ok } = await fetch(`${weir.url}/v1/topics/ticks`, { method: 'POST', body: '{"key": "a"}' });
    assert.ok(ok, 'the record was refused');
    sent++;
    while ((await weir.get('small')).counts.records < sent) await setTimeout(5);
  };
  const timesOf = async (step) => {
    const timesMs = [];
    do {
      const startMs = performance.now();
      await step();
      timesMs.push(performance.now() - startMs);
      await setTimeout(20);
    } while (committed < keys);
    return timesMs;
  };
  // The first calls load this script's HTTP client, and weir's code for each route.
  await Promise.all([ask(), send()]);
  const [answersMs, recordsMs] = await Promise.all([timesOf(ask), timesOf(send)]);
  assert.equal((await weir.get('large')).actors, keys);
  assert.equal((await weir.get('small/state/a')).rows[0].count, sent);
  // The history is sampled once a second.
  await setTimeout(1500);
  const commitMs = Math.max(...(await weir.get('large/history')).points.map((point) => point.commit_ms ?? 0));
  return { answersMs, recordsMs, commitMs, largestCommit };
}

const { answersMs, recordsMs, commitMs, largestCommit } = await inFolder(topology, (folder) => {
  writeInput(join(folder, 'in.jsonl'));
  return withWeir(folder, [], watch);
});

function row(name, timesMs, maxMs) {
  const slowestMs = Math.max(...timesMs);
  if (slowestMs > maxMs && keys >= fullCount) process.exitCode = 1;
  const figures = [median(timesMs), slowestMs].map((ms) => ms.toFixed(0));
  return [name, ...figures, `≤ ${maxMs.toFixed(0)}`, slowestMs <= maxMs ? 'met' : 'MISSED'];
}

const [all, largest] = [keys, largestCommit].map((count) => count.toLocaleString('en'));
console.log(`Of ${all} keys, the largest commit held ${largest}. The longest took ${commitMs.toFixed(0)} ms.\n`);
const rows = [
  row("The API's answer", answersMs, maxAnswerMs),
  row('A record of another pipeline, from sent to committed', recordsMs, commitMs * maxShareOfCommit),
];
console.log(markdownTable(['Meanwhile', 'Median, ms', 'Slowest, ms', 'Target', 'Verdict'], rows));
