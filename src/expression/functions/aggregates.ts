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
  keepsNulls?: boolean;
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
  if (!skipNulls || skipNulls.constant === true) return picking(name, x);
  if (skipNulls.constant === false) return { ...picking(name, x), keepsNulls: true };
  throw mistake(`write true to skip nulls, as ${name} does without it, or false to keep them`, skipNulls);
}

/** A list is one cell, which is rewritten whenever its group changes. */
export const maxCollected = 10_000;

export function literalCount(term: Term, what: string, most: number): number {
  const count = term.constant;
  if (term.type.kind === 'int' && typeof count === 'number' && count >= 1 && count <= most) return count;
  throw mistake(`${what} is a whole number from 1 to ${most.toLocaleString('en')}, written out`, term);
}

function collecting(name: string, x: Term, most: Term): Aggregation {
  const parameter = literalCount(most, 'the most values to keep', maxCollected);
  return { name, terms: [x], type: { kind: 'list', of: x.type }, parameter };
}

function ofPairs(name: string, parameters: string, doc: string): AggregateFunction {
  return {
    signature: `${name}(${parameters})`,
    doc,
    check: (terms) => ({ name, terms: terms.map(numeric), type: doubleType }),
  };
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
    signature: 'first(x[, skip_nulls])',
    aliases: ['first_value', 'any_value'],
    doc: 'The earliest value, by time and then by position. With `false`, nulls are not skipped.',
    check: (terms) => edge('first', terms),
  },
  {
    signature: 'last(x[, skip_nulls])',
    aliases: ['last_value'],
    doc: 'The latest value, by time and then by position. With `false`, nulls are not skipped.',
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
  ofPairs('corr', 'x, y', "Pearson's correlation, over the rows that have both values."),
  ofPairs('covar_samp', 'x, y', 'The covariance of a sample.'),
  ofPairs('covar_pop', 'x, y', 'The covariance of a population.'),
  ofPairs('regr_slope', 'y, x', 'The slope of the least-squares line of y on x.'),
  ofPairs('regr_intercept', 'y, x', 'The value of that line where x is 0.'),
  {
    signature: 'collect_list(x, n)',
    doc: 'A list of the earliest `n` values, by time and then by position.',
    check: ([x, most]) => collecting('collect_list', x, most),
  },
  {
    signature: 'collect_set(x, n)',
    doc: 'A list of the least `n` different values, in rising order.',
    check: ([x, most]) => collecting('collect_set', ordering(x), most),
  },
  {
    signature: 'percentile(x, fraction[, accuracy])',
    aliases: ['percentile_approx', 'approx_percentile'],
    doc: 'The value below which that fraction lies. It is [approximate](windows.md#aggregates) over many values, and `accuracy` is ignored.',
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
