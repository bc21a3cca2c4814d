// The rainfall job on Kafka: weir, with durable commits, beside a plain kafkajs consumer. Both results are checked.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { command } from './support/command.mjs';
import { withKafka } from './support/kafka.mjs';
import { measure, printMeasures } from './support/measure.mjs';
import { rainfallRows, repeated, rowsOrigin } from './support/rainfall-rows.mjs';
import { checkResult, cycled, totalsOf } from './support/totals.mjs';

const fullCount = 10_000_000;
const maxCpuShare = 0.25;
const maxPeakMb = 300;

const { values } = parseArgs({ options: { messages: { type: 'string', default: `${fullCount}` } } });
const count = Number(values.messages);
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

async function runWeir(brokers, topic) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  const weir = (...args) => measure(process.execPath, [command, ...args], { cwd });
  writeFileSync(
    join(cwd, 'topology.yaml'),
    `name: ${topic}
admin: { port: 0 }
kafka: { brokers: "${brokers}" }
pipelines:
  rainfall:
    from: { topic: ${topic} }
    fields:
      division: { type: string, required: true }
      annual: double
    key: division
    aggregate:
      count: count(*)
      min: min(annual)
      max: max(annual)
      mean: avg(annual)
`,
  );
  try {
    const measured = await weir('run', '--once');
    return { ...measured, stdout: (await weir('state', 'rainfall', '--format', 'json')).stdout };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

const rows = rainfallRows();
console.log(`${count} messages of ${rowsOrigin}, on 3 partitions`);
const measures = await withKafka(async ({ brokers, load }) => {
  const topic = await load(repeated(rows, count));
  // The plain consumer goes first and so warms the broker; only the clients' own CPU time is compared.
  const plain = await measure(process.execPath, [pathOf('support/plain-consumer.mjs'), brokers, topic, `${count}`]);
  return { 'plain kafkajs': plain, weir: await runWeir(brokers, topic) };
});
const expected = totalsOf(cycled(rows, count));
for (const [who, { stdout }] of Object.entries(measures)) {
  checkResult(who, new Map(JSON.parse(stdout).map((row) => [row.division, row])), expected);
}
printMeasures(measures);

const share = measures.weir.cpuSeconds / measures['plain kafkajs'].cpuSeconds;
console.log(`Both results are right. weir used ${(share * 100).toFixed(1)}% of the plain consumer's CPU time.`);
if (count < fullCount) console.log(`The targets apply from ${fullCount} messages, where start-up no longer counts.`);
else if (share > maxCpuShare || measures.weir.peakMb > maxPeakMb) {
  console.error(`Missed: at most ${maxCpuShare * 100}% of its CPU time, and under ${maxPeakMb} MB.`);
  process.exitCode = 1;
}
