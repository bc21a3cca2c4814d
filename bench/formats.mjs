// The rainfall job over the same rows as JSON, Avro and Protobuf, with a registry's prefix. Each result is checked.
// Usage: node bench/formats.mjs [--messages N] [--rounds N] [--decode]. With --decode it times the decoders alone.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import avsc from 'avsc';
import protobuf from 'protobufjs';
import { createDecoder } from '../dist/src/formats/decoder.js';
import { packRecords } from '../dist/src/formats/records.js';
import { kafkaTopics } from '../dist/src/kafka/kafka-topics.js';
import { planField } from '../dist/src/plan/field-options.js';
import { systemClock } from '../dist/src/system/clock.js';
import { silentLog } from '../dist/src/system/log.js';
import { command } from './support/command.mjs';
import { measure, printMeasures } from './support/measure.mjs';
import { rainfallRows, rowsOrigin } from './support/rainfall-rows.mjs';
import { checkResult, cycled, totalsOf } from './support/totals.mjs';

const fullCount = 3_000_000;
const { values } = parseArgs({
  options: {
    messages: { type: 'string', default: `${fullCount}` },
    rounds: { type: 'string', default: '3' },
    decode: { type: 'boolean' },
  },
});
const count = Number(values.messages);
const rows = rainfallRows();
const objects = rows.map(({ line }) => JSON.parse(line));
const measures = Object.keys(objects[0]).slice(2);

const avroText = JSON.stringify({
  type: 'record',
  name: 'Rainfall',
  fields: [
    { name: 'division', type: 'string' },
    { name: 'year', type: 'int' },
    ...measures.map((name) => ({ name, type: ['null', 'double'] })),
  ],
});
const protoText = `syntax = "proto3"; message Rainfall { string division = 1; int32 year = 2;
  ${measures.map((name, at) => `optional double ${name} = ${at + 3};`).join(' ')} }`;
const schemas = new Map([
  [1, { type: 'AVRO', text: avroText }],
  [2, { type: 'PROTOBUF', text: protoText }],
]);
const avroType = avsc.Type.forSchema(JSON.parse(avroText));
const protoType = protobuf.parse(protoText, { keepCase: true }).root.lookupType('Rainfall');
const encoded = {
  json: rows.map(({ line }) => Buffer.from(line.trim())),
  avro: objects.map((row) => Buffer.concat([Buffer.from([0, 0, 0, 0, 1]), avroType.toBuffer(row)])),
  protobuf: objects.map((row) => Buffer.concat([Buffer.from([0, 0, 0, 0, 2, 0]), protoType.encode(row).finish()])),
};
const messagesOf = (format) => encoded[format].map((value) => ({ key: null, value }));

function decodeAlone(format) {
  const types = { division: 'string', annual: 'double' };
  const fields = Object.entries(types).map(([name, type]) => planField(name, type, {}));
  const decoder = createDecoder(fields, { format });
  const records = { ...packRecords(messagesOf(format), 0, 0), schemas };
  const row = [null, null];
  const before = process.cpuUsage();
  for (let done = 0; done < count; done++) decoder.decode(records, done % records.count, 0, row);
  const { user, system } = process.cpuUsage(before);
  const last = rows[(count - 1) % rows.length];
  if (row[0] !== last.key || row[1] !== last.value) throw new Error(`${format} gave ${row}`);
  console.log(`${format.padEnd(9)} ${(count / (user + system)).toFixed(2)} million records a CPU-second`);
}

async function fill(brokers, topic, format) {
  const topics = kafkaTopics(
    { brokers: brokers.split(','), ssl: null, sasl: null },
    { clock: systemClock, log: silentLog },
  );
  const producer = await topics.producer(topic, { partitions: 3 });
  const messages = messagesOf(format);
  for (let left = count; left > 0; left -= messages.length) await producer.send(messages.slice(0, left));
  await producer.close();
  await topics.close();
}

async function runJob(brokers, registryUrl, topic, format) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  const weir = (...args) => measure(process.execPath, [command, ...args], { cwd });
  const rainfall = {
    from: { topic, format },
    fields: { division: { type: 'string', required: true }, annual: 'double' },
    key: 'division',
    aggregate: { count: 'count(*)', min: 'min(annual)', max: 'max(annual)', mean: 'avg(annual)' },
  };
  const kafka = { brokers, schema_registry: { url: registryUrl } };
  writeFileSync(
    join(cwd, 'topology.yaml'),
    JSON.stringify({ name: topic, admin: { port: 0 }, kafka, pipelines: { rainfall } }),
  );
  try {
    const measured = await weir('run', '--once');
    const result = JSON.parse((await weir('state', 'rainfall', '--format', 'json')).stdout);
    checkResult(format, new Map(result.map((row) => [row.division, row])), totalsOf(cycled(rows, count)));
    return measured;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

async function compareJobs() {
  const { kafkaTool, withKafka } = await import('./support/kafka.mjs');
  // A run asks for one schema once, so a stand-in for the registry does not bear on the figures.
  const registry = createServer((request, response) => {
    const { type, text } = schemas.get(Number(request.url.split('/').at(-1)));
    response.end(JSON.stringify({ schemaType: type, schema: text }));
  }).listen(0, '127.0.0.1');
  await once(registry, 'listening');
  const best = {};
  await withKafka(async ({ brokers }) => {
    const topicOf = (format) => `bench-${format}-${process.pid}`;
    for (const format of Object.keys(encoded)) await fill(brokers, topicOf(format), format);
    for (let round = 0; round < Number(values.rounds); round++) {
      for (const format of Object.keys(encoded)) {
        const run = await runJob(brokers, `http://127.0.0.1:${registry.address().port}`, topicOf(format), format);
        if (!(best[format]?.cpuSeconds < run.cpuSeconds)) best[format] = run;
      }
    }
    await kafkaTool('topics', brokers, ['--delete', '--topic', topicOf('.*')]);
  }).finally(() => registry.close());
  printMeasures(best);
  const shares = ['avro', 'protobuf'].map((format) => [format, best[format].cpuSeconds / best.json.cpuSeconds]);
  console.log(
    `All results are right. Of JSON's CPU time, ${shares.map(([name, share]) => `${name} used ${(share * 100).toFixed(0)}%`).join(' and ')}.`,
  );
  if (count < fullCount) console.log(`The target applies from ${fullCount} messages, where start-up no longer counts.`);
  else if (shares.some(([, share]) => share > 1)) {
    console.error("Missed: no more than JSON's CPU time.");
    process.exitCode = 1;
  }
}

console.log(`${count} messages of ${rowsOrigin}`);
if (values.decode) Object.keys(encoded).forEach(decodeAlone);
else await compareJobs();
