// Nexmark queries on Kafka: weir beside Flink, for those that have SQL in bench/nexmark. Both results are checked.
// It needs WEIR_TEST_DATA and DuckDB, as test/nexmark does.
import { createReadStream, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { createJiti } from 'jiti';
import { buildPeer } from './peers/java.mjs';
import { command } from './support/command.mjs';
import { withKafka } from './support/kafka.mjs';
import { measure, printMeasures } from './support/measure.mjs';

const workload = await createJiti(import.meta.url).import('../test/nexmark/workload.ts');

const fullCount = 1_000_000;
const maxShares = { cpuSeconds: 1 / 2, peakMb: 1 / 3 };

const { values } = parseArgs({
  options: {
    events: { type: 'string', default: `${fullCount}` },
    queries: { type: 'string', default: 'q3,q9,q20' },
    alone: { type: 'boolean', default: false },
  },
});
const queries = values.queries === 'all' ? workload.queries : values.queries.split(',');
const unknown = queries.find((query) => !workload.queries.includes(query));
if (unknown) throw new Error(`There is no query ${unknown}. Choose "all", or from ${workload.queries.join()}.`);
if (!workload.hasScripts || !workload.hasDuckDb) throw new Error('Set WEIR_TEST_DATA, and run .ci/install/python.sh.');
const sqlOf = (query) => fileURLToPath(new URL(`nexmark/${query}.sql`, import.meta.url));

async function runWeir(query, cwd, { brokers, names }) {
  const pipelines = workload.pipelinesOf(query);
  for (const { from, steps = [] } of Object.values(pipelines)) {
    if (from.topic) from.topic = names[from.topic];
    for (const { lookup } of steps) if (lookup) lookup.file = `../${lookup.file}`;
  }
  const topology = { name: `${names.bid}-${query}`, admin: { port: 0 }, kafka: { brokers }, pipelines };
  writeFileSync(join(cwd, 'topology.yaml'), JSON.stringify(topology));
  const weir = (...args) => measure(process.execPath, [command, ...args], { cwd });
  const measured = await weir('run', '--once', '--drain');
  const text = pipelines[query].to
    ? readFileSync(join(cwd, `${query}.jsonl`), 'utf8')
    : (await weir('state', query, '--format', 'jsonl')).stdout;
  return { measured, text };
}

async function runFlink(query, cwd, { brokers, names }) {
  const properties = { name: `${names.bid}-${query}-flink`, brokers, query: sqlOf(query), ...names };
  const measured = await measure('java', (await buildPeer('flink'))(properties, cwd), { cwd, limitSeconds: 600 });
  return { measured, text: readFileSync(join(cwd, 'rows.jsonl'), 'utf8') };
}

async function measureAll(folder, { brokers, load }) {
  const names = {};
  for (const topic of workload.topics) names[topic] = await load(createReadStream(join(folder, `${topic}.jsonl`)));
  const measures = {};
  for (const query of queries) {
    const expected = workload.answerOf(folder, query);
    const hasPeer = !values.alone && existsSync(sqlOf(query));
    for (const [who, run] of Object.entries({ weir: runWeir, ...(hasPeer && { flink: runFlink }) })) {
      const cwd = mkdtempSync(join(folder, 'run-'));
      const { measured, text } = await run(query, cwd, { brokers, names });
      rmSync(cwd, { recursive: true });
      const found = workload.comparable(
        query,
        workload.linesOf(text).map((line) => JSON.parse(line)),
      );
      if (found.length !== expected.length || found.some((row, index) => row !== expected[index])) {
        throw new Error(`The ${found.length} rows of ${who} for ${query} differ from DuckDB's ${expected.length}.`);
      }
      measures[`${query} ${who}`] = measured;
    }
  }
  return measures;
}

const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
let measures;
try {
  // Up to this rate, no two events have the same time, so each query has one answer.
  await workload.generate(folder, values.events, queries, ['--rate', '1000']);
  measures = await withKafka((kafka) => measureAll(folder, kafka));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
printMeasures(measures);
console.log(`All results are right, for ${values.events} events.`);

const isFullSize = Number(values.events) >= fullCount;
for (const query of queries.filter((each) => `${each} flink` in measures)) {
  const share = (name) => measures[`${query} weir`][name] / measures[`${query} flink`][name];
  const isMissed = isFullSize && Object.entries(maxShares).some(([name, most]) => share(name) > most);
  const shares = `${share('cpuSeconds').toFixed(2)} of Flink's CPU time and ${share('peakMb').toFixed(2)} of its memory`;
  console.log(`${query}: ${shares}.${isMissed ? ' Missed: at most a half and a third.' : ''}`);
  if (isMissed) process.exitCode = 1;
}
if (!isFullSize) console.log(`The targets apply from ${fullCount} events.`);
