import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished } from 'vitest';
import { startTrial } from '../../src/engine/host/trial.ts';
import { packRecords } from '../../src/formats/records.ts';
import { silentLog } from '../../src/system/log.ts';
import { compiled } from '../topology/compiling.ts';

export const topologyOf = (pipelines) => compiled(JSON.stringify({ pipelines }));

/** Runs the last of `pipelines`, behind those that it reads. Each `send` is one commit. */
export async function tried(pipelines) {
  const plan = (await topologyOf(pipelines)).pipelines.at(-1);
  const emitted = [];
  const rejects = [];
  const trial = await startTrial(plan, {
    log: silentLog,
    startMs: Date.UTC(2030, 0, 1),
    onRows: (rows) => void emitted.push(...rows),
    onReject: (reject) => rejects.push(reject),
  });
  onTestFinished(() => trial.close());
  let offset = 0;
  return {
    emitted,
    rejects,
    drain: trial.drain,
    async send(records) {
      const messages = records.map((record) => ({ key: null, value: JSON.stringify(record) }));
      offset += records.length;
      await trial.feed(packRecords(messages, offset - records.length, trial.now()));
    },
    rows() {
      const snapshot = trial.snapshot();
      const rows = [...snapshot.rows()];
      snapshot.release();
      return rows;
    },
  };
}

export function* inBatches(items, random, most) {
  for (let from = 0, to = 0; from < items.length; from = to) {
    to = from + 1 + random.below(random.pick([2, most]));
    yield items.slice(from, to);
  }
}

const duck = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();

const plain = (value) => (value?.items ? value.items.map(plain) : typeof value === 'bigint' ? Number(value) : value);

/** Asks DuckDB about the table `input`, which holds `records` with these SQL types. NaN is null, as in weir. */
export async function duckRows(sql, records, types) {
  const input = `select unnest(from_json($1::json, '${JSON.stringify([types])}'), recursive := true)`;
  const answer = await duck.runAndReadAll(`with input as (${input}) ${sql}`, [JSON.stringify(records)]);
  return answer.getRows().map((row) => row.map((value) => (Number.isNaN(value) ? null : plain(value))));
}

/** Equal, but for the rounding of doubles. */
export function expectRows(found, expected, note?) {
  const isNear = (a, b) =>
    typeof a === 'number' && typeof b === 'number' && Math.abs(a) < 1e9 && Math.abs(a - b) < 1e-7 * (1 + Math.abs(b));
  const snapped = found.map((row, at) =>
    row.map((value, index) => (isNear(value, expected[at]?.[index]) ? expected[at][index] : value)),
  );
  expect(snapped, note).toEqual(expected);
}

export const named = (expressions) => Object.fromEntries(expressions.map((text, index) => [`c${index}`, text]));
