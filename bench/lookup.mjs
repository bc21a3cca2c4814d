// What a lookup adds to the rainfall job on Kafka. Each message names one of the table's rows, at random.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { command } from './support/command.mjs';
import { withKafka } from './support/kafka.mjs';
import { measure, printMeasures } from './support/measure.mjs';
import { rainfallRows, repeated, rowsOrigin, seededRandom } from './support/rainfall-rows.mjs';
import { inFolder } from './support/running.mjs';
import { checkResult, cycled, totalsOf } from './support/totals.mjs';

const fullCount = 10_000_000;
const tableRows = 100_000;
const maxGrowth = 0.3;

const { values } = parseArgs({
  options: { messages: { type: 'string', default: `${fullCount}` }, runs: { type: 'string', default: '3' } },
});
const count = Number(values.messages);

// A gauge lies in one division, so both jobs give the same result: one reads the division, and one looks it up.
const rainfall = rainfallRows();
const random = seededRandom();
const rows = Array.from({ length: tableRows }, (_, gauge) => {
  const row = rainfall[gauge % rainfall.length];
  return { ...row, gauge, line: row.line.replace('{', `{"gauge": ${gauge}, `), order: random() };
});
const table = rows.map(({ gauge, key }) => `${gauge},"${key}"\n`).join('');
rows.sort((a, b) => a.order - b.order);

const inputs = {
  plain: 'fields: { division: string, annual: double }',
  lookup: `fields: { gauge: int, annual: double }
    steps:
      - lookup: { file: gauges.csv, fields: { gauge: int, division: string }, on: gauge, required: true }`,
};

function run(brokers, topic, input, expected) {
  const topology = `name: ${topic}
admin: { port: 0 }
kafka: { brokers: "${brokers}" }
pipelines:
  rainfall:
    from: { topic: ${topic} }
    ${input}
    key: division
    aggregate: { count: count(*), min: min(annual), max: max(annual), mean: avg(annual) }
`;
  return inFolder(topology, async (cwd) => {
    writeFileSync(join(cwd, 'gauges.csv'), `gauge,division\n${table}`);
    const weir = (...args) => measure(process.execPath, [command, ...args], { cwd });
    const measured = await weir('run', '--once');
    const result = JSON.parse((await weir('state', 'rainfall', '--format', 'json')).stdout);
    checkResult('weir', new Map(result.map((row) => [row.division, row])), expected);
    return measured;
  });
}

console.log(`${count} messages of ${rowsOrigin}, and a table of ${tableRows} made-up gauges`);
const best = {};
await withKafka(async ({ brokers, load }) => {
  const topic = await load(repeated(rows, count));
  const expected = totalsOf(cycled(rows, count));
  for (let round = 0; round < Number(values.runs); round++) {
    for (const [name, input] of Object.entries(inputs)) {
      const measured = await run(brokers, topic, input, expected);
      if (!best[name] || measured.cpuSeconds < best[name].cpuSeconds) best[name] = measured;
    }
  }
});
printMeasures(best);

const growth = best.lookup.cpuSeconds / best.plain.cpuSeconds - 1;
console.log(`Both results are right. The lookup added ${(growth * 100).toFixed(0)}% to the CPU time.`);
if (count < fullCount) console.log(`The target applies from ${fullCount} messages.`);
else if (growth > maxGrowth) {
  console.error(`Missed: at most ${maxGrowth * 100}%.`);
  process.exitCode = 1;
}
