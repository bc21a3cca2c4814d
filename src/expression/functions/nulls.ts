import { typeName, type Value } from '../../values/value.ts';
import { coerce, commonMeaning, commonType } from '../casts.ts';
import { equal, orderOf } from '../operators/comparison.ts';
import { choose, firstNotNull, isNull, not } from '../operators/logic.ts';
import { applyToAll, booleanType, constant, doubleType, intType, once, stringType, type Term } from '../term.ts';
import type { SqlFunction } from './definition.ts';

function nullIf(subject: Term, other: Term): Term {
  return once(subject, (value) => choose([equal(value, other), constant({ kind: 'null' }, null), value]));
}

/** The greatest for a `sign` of 1, the least for -1. */
export function extremeOf(order: (a: never, b: never) => number, sign: number, values: Value[]): Value {
  let best: Value = null;
  for (const value of values) {
    if (value !== null && (best === null || sign * order(value as never, best as never) > 0)) best = value;
  }
  return best;
}

function extreme(operands: Term[], sign: number): Term {
  const type = commonType(operands);
  const order = orderOf(type, operands[0]);
  const terms = operands.map((term) => coerce(term, type));
  const result = applyToAll(type, terms, (...values: Value[]) => extremeOf(order, sign, values));
  return { ...result, meaning: commonMeaning(operands) };
}

export const nullFunctions: SqlFunction[] = [
  {
    signature: 'coalesce(x, …)',
    aliases: ['nvl', 'ifnull'],
    doc: 'The first argument that is not null.',
    check: firstNotNull,
  },
  { signature: 'nullif(x, y)', doc: 'Null if the two are equal, else x.', check: ([x, y]) => nullIf(x, y) },
  { signature: 'nullifzero(x)', doc: 'Null in place of 0.', check: ([x]) => nullIf(x, constant(intType, 0)) },
  { signature: 'zeroifnull(x)', doc: '0 in place of null.', check: ([x]) => firstNotNull([x, constant(intType, 0)]) },
  {
    signature: 'nvl2(x, a, b)',
    doc: 'a if x is not null, else b.',
    check: ([x, a, b]) => choose([not(isNull(x)), a, b]),
  },
  { signature: 'if(condition, a, b)', doc: 'a if the condition is true, else b.', check: choose },
  { signature: 'isnull(x)', doc: 'The same as `x is null`.', check: ([x]) => isNull(x) },
  { signature: 'isnotnull(x)', doc: 'The same as `x is not null`.', check: ([x]) => not(isNull(x)) },
  {
    signature: 'isnan(x)',
    doc: 'Always false, since NaN is read as null.',
    check: ([x]) => applyToAll(booleanType, [coerce(x, doubleType)], () => false),
  },
  {
    signature: 'greatest(x, y, …)',
    doc: 'The greatest argument that is not null.',
    check: (terms) => extreme(terms, 1),
  },
  { signature: 'least(x, y, …)', doc: 'The least argument that is not null.', check: (terms) => extreme(terms, -1) },
  { signature: 'typeof(x)', doc: 'The name of the type of x.', check: ([x]) => constant(stringType, typeName(x.type)) },
];
