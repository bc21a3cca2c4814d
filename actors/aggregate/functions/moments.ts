import type { Value } from '../../../src/values/value.ts';
import type { Aggregator } from './aggregator.ts';

/**
 * Variance, of values that are `divisor` times too large (a decimal without its point).
 * Cells: count, mean, sum of squared distances from the mean. Welford's method adds and Chan's merges.
 */
export function variance(of: 'sample' | 'population', divisor: number): Aggregator {
  const lostDegrees = of === 'sample' ? 1 : 0;
  return {
    empty: [0, 0, 0],
    add(cells: number[], at: number, first: Value): void {
      if (first === null) return;
      const value = Number(first);
      const distance = value - cells[at + 1];
      cells[at + 1] += distance / ++cells[at];
      cells[at + 2] += distance * (value - cells[at + 1]);
    },
    merge(cells: number[], at: number, from: readonly number[], fromAt: number): void {
      if (from[fromAt] === 0) return;
      const count = cells[at];
      const share = from[fromAt] / (count + from[fromAt]);
      const distance = from[fromAt + 1] - cells[at + 1];
      cells[at] += from[fromAt];
      cells[at + 1] += distance * share;
      cells[at + 2] += from[fromAt + 2] + count * share * distance * distance;
    },
    result(cells: readonly number[], at: number): Value {
      if (cells[at] <= lostDegrees) return null;
      const result = cells[at + 2] / (cells[at] - lostDegrees) / divisor ** 2;
      return Number.isFinite(result) ? result : null;
    },
  };
}

export function standardDeviation(of: 'sample' | 'population', divisor: number, varianceOf = variance): Aggregator {
  const squared = varianceOf(of, divisor);
  return {
    ...squared,
    result(cells, at) {
      const result = squared.result(cells, at);
      return result === null ? null : Math.sqrt(result as number);
    },
  };
}
