// The Nexmark events and their answers come from two scripts that lie beside the public data, outside the project.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';
import { outputOf } from '../support/child.ts';
import { dataFolder } from '../support/data.ts';
import { cacheFolder } from '../support/server.ts';

const queriesFolder = fileURLToPath(new URL('../../bench/nexmark', import.meta.url));
const scripts = dataFolder && join(dataFolder, '../nexmark');
const python = join(cacheFolder, 'duckdb-1/bin/python');

export const topics = ['person', 'auction', 'bid'];
export const hasScripts = Boolean(scripts && existsSync(scripts));
export const hasDuckDb = existsSync(python);

export const queries = readdirSync(queriesFolder)
  .flatMap((name) => /^(q\d+)\.yaml$/.exec(name)?.[1] ?? [])
  .sort((a, b) => a.slice(1) - b.slice(1));

/** A query's last pipeline has its name. It writes a growing result to NAME.jsonl, and keeps a changing one. */
export const pipelinesOf = (query) => parse(readFileSync(join(queriesFolder, `${query}.yaml`), 'utf8')).pipelines;

/** Writes TOPIC.jsonl out of order, side_input.csv and answers/QUERY.json. */
export async function generate(folder, count, wanted = queries, options = []) {
  await outputOf(python, [join(scripts, 'generate.py'), `${count}`, '1', folder, '--disorder', ...options]);
  await outputOf(python, [join(scripts, 'answers.py'), folder, '--only', wanted.join()]);
}

export const linesOf = (text) => text.match(/.+/g) ?? [];

const isoTime = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** One text for each row, sorted, with times in milliseconds. Two results are equal if these are. */
export function canonical(rows) {
  const cell = ([name, value]) => [name, typeof value === 'string' && isoTime.test(value) ? Date.parse(value) : value];
  return rows.map((row) => JSON.stringify(Object.entries(row).map(cell).sort())).sort();
}

export const answerOf = (folder, query) => canonical(JSON.parse(readFileSync(join(folder, `answers/${query}.json`))));

/** Windows of processing time have no fixed answer, so those of q12 are added up. */
export function comparable(query, rows) {
  if (query !== 'q12') return canonical(rows);
  const totals = new Map();
  for (const { bidder, bid_count } of rows) totals.set(bidder, (totals.get(bidder) ?? 0) + bid_count);
  return canonical(Array.from(totals, ([bidder, bid_count]) => ({ bidder, bid_count })));
}
