import type { Integer, Value } from '../../../src/values/value.ts';
import type { Aggregator, Cell } from './aggregator.ts';
import { type Dyadic, dyadic, minus, plus, quotient, times, zero } from './dyadic.ts';

// Statistics from sums that are never rounded. A row that is taken back leaves no trace, and no order of rows or
// batches can change a digit. A `divisor` says how many times too large values are (a decimal without its point).

type Of = 'sample' | 'population';

/** Cells: count, then the mantissa and exponent of the sum of each of a row's `terms`. */
function ofSums(
  arity: 1 | 2,
  terms: (x: Dyadic, y: Dyadic) => Dyadic[],
  finish: (count: number, sums: Dyadic[]) => Value,
): Aggregator {
  const places = terms(zero, zero).map((_, index) => 1 + 2 * index);
  const sumAt = (cells: readonly Cell[], at: number): Dyadic => [cells[at] as Integer, cells[at + 1] as number];
  const addAt = (cells: Cell[], at: number, term: Dyadic): void => {
    const sum = plus(sumAt(cells, at), term);
    cells[at] = sum[0];
    cells[at + 1] = sum[1];
  };
  return {
    empty: [0, ...places.flatMap(() => zero)],
    add(cells, at, first, second, { weight = 1 }) {
      if (first === null || (arity === 2 && second === null)) return;
      (cells[at] as number) += weight;
      const added = terms(dyadic(first as Integer), arity === 2 ? dyadic(second as Integer) : zero);
      for (let index = 0; index < added.length; index++) {
        addAt(cells, at + places[index], weight === 1 ? added[index] : times(added[index], [weight, 0]));
      }
    },
    merge(cells, at, from, fromAt) {
      (cells[at] as number) += from[fromAt] as number;
      for (const place of places) addAt(cells, at + place, sumAt(from, fromAt + place));
    },
    result(cells, at) {
      const sums = places.map((place) => sumAt(cells, at + place));
      return cells[at] === 0 ? null : finish(cells[at] as number, sums);
    },
  };
}

/** The covariance of a population, times the square of its count. */
function comoment(count: number, x: Dyadic, y: Dyadic, xy: Dyadic): Dyadic {
  return minus(times([count, 0], xy), times(x, y));
}

function perPair(moment: Dyadic, count: number, of: Of, divisor: number): Value {
  return quotient(moment, times(times([count, 0], [of === 'sample' ? count - 1 : count, 0]), dyadic(divisor)));
}

export const exactDoubleSum = ofSums(
  1,
  (x) => [x],
  (_count, [x]) => quotient(x),
);

export function exactVariance(of: Of, divisor: number): Aggregator {
  return ofSums(
    1,
    (x) => [x, times(x, x)],
    (count, [x, xx]) => perPair(comoment(count, x, x, xx), count, of, divisor ** 2),
  );
}

export function covariance(of: Of, divisor: number): Aggregator {
  return ofSums(
    2,
    (x, y) => [x, y, times(x, y)],
    (count, [x, y, xy]) => perPair(comoment(count, x, y, xy), count, of, divisor),
  );
}

export const correlation = ofSums(
  2,
  (x, y) => [x, y, times(x, y), times(x, x), times(y, y)],
  (count, [x, y, xy, xx, yy]) => {
    const joint = comoment(count, x, y, xy);
    const squared = quotient(times(joint, joint), times(comoment(count, x, x, xx), comoment(count, y, y, yy)));
    return squared === null ? null : (joint[0] < 0 ? -1 : 1) * Math.sqrt(squared) + 0;
  },
);

const regressionTerms = (y: Dyadic, x: Dyadic): Dyadic[] => [x, y, times(x, y), times(x, x)];

export function slope(yDivisor: number, xDivisor: number): Aggregator {
  return ofSums(2, regressionTerms, (count, [x, y, xy, xx]) =>
    quotient(times(comoment(count, x, y, xy), dyadic(xDivisor)), times(comoment(count, x, x, xx), dyadic(yDivisor))),
  );
}

export function intercept(yDivisor: number): Aggregator {
  return ofSums(2, regressionTerms, (count, [x, y, xy, xx]) =>
    quotient(minus(times(y, xx), times(x, xy)), times(comoment(count, x, x, xx), dyadic(yDivisor))),
  );
}
