import { expect } from 'vitest';

/** WEIR_SEEDS=5000 runs more of them, and WEIR_SEED=17 replays one. */
export function seedsUpTo(usual) {
  const { WEIR_SEED, WEIR_SEEDS = usual } = process.env;
  return WEIR_SEED ? [Number(WEIR_SEED)] : Array.from({ length: Number(WEIR_SEEDS) }, (_, index) => index + 1);
}

export const rounded = (rows) =>
  JSON.parse(JSON.stringify(rows), (_, value) => (typeof value === 'number' ? +(value + 1e-9).toFixed(6) : value));

export const identityOf = (row, key) =>
  JSON.stringify([row.window_start, row.window_end, ...key.map((name) => row[name])]);

export const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);

/** An append sink has each final window once, or each update once and the last of them right. */
export function expectAppended(rows, all, { key, final }) {
  const byEnd = (a, b) =>
    a.window_end.localeCompare(b.window_end) || identityOf(a, key).localeCompare(identityOf(b, key));
  if (final) return expect(rounded(rows.toSorted(byEnd))).toEqual(rounded(all.toSorted(byEnd)));
  // Every update counts more events than the one before it, so an equal count is a repeat.
  expect(new Set(rows.map((row) => identityOf(row, key) + row.n)).size).toBe(rows.length);
  const latest = new Map(rows.map((row) => [identityOf(row, key), row]));
  expect(rounded(all.map((row) => latest.get(identityOf(row, key))))).toEqual(rounded(all));
}

/** As `expectAppended`, for a sink that has had rows from several of `jobs`, which count the same events. */
export function expectAppendedAcrossEdits(rows, all, jobs) {
  const { key, final, least } = jobs.at(-1);
  expect(new Set(rows.map((row) => identityOf(row, key) + (final ? '' : row.n))).size).toBe(rows.length);
  if (jobs.some((job) => job.least !== least)) return;
  const latest = new Map(rows.map((row) => [identityOf(row, key), row.n]));
  expect(all.map((row) => latest.get(identityOf(row, key)))).toEqual(all.map(({ n }) => n));
}

/** Whatever the clock did: no final window came twice, and without `ttl` the rows count all `events`. */
export function expectCounted(rows, job, events) {
  const latest = new Map(rows.map((row) => [identityOf(row, job.key), row.n]));
  if (job.final) expect(latest.size).toBe(rows.length);
  const countsEachOnce = job.window?.gap ? job.final : job.window?.size === job.window?.every;
  if (!job.ttl && countsEachOnce) expect(total([...latest.values()])).toBe(events);
}
