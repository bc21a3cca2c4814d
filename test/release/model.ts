// What each pipeline of job.ts should give, worked out from the rows alone. Results are in order of key.
import { iso, timerMs } from './job.ts';

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
const squares = (values) => sum(values.map((value) => (value - mean(values)) ** 2));
const valuesOf = (rows) => rows.map(({ v }) => v);
const shown = ({ k, t, v, cents }) => ({ k, t: iso(t), v, price: cents / 100 });

function eachKey(rows, resultsOf) {
  const keys = [...new Set(rows.map(({ k }) => k))].sort();
  return keys.flatMap((key) => resultsOf(rows.filter(({ k }) => k === key)));
}

function small(rows) {
  return { k: rows[0].k, n: rows.length, total: sum(valuesOf(rows)), kinds: new Set(valuesOf(rows)).size };
}

export const smallTotals = (rows) => eachKey(rows, small);

/** `near` wraps each value that is subject to the rounding of doubles. */
export const totals = (all, near) =>
  eachKey(all, (rows) => {
    const values = valuesOf(rows);
    const sorted = values.toSorted((a, b) => a - b);
    const cents = rows.map((row) => row.cents);
    const half = (values.length - 1) / 2;
    return {
      ...small(rows),
      about: new Set(values).size,
      money: sum(cents) / 100,
      mean: near(mean(values)),
      low: sorted[0],
      high: Math.max(...cents) / 100,
      spread: values.length > 1 ? near(squares(values) / (values.length - 1)) : null,
      deviation: near(Math.sqrt(squares(values) / values.length)),
      earliest: values[0],
      latest: values.at(-1),
      cheapest: values[cents.lastIndexOf(Math.min(...cents))],
      dearest: values[cents.lastIndexOf(Math.max(...cents))],
      middle: (sorted[Math.floor(half)] + sorted[Math.ceil(half)]) / 2,
      large: values.filter((value) => value > 20).length,
      always: sorted[0] > 0,
      ever: sorted.at(-1) > 100,
    };
  });

const windowRow = (startMs, endMs, rows) => ({ window_start: iso(startMs), window_end: iso(endMs), ...small(rows) });

export const fixedWindows = (all, sizeMs, everyMs) =>
  eachKey(all, (rows) => {
    const found = [];
    for (let start = Math.floor(rows[0].t / everyMs) * everyMs - sizeMs; start <= rows.at(-1).t; start += everyMs) {
      const inside = rows.filter(({ t }) => t >= start && t < start + sizeMs);
      if (inside.length > 0) found.push(windowRow(start, start + sizeMs, inside));
    }
    return found;
  });

export const sessions = (all, gapMs) =>
  eachKey(all, (rows) => {
    const groups = [];
    for (const [index, row] of rows.entries()) {
      if (index === 0 || row.t >= rows[index - 1].t + gapMs) groups.push([]);
      groups.at(-1).push(row);
    }
    return groups.map((group) => windowRow(group[0].t, group.at(-1).t + gapMs, group));
  });

/** Cuts a key's rows into spans of `timerMs`, each from the first row that the one before leaves out. */
function spans(rows) {
  const found = [];
  for (const row of rows) {
    if (found.length === 0 || row.t > found.at(-1)[0].t + timerMs) found.push([]);
    found.at(-1).push(row);
  }
  return found;
}

export const dedupe = (all) => eachKey(all, (rows) => spans(rows).map(([first]) => shown(first)));

export const machine = (all) =>
  eachKey(all, (rows) =>
    spans(rows)
      .filter(([first]) => first.t + timerMs < all.at(-1).t)
      .map((span) => ({ k: span[0].k, rows: span.length })),
  );

export const silence = (all) =>
  eachKey(all, (rows) =>
    rows.flatMap(({ k, t }, index) => {
      const next = rows[index + 1];
      if ((next ?? all.at(-1)).t < t + timerMs) return [];
      const silent = { k, silence: 'silent', last_seen: iso(t) };
      return next ? [silent, { k, silence: 'resumed', last_seen: iso(next.t) }] : [silent];
    }),
  );

export const alert = (all) =>
  eachKey(all, (rows) =>
    rows.flatMap((row, index) => {
      if (row.v < 10 || rows[index - 1]?.v >= 10) return [];
      const dueMs = row.t + timerMs;
      const clearing = rows.slice(index).find(({ v }) => v < 10);
      if ((clearing ?? all.at(-1)).t < dueMs) return [];
      const firing = { ...shown(rows.findLast(({ t }) => t < dueMs)), alert: 'firing' };
      return clearing ? [firing, { ...shown(clearing), alert: 'resolved' }] : [firing];
    }),
  );

export const anomaly = (all, near) =>
  eachKey(all, (rows) =>
    rows.flatMap((row, index) => {
      const earlier = valuesOf(rows.slice(0, index));
      const z = (row.v - mean(earlier)) / Math.sqrt(squares(earlier) / (index - 1));
      return index >= 5 && Math.abs(z) > 3 ? [{ ...shown(row), expected: near(mean(earlier)), z: near(z) }] : [];
    }),
  );
