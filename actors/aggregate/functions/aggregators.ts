import type { AggregateCall } from '../../../src/expression/expression.ts';
import type { Type } from '../../../src/values/value.ts';
import type { Aggregator } from './aggregator.ts';
import { approximateDistinct } from './approximate-distinct.ts';
import { byOrder, byRank, extreme } from './extremes.ts';
import { standardDeviation, variance } from './moments.ts';
import { percentile } from './percentile.ts';
import { average, count, decimalAverage, doubleSum, exactSum } from './sums.ts';

function scaleOf(type: Type): number {
  return type.kind === 'decimal' ? type.scale : 0;
}

/** For every call but `count_distinct`, whose members are stored one entry each. The caller applies `filter`. */
export function aggregatorFor(call: AggregateCall): Aggregator {
  if (call.name === 'count') return count;
  const { type } = call.arguments[0];
  const sum = type.kind === 'double' ? doubleSum : exactSum;
  const divisor = 10 ** scaleOf(type);
  switch (call.name) {
    case 'sum':
      return sum;
    case 'avg':
      return type.kind === 'decimal' ? decimalAverage(scaleOf(call.type) - type.scale) : average(sum);
    case 'min':
      return extreme(-1, type);
    case 'max':
      return extreme(1, type);
    case 'first':
      return byOrder(-1);
    case 'last':
      return byOrder(1);
    case 'min_by':
      return byRank(-1);
    case 'max_by':
      return byRank(1);
    case 'variance':
      return variance('sample', divisor);
    case 'var_pop':
      return variance('population', divisor);
    case 'stddev':
      return standardDeviation('sample', divisor);
    case 'stddev_pop':
      return standardDeviation('population', divisor);
    case 'percentile':
      return percentile(call.parameter as number, divisor);
    case 'approx_count_distinct':
      return approximateDistinct;
    default:
      throw new Error(`There is no aggregator for ${call.canonical}`);
  }
}
