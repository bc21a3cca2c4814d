// Delivers the same rows through a sink and through its library's own bulk write, each in a new process, and checks both.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { DuckDBInstance } from '@duckdb/node-api';
import { createJiti } from 'jiti';
import kafkajs from 'kafkajs';
import pg from 'pg';
import { withKafka } from './support/kafka.mjs';

const { values } = parseArgs({ options: { rows: { type: 'string', default: '1000000' } } });
const count = Number(values.rows);
const maxRatio = 2;
const writer = fileURLToPath(new URL('support/write-rows.mjs', import.meta.url));
const results = {};

async function compare(kind, place, countAt) {
  const measures = [];
  for (const who of ['library', 'weir']) {
    const name = `bench_${randomUUID().slice(0, 8)}`;
    measures.push(JSON.parse(execFileSync(process.execPath, [writer, who, kind, place, name, count])));
    const found = Number(await countAt(name));
    if (found !== count) throw new Error(`${who} left ${found} rows of ${count} in ${kind}`);
  }
  const [library, weir] = measures;
  const round = (number) => +number.toFixed(2);
  results[kind] = {
    'library s': round(library.seconds),
    'weir s': round(weir.seconds),
    ratio: round(weir.seconds / library.seconds),
    'CPU ratio': round(weir.cpuSeconds / library.cpuSeconds),
  };
}

await withKafka(async ({ brokers }) => {
  const admin = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING }).admin();
  const countAt = async (topic) => {
    const source = await admin.fetchTopicOffsets(topic);
    const end = source.reduce((sum, { high }) => sum + Number(high), 0);
    await admin.deleteTopics({ topics: [topic] });
    // Each transaction's end takes an offset too, and there is at most one for each outbox batch.
    return end >= count && end <= count + Math.ceil(count / 10_000) ? count : end;
  };
  await compare('topic', brokers, countAt).finally(() => admin.disconnect());
});

const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
const duckdb = await (await DuckDBInstance.create()).connect();
await compare('parquet', folder, async (name) => {
  return (await duckdb.runAndReadAll(`select count(order_id) from '${folder}/${name}/*.parquet'`)).getRows()[0][0];
}).finally(() => rmSync(folder, { recursive: true }));

const { startPostgres } = await createJiti(import.meta.url).import('../test/support/postgres-server.ts');
const server = await startPostgres();
await compare('postgres', server.address, async (name) => {
  const client = new pg.Client(server.address);
  await client.connect();
  return (await client.query(`select count(order_id) from ${name}`).finally(() => client.end())).rows[0].count;
}).finally(server.stop);

console.log(`${count} made-up orders of five columns`);
console.table(results);
if (Object.values(results).some(({ ratio }) => ratio > maxRatio)) {
  console.error(`A sink took more than ${maxRatio} times as long as its library.`);
  process.exitCode = 1;
}
