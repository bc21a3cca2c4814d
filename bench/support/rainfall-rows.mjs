import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const months = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
export const measures = [...months, 'annual', 'jan_feb', 'mar_may', 'jun_sep', 'oct_dec'];
export const dataFolder = process.env.WEIR_TEST_DATA;

export const rowsOrigin = dataFolder ? 'the published rainfall rows' : 'made-up rainfall rows';

export function seededRandom() {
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
      return { key: division, value: JSON.parse(line).annual, line, order: random() };
    })
    .sort((a, b) => a.order - b.order);
}

/** The rows' messages, over and over, `count` in all. */
export function* repeated(rows, count) {
  const linesOf = (some) => Buffer.from(some.map(({ line }) => line).join(''));
  const all = linesOf(rows);
  for (let left = count; left > 0; left -= rows.length) yield left >= rows.length ? all : linesOf(rows.slice(0, left));
}
