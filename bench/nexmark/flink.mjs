// Runs a query's SQL in Flink. README.md explains the comments at the head of an SQL file.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildPeer } from '../peers/java.mjs';
import { measure } from '../support/measure.mjs';
import { pipelinesOf } from './input.mjs';

const miniBatch = {
  'table.exec.mini-batch.enabled': true,
  'table.exec.mini-batch.allow-latency': '1s',
  'table.exec.mini-batch.size': 100_000,
  'table.optimizer.agg-phase-strategy': 'TWO_PHASE',
  'table.exec.deduplicate.mini-batch.compact-changes-enabled': true,
};
const json = { format: 'json', 'json.timestamp-format.standard': 'ISO-8601' };
const jsonOutput = { ...json, 'json.encode.decimal-as-plain-number': true };

const sqlOf = (query) => readFileSync(new URL(`${query}.sql`, import.meta.url), 'utf8');
const keyOf = (sql) => /^-- key: (.+)/m.exec(sql)?.[1];
const pairsOf = (options) => Object.entries(options).map(([name, value]) => `'${name}' = '${value}'`);
const withClause = (options) => `WITH (${pairsOf(options).join(', ')})`;

/** Flink parses only the fields that weir's topology does, and has a watermark only where that uses event time. */
function sourceTables(query, { name, brokers, topics }) {
  return Object.entries(topics).flatMap(([table, topic]) => {
    const readers = Object.values(pipelinesOf(query)).filter(({ from }) => from.topic === table);
    if (readers.length === 0) return [];
    const types = new Map(
      readers
        .flatMap(({ fields }) => Object.entries(fields))
        .map(([field, type]) => [type.from ?? field, (type.type ?? type) === 'string' ? 'STRING' : 'BIGINT']),
    );
    const columns = Array.from(types, ([field, type]) => `\`${field}\` ${type}`);
    if (types.has('dateTime')) columns.push('t AS TO_TIMESTAMP_LTZ(`dateTime`, 3)');
    if (readers.some(({ time }) => time?.field === 'dateTime'))
      columns.push("WATERMARK FOR t AS t - INTERVAL '4' SECONDS");
    return `CREATE TABLE ${table} (${columns.join(', ')}) ${withClause({
      connector: 'kafka',
      topic,
      ...json,
      'properties.bootstrap.servers': brokers,
      'properties.group.id': name,
      'properties.isolation.level': 'read_committed',
      'properties.max.poll.records': 10_000,
      'scan.startup.mode': 'earliest-offset',
      'scan.bounded.mode': 'latest-offset',
    })}`;
  });
}

function sinkOf(sql, { name, brokers, outputTopic }, cwd) {
  if (keyOf(sql)) return { connector: 'changes', path: join(cwd, 'changes.tsv') };
  if (!outputTopic) return { connector: 'filesystem', path: join(cwd, 'rows'), ...jsonOutput };
  return {
    connector: 'kafka',
    topic: outputTopic,
    ...jsonOutput,
    'sink.delivery-guarantee': 'exactly-once',
    'sink.transactional-id-prefix': name,
    'properties.bootstrap.servers': brokers,
    'properties.transaction.timeout.ms': 600_000,
    'properties.batch.size': 512 * 1024,
    'properties.linger.ms': 100,
  };
}

export function scriptOf(query, job, cwd, sql = sqlOf(query)) {
  const settings = /^-- mini-batch$/m.test(sql) ? pairsOf(miniBatch).map((pair) => `SET ${pair}`) : [];
  const insert = `CREATE TABLE output ${withClause(sinkOf(sql, job, cwd))} AS\n${sql}`;
  return [...settings, ...sourceTables(query, job), insert].join(';\n');
}

export const prepare = () => buildPeer('flink');

export async function run(query, job, options) {
  writeFileSync(join(options.cwd, 'job.sql'), scriptOf(query, job, options.cwd));
  return measure('java', (await prepare())({ side: job.sideInput }, options.cwd, 'Nexmark'), options);
}

/** Where digest.py finds the rows of a run that wrote no topic. A part file that is not committed has a hidden name. */
export function placeOf(query) {
  const key = keyOf(sqlOf(query));
  return key ? ['changes', 'changes.tsv', key] : ['jsonl', 'rows/part-*'];
}
