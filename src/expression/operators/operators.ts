import type { Operator } from '../syntax/tree.ts';
import { once, type Term } from '../term.ts';
import { arithmetic, bitwise, negate, wholeQuotient } from './arithmetic.ts';
import { equal, equalOrBothNull, isIn, ordered } from './comparison.ts';
import { item } from './item.ts';
import { allOf, anyOf, choose, not } from './logic.ts';
import { timeOrNumberArithmetic } from './time-arithmetic.ts';

export const operators: Record<Operator, (operands: Term[]) => Term> = {
  '+': ([a, b]) => timeOrNumberArithmetic('+', a, b),
  '-': ([a, b]) => timeOrNumberArithmetic('-', a, b),
  '*': ([a, b]) => timeOrNumberArithmetic('*', a, b),
  '/': ([a, b]) => timeOrNumberArithmetic('/', a, b),
  '%': ([a, b]) => arithmetic('%', a, b),
  div: ([a, b]) => wholeQuotient(a, b),
  negate: ([a]) => negate(a),
  '&': (operands) => bitwise(operands, (a, b) => a & b),
  '|': (operands) => bitwise(operands, (a, b) => a | b),
  '^': (operands) => bitwise(operands, (a, b) => a ^ b),
  '~': (operands) => bitwise(operands, (a) => ~a),
  '=': ([a, b]) => equal(a, b),
  '<=>': ([a, b]) => equalOrBothNull(a, b),
  '<': ([a, b]) => ordered('<', a, b),
  '<=': ([a, b]) => ordered('<=', a, b),
  '>': ([a, b]) => ordered('>', a, b),
  '>=': ([a, b]) => ordered('>=', a, b),
  in: ([subject, ...items]) => isIn(subject, items),
  between: ([subject, low, high]) =>
    once(subject, (value) => allOf([ordered('>=', value, low), ordered('<=', value, high)])),
  and: allOf,
  or: anyOf,
  not: ([a]) => not(a),
  case: choose,
  case_of: ([subject, ...rest]) =>
    once(subject, (value) =>
      choose(rest.map((term, i) => (i % 2 === 0 && i < rest.length - 1 ? equal(value, term) : term))),
    ),
  item: ([whole, key]) => item(whole, key),
};
