import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const months = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const measures = [...months, 'annual', 'jan_feb', 'mar_may', 'jun_sep', 'oct_dec'];
const dataFolder = process.env.WEIR_TEST_DATA;

export const rowsOrigin = dataFolder ? 'the published rainfall rows' : 'made-up rainfall rows';

function seededRandom() {
  let state = 1;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

function publishedCells() {
  const lines = readFileSync(join(dataFolder, 'rainfall/rainfall-1901-2015.csv'), 'utf8').trim().split(/\r?\n/);
  return lines.slice(1).map((line) => line.split(','));
}

function madeUpCells(random) {
  return Array.from({ length: 4116 }, (_, index) => [
    `MADE-UP REGION ${index % 36}`,
    1901 + Math.floor(index / 36),
    ...measures.map((_, place) => (random() < 0.005 ? 'NA' : (random() ** 3 * (place < 12 ? 500 : 3000)).toFixed(1))),
  ]);
}

/** The rows, shuffled once, each with its message as Python's json.dumps writes it. */
export function rainfallRows() {
  const random = seededRandom();
  const float = (cell) => (cell === 'NA' ? 'null' : Number(cell).toFixed(1));
  return (dataFolder ? publishedCells() : madeUpCells(random))
    .map(([division, year, ...cells]) => {
      const numbers = measures.map((name, index) => `"${name}": ${float(cells[index])}`);
      const line = `{"division": ${JSON.stringify(division)}, "year": ${year}, ${numbers.join(', ')}}\n`;
      return { division, annual: JSON.parse(line).annual, line, order: random() };
    })
    .sort((a, b) => a.order - b.order);
}

/** The rows' messages, over and over, `count` in all. */
export function* repeated(rows, count) {
  const linesOf = (some) => Buffer.from(some.map(({ line }) => line).join(''));
  const all = linesOf(rows);
  for (let left = count; left > 0; left -= rows.length) yield left >= rows.length ? all : linesOf(rows.slice(0, left));
}

/** Throws unless `result` is count, min, max and mean of annual, by division, over `repeated(rows, count)`. */
export function checkTotals(who, result, rows, count) {
  const weighted = rows.map((row, index) => ({ ...row, times: Math.ceil((count - index) / rows.length) }));
  const sent = weighted.filter(({ times }) => times > 0);
  const divisions = new Set(sent.map(({ division }) => division));
  if (result.length !== divisions.size) throw new Error(`${who} gave ${result.length} rows, not ${divisions.size}`);
  const total = (some, of) => some.reduce((sum, row) => sum + of(row) * row.times, 0);
  for (const division of divisions) {
    const own = sent.filter((row) => row.division === division);
    const known = own.filter(({ annual }) => annual !== null);
    const annuals = known.map(({ annual }) => annual);
    const mean = total(known, ({ annual }) => annual) / total(known, () => 1);
    const want = { count: total(own, () => 1), min: Math.min(...annuals), max: Math.max(...annuals), mean };
    const got = result.find((row) => row.division === division);
    const exact = ['count', 'min', 'max'].every((name) => got?.[name] === want[name]);
    if (!(exact && Math.abs(got.mean / mean - 1) < 1e-9)) {
      throw new Error(`${who} gave ${JSON.stringify(got)} for ${division}, not ${JSON.stringify(want)}`);
    }
  }
}
