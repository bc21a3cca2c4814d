import type { AggregateCall } from '../../../src/expression/expression.ts';
import type { Type } from '../../../src/values/value.ts';
import type { Aggregator } from './aggregator.ts';
import { approximateDistinct } from './approximate-distinct.ts';
import { collectList, collectSet } from './collections.ts';
import { correlation, covariance, exactDoubleSum, exactVariance, intercept, slope } from './exact-moments.ts';
import { byOrder, byRank, extreme } from './extremes.ts';
import { standardDeviation, variance } from './moments.ts';
import { percentile } from './percentile.ts';
import { average, count, decimalAverage, doubleSum, exactSum, weightedCount, weightedExactSum } from './sums.ts';

const ofGrowing = { count, doubleSum, exactSum, variance };
const ofChanging = {
  count: weightedCount,
  doubleSum: exactDoubleSum,
  exactSum: weightedExactSum,
  variance: exactVariance,
};

function scaleOf(type: Type): number {
  return type.kind === 'decimal' ? type.scale : 0;
}

/**
 * For every call but `count_distinct`, whose members are stored one entry each. The caller applies `filter`.
 * If the input `changes`, counts, sums and moments take weights, and the others need a `Multiset`.
 */
export function aggregatorFor(call: AggregateCall, changes = false): Aggregator {
  const family = changes ? ofChanging : ofGrowing;
  if (call.name === 'count') return family.count;
  const { type } = call.arguments[0];
  const sum = type.kind === 'double' ? family.doubleSum : family.exactSum;
  const [divisor, secondDivisor] = call.arguments.map((argument) => 10 ** scaleOf(argument.type));
  switch (call.name) {
    case 'sum':
      return sum;
    case 'avg':
      return type.kind === 'decimal' ? decimalAverage(sum, scaleOf(call.type) - type.scale) : average(sum);
    case 'min':
      return extreme(-1, type);
    case 'max':
      return extreme(1, type);
    case 'first':
      return byOrder(-1, call.keepsNulls);
    case 'last':
      return byOrder(1, call.keepsNulls);
    case 'min_by':
      return byRank(-1);
    case 'max_by':
      return byRank(1);
    case 'variance':
      return family.variance('sample', divisor);
    case 'var_pop':
      return family.variance('population', divisor);
    case 'stddev':
      return standardDeviation('sample', divisor, family.variance);
    case 'stddev_pop':
      return standardDeviation('population', divisor, family.variance);
    case 'corr':
      return correlation;
    case 'covar_samp':
      return covariance('sample', divisor * secondDivisor);
    case 'covar_pop':
      return covariance('population', divisor * secondDivisor);
    case 'regr_slope':
      return slope(divisor, secondDivisor);
    case 'regr_intercept':
      return intercept(divisor);
    case 'collect_list':
      return collectList(call.parameter as number);
    case 'collect_set':
      return collectSet(call.parameter as number);
    case 'percentile':
      return percentile(call.parameter as number, divisor);
    case 'approx_count_distinct':
      return approximateDistinct;
    default:
      throw new Error(`There is no aggregator for ${call.canonical}`);
  }
}
