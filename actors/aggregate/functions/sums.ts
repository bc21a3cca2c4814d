import { rescale } from '../../../src/values/decimal.ts';
import { addIntegers, divideRounded, multiplyIntegers } from '../../../src/values/integer.ts';
import type { Integer, Value } from '../../../src/values/value.ts';
import type { Aggregator, WeightedOrder } from './aggregator.ts';

/** Cells: count. */
export const count: Aggregator = {
  empty: [0],
  add(cells: number[], at: number, first: Value): void {
    if (first !== null) cells[at]++;
  },
  merge(cells: number[], at: number, from: readonly number[], fromAt: number): void {
    cells[at] += from[fromAt];
  },
  result: (cells, at) => cells[at],
};

/** Knuth's two-sum: what rounding takes from the sum at `at` is kept in the cell after it. */
function addCompensated(cells: number[], at: number, value: number): void {
  const before = cells[at];
  const after = before + value;
  const taken = after - before;
  cells[at] = after;
  cells[at + 1] += before - (after - taken) + (value - taken);
}

/** Cells: count, sum, what rounding took from the sum. */
export const doubleSum: Aggregator = {
  empty: [0, 0, 0],
  add(cells: number[], at: number, first: Value): void {
    if (first === null) return;
    cells[at]++;
    addCompensated(cells, at + 1, first as number);
  },
  merge(cells: number[], at: number, from: readonly number[], fromAt: number): void {
    cells[at] += from[fromAt];
    addCompensated(cells, at + 1, from[fromAt + 1]);
    cells[at + 2] += from[fromAt + 2];
  },
  result(cells: readonly number[], at: number): Value {
    const sum = cells[at + 1] + cells[at + 2];
    return cells[at] > 0 && Number.isFinite(sum) ? sum : null;
  },
};

/** Of ints or decimals. Cells: count, sum. */
export const exactSum: Aggregator = {
  empty: [0, 0],
  add(cells: Integer[], at: number, first: Value): void {
    if (first === null) return;
    (cells[at] as number)++;
    cells[at + 1] = addIntegers(cells[at + 1], first as Integer);
  },
  merge(cells: Integer[], at: number, from: readonly Integer[], fromAt: number): void {
    (cells[at] as number) += from[fromAt] as number;
    cells[at + 1] = addIntegers(cells[at + 1], from[fromAt + 1]);
  },
  result: (cells, at) => (cells[at] === 0 ? null : cells[at + 1]),
};

export const weightedCount: Aggregator = {
  ...count,
  add(cells: number[], at: number, first: Value, _second: Value, { weight = 1 }: WeightedOrder): void {
    if (first !== null) cells[at] += weight;
  },
};

export const weightedExactSum: Aggregator = {
  ...exactSum,
  add(cells: Integer[], at: number, first: Value, _second: Value, { weight = 1 }: WeightedOrder): void {
    if (first === null) return;
    (cells[at] as number) += weight;
    cells[at + 1] = addIntegers(cells[at + 1], multiplyIntegers(first as Integer, weight));
  },
};

/** A double. Cells: those of `sum`. */
export function average(sum: Aggregator): Aggregator {
  return {
    ...sum,
    result(cells, at) {
      const total = sum.result(cells, at);
      return total === null ? null : Number(total) / (cells[at] as number);
    },
  };
}

/** A decimal with `moreDigits` after the point, halves rounded away from zero. Cells: those of `sum`, which is exact. */
export function decimalAverage(sum: Aggregator, moreDigits: number): Aggregator {
  return {
    ...sum,
    result(cells: readonly Integer[], at: number): Value {
      return cells[at] === 0 ? null : divideRounded(rescale(cells[at + 1], 0, moreDigits), cells[at]);
    },
  };
}
