// Delivers the same rows through a sink and through its library's own bulk write, each in a new process, and checks both.
// Then compares the PostgreSQL sink in table mode with the release's. `--only table` runs that part alone.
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
import { releaseCommand } from '../test/release/build.mjs';
import { withKafka } from './support/kafka.mjs';

const { values } = parseArgs({
  options: {
    rows: { type: 'string', default: '1000000' },
    keys: { type: 'string', default: '100000' },
    only: { type: 'string' },
  },
});
const count = Number(values.rows);
const maxRatio = 2;
const maxRatioToRelease = 1.2;
const round = (number) => +number.toFixed(2);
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
  results[kind] = {
    'library s': round(library.seconds),
    'weir s': round(weir.seconds),
    ratio: round(weir.seconds / library.seconds),
    'CPU ratio': round(weir.cpuSeconds / library.cpuSeconds),
  };
}

async function compareWithLibraries(url) {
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

  await compare('postgres', url, async (name) => (await sql(url, `select count(order_id) from ${name}`)).count);
  console.log(`${count} made-up orders of five columns`);
  console.table(results);
  if (Object.values(results).some(({ ratio }) => ratio > maxRatio)) {
    console.error(`A sink took more than ${maxRatio} times as long as its library.`);
    process.exitCode = 1;
  }
}

async function sql(url, query) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(query).finally(() => client.end())).rows[0];
}

/** Takes each phase's best of three turns, since the server's checkpoints and vacuums fall where they will. */
async function compareWithRelease(url) {
  const keys = Number(values.keys);
  const script = fileURLToPath(new URL('support/write-table.mjs', import.meta.url));
  const builds = {
    release: join(await releaseCommand(), '../../..'),
    weir: fileURLToPath(new URL('../dist', import.meta.url)),
  };
  const turns = { release: [], weir: [] };
  for (let turn = 0; turn < 3; turn++) {
    for (const [who, dist] of Object.entries(builds)) {
      const name = `bench_${randomUUID().slice(0, 8)}`;
      turns[who].push(JSON.parse(execFileSync(process.execPath, [script, dist, url, name, keys])));
      const found = await sql(url, `select count(*), sum(orders) from ${name}`);
      // Odd keys below `keys` end at 2, multiples of four there at 4, and all other even keys at 3.
      if (+found.count !== keys * 1.5 || +found.sum !== keys * 4.25) throw new Error(`${who} left a wrong table`);
      await sql(url, `drop table ${name}`);
    }
  }
  const phases = Object.keys(turns.weir[0]).map((phase) => {
    const [release, weir] = [turns.release, turns.weir].map((all) => Math.min(...all.map((each) => each[phase])));
    return [phase, { 'release s': round(release), 'weir s': round(weir), ratio: round(weir / release) }];
  });
  console.log(`PostgreSQL in table mode, ${keys} made-up keys`);
  console.table(Object.fromEntries(phases));
  if (phases.some(([, { ratio }]) => ratio > maxRatioToRelease)) {
    console.error(`Table mode took more than ${maxRatioToRelease} times as long as in the release.`);
    process.exitCode = 1;
  }
}

const { startPostgres } = await createJiti(import.meta.url).import('../test/support/postgres-server.ts');
const server = await startPostgres();
try {
  if (values.only !== 'table') await compareWithLibraries(server.address);
  await compareWithRelease(server.address);
} finally {
  await server.stop();
}
