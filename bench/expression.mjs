// CPU time of compiled expressions, as rows a second and as a multiple of the same work written by hand.
import { checkExpression } from '../dist/src/expression/check.js';
import { compileProjection } from '../dist/src/expression/compile.js';

const columns = [
  { name: 'a', type: { kind: 'int' } },
  { name: 'x', type: { kind: 'double' } },
  { name: 'price', type: { kind: 'decimal', precision: 10, scale: 2 } },
  { name: 's', type: { kind: 'string' } },
  { name: 't', type: { kind: 'timestamp' } },
];
const rows = Array.from({ length: 1000 }, (_, i) => [
  i,
  i / 7,
  i * 13,
  `Train ${i} left platform ${i % 9}`,
  1.7e12 + i * 1e6,
]);

const cases = [
  ['s', (row) => row[3]],
  ['a * 2 + 1', (row) => row[0] * 2 + 1],
  ['x * 1.8 + 32', (row) => row[1] * 1.8 + 32],
  ['price * a', (row) => row[2] * row[0]],
  ['a > 10 and x between 1 and 100', (row) => row[0] > 10 && row[1] >= 1 && row[1] <= 100],
  ['round(x, 2)', (row) => Math.round(row[1] * 100) / 100],
  ['hour(t)', (row) => Math.floor(row[4] / 3_600_000) % 24],
  ['month(t)', (row) => new Date(row[4]).getUTCMonth() + 1],
  ["s like '%platform 3%'", (row) => row[3].includes('platform 3')],
  ["split(lower(s), ' ')", (row) => row[3].toLowerCase().split(' ')],
  [String.raw`split(s, '\\s+')`, (row) => row[3].split(/\s+/)],
  [String.raw`regexp_extract(s, 'Train (\\d+) (left|reached)')`, (row) => /Train (\d+) (left|reached)/.exec(row[3])[1]],
];

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function rowsPerSecond(run) {
  const out = [null];
  const runFor = (seconds) => {
    const start = cpuSeconds();
    let count = 0;
    for (; cpuSeconds() - start < seconds; count += 10 * rows.length) {
      for (let round = 0; round < 10; round++) for (const row of rows) out[1] = run(row, out);
    }
    return count / (cpuSeconds() - start);
  };
  runFor(0.1);
  return runFor(0.2);
}

console.log('M rows/s  × by hand  expression');
for (const [text, byHand] of cases) {
  const compiled = rowsPerSecond(compileProjection(columns, [], [checkExpression(text, columns)], Date.now));
  const ratio = rowsPerSecond(byHand) / compiled;
  console.log(`${(compiled / 1e6).toFixed(1).padStart(8)}  ${ratio.toFixed(1).padStart(9)}  ${text}`);
}
