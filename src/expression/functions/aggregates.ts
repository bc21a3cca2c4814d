import type { Type } from '../../values/value.ts';
import { coerce, decimalType, numeric } from '../casts.ts';
import { identity, orderOf } from '../operators/comparison.ts';
import { booleanType, doubleType, intType, mistake, type Term } from '../term.ts';
import type { Documented } from './definition.ts';

/** What the engine keeps for a call. */
export interface Aggregation {
  name: string;
  /** The call's first arguments, cast as needed. */
  terms: Term[];
  type: Type;
  parameter?: number;
  meaning?: Term['meaning'];
}

export interface AggregateFunction extends Documented {
  check(terms: Term[]): Aggregation;
}

function ordering(term: Term): Term {
  orderOf(term.type, term);
  return term;
}

/** Gives back one of the values of its first argument. */
function picking(name: string, ...terms: Term[]): Aggregation {
  return { name, terms, type: terms[0].type, meaning: terms[0].meaning };
}

function edge(name: string, [x, skipNulls]: Term[]): Aggregation {
  if (skipNulls && skipNulls.constant !== true) throw mistake(`${name} always skips nulls; leave this out`, skipNulls);
  return picking(name, x);
}

function statistic(name: string, x: Term): Aggregation {
  return { name, terms: [numeric(x)], type: doubleType };
}

function sum(x: Term): Aggregation {
  const { type } = x;
  return { ...picking('sum', x), type: type.kind === 'decimal' ? decimalType(type.precision + 10, type.scale) : type };
}

function average(x: Term): Aggregation {
  const { type } = x;
  return {
    ...picking('avg', x),
    type: type.kind === 'decimal' ? decimalType(type.precision + 4, type.scale + 4) : doubleType,
  };
}

function percentile([x, fraction]: Term[]): Aggregation {
  const parameter = fraction.type.kind === 'list' ? undefined : coerce(fraction, doubleType).constant;
  if (typeof parameter !== 'number' || parameter < 0 || parameter > 1) {
    throw mistake('a percentile is one number from 0 to 1, written out, such as 0.95', fraction);
  }
  return { ...statistic('percentile', x), parameter };
}

export const aggregateFunctions: AggregateFunction[] = [
  {
    signature: 'count(x)',
    doc: 'The number of values. `count(*)` counts rows; `count(distinct x)` counts different values, exactly.',
    check: ([x]) => ({ name: 'count', terms: (x.constant ?? null) === null ? [x] : [], type: intType }),
  },
  {
    signature: 'count_if(condition)',
    doc: 'The number of rows for which the condition is true.',
    check: () => ({ name: 'count', terms: [], type: intType }),
  },
  {
    signature: 'count_distinct(x)',
    doc: 'The same as `count(distinct x)`.',
    check: ([x]) => ({ name: 'count_distinct', terms: [identity(x)], type: intType }),
  },
  {
    signature: 'approx_count_distinct(x)',
    doc: 'An estimate of the number of different values, in bounded memory.',
    check: ([x]) => ({ name: 'approx_count_distinct', terms: [identity(x)], type: intType }),
  },
  { signature: 'sum(x)', doc: 'The sum; exact for int and decimal.', check: ([x]) => sum(numeric(x)) },
  {
    signature: 'avg(x)',
    aliases: ['mean'],
    doc: 'The mean: a double, or a decimal with four more places.',
    check: ([x]) => average(numeric(x)),
  },
  { signature: 'min(x)', doc: 'The least value.', check: ([x]) => picking('min', ordering(x)) },
  { signature: 'max(x)', doc: 'The greatest value.', check: ([x]) => picking('max', ordering(x)) },
  {
    signature: 'min_by(x, by)',
    doc: 'x of the row where `by` is least.',
    check: ([x, by]) => picking('min_by', x, ordering(by)),
  },
  {
    signature: 'max_by(x, by)',
    doc: 'x of the row where `by` is greatest.',
    check: ([x, by]) => picking('max_by', x, ordering(by)),
  },
  {
    signature: 'first(x[, true])',
    aliases: ['first_value', 'any_value'],
    doc: 'The earliest value, by time and then by position.',
    check: (terms) => edge('first', terms),
  },
  {
    signature: 'last(x[, true])',
    aliases: ['last_value'],
    doc: 'The latest value, by time and then by position.',
    check: (terms) => edge('last', terms),
  },
  {
    signature: 'stddev(x)',
    aliases: ['stddev_samp', 'std'],
    doc: 'The standard deviation of a sample.',
    check: ([x]) => statistic('stddev', x),
  },
  {
    signature: 'stddev_pop(x)',
    doc: 'The standard deviation of a population.',
    check: ([x]) => statistic('stddev_pop', x),
  },
  {
    signature: 'variance(x)',
    aliases: ['var_samp'],
    doc: 'The variance of a sample.',
    check: ([x]) => statistic('variance', x),
  },
  { signature: 'var_pop(x)', doc: 'The variance of a population.', check: ([x]) => statistic('var_pop', x) },
  {
    signature: 'percentile(x, fraction[, accuracy])',
    aliases: ['percentile_approx', 'approx_percentile'],
    doc: 'The value below which that fraction lies. It is [approximate](actors.md) over many values, and `accuracy` is ignored.',
    check: percentile,
  },
  {
    signature: 'median(x)',
    doc: 'The same as `percentile(x, 0.5)`.',
    check: ([x]) => ({ ...statistic('percentile', x), parameter: 0.5 }),
  },
  {
    signature: 'bool_and(condition)',
    aliases: ['every'],
    doc: 'Whether every value is true.',
    check: ([x]) => picking('min', coerce(x, booleanType)),
  },
  {
    signature: 'bool_or(condition)',
    aliases: ['any', 'some'],
    doc: 'Whether any value is true.',
    check: ([x]) => picking('max', coerce(x, booleanType)),
  },
];
