import { maxPrecision, powerOfTen, rescale } from '../../values/decimal.ts';
import {
  addIntegers,
  divideIntegers,
  divideRounded,
  integer,
  multiplyIntegers,
  negateInteger,
  remainderOfIntegers,
  subtractIntegers,
} from '../../values/integer.ts';
import type { Integer } from '../../values/value.ts';
import { asDecimalType, coerce, type DecimalType, decimalType, numeric } from '../casts.ts';
import { doubleToInt } from '../conversions.ts';
import { boundedDecimal, boundedDouble, boundedInt } from '../limits.ts';
import { apply, doubleType, type Implementation, intType, type Term } from '../term.ts';

export type ArithmeticOperator = '+' | '-' | '*' | '/' | '%' | 'pmod';

function positiveRemainder(a: Integer, b: Integer): Integer {
  const rest = remainderOfIntegers(a, b);
  return rest < 0 ? remainderOfIntegers(addIntegers(rest, b), b) : rest;
}

const onDoubles: Record<ArithmeticOperator, (a: number, b: number) => number | null> = {
  '+': (a, b) => boundedDouble(a + b),
  '-': (a, b) => boundedDouble(a - b),
  '*': (a, b) => boundedDouble(a * b),
  '/': (a, b) => (b === 0 ? null : boundedDouble(a / b)),
  '%': (a, b) => boundedDouble(a % b),
  pmod: (a, b) => boundedDouble(a % b < 0 ? ((a % b) + b) % b : a % b),
};

const onInts: Record<Exclude<ArithmeticOperator, '/'>, (a: Integer, b: Integer) => Integer | null> = {
  '+': (a, b) => boundedInt(addIntegers(a, b)),
  '-': (a, b) => boundedInt(subtractIntegers(a, b)),
  '*': (a, b) => boundedInt(multiplyIntegers(a, b)),
  '%': (a, b) => (b === 0 ? null : remainderOfIntegers(a, b)),
  pmod: (a, b) => (b === 0 ? null : positiveRemainder(a, b)),
};

/** A whole literal counts only the digits that it has. */
function operandType({ type, constant }: Term): DecimalType {
  if (type.kind !== 'int' || constant === undefined || constant === null) return asDecimalType(type);
  return decimalType(String(constant).replace('-', '').length, 0);
}

/** Beyond 38 digits, Spark gives up digits after the point, but keeps six. */
function resultType(wholeDigits: number, scale: number): DecimalType {
  const kept = Math.min(scale, Math.max(maxPrecision - wholeDigits, 6));
  return decimalType(wholeDigits + kept, kept);
}

function onDecimals(operator: ArithmeticOperator, x: DecimalType, y: DecimalType): [DecimalType, Implementation] {
  const [xWhole, yWhole] = [x.precision - x.scale, y.precision - y.scale];
  if (operator === '/') {
    const type = resultType(xWhole + y.scale, Math.max(6, x.scale + y.precision + 1));
    const shift = type.scale + y.scale - x.scale;
    const [up, down] = [powerOfTen(Math.max(shift, 0)), powerOfTen(Math.max(-shift, 0))];
    const divide = (a: Integer, b: Integer): Integer =>
      divideRounded(multiplyIntegers(a, up), multiplyIntegers(b, down));
    return [
      type,
      (a: Integer, b: Integer) => (b === 0 ? null : boundedDecimal(divide(a, b), type.precision, type.scale)),
    ];
  }
  const scale = operator === '*' ? x.scale + y.scale : Math.max(x.scale, y.scale);
  const isRemainder = operator === '%' || operator === 'pmod';
  const sumWhole = isRemainder ? Math.min(xWhole, yWhole) : Math.max(xWhole, yWhole) + 1;
  const type = resultType(operator === '*' ? xWhole + yWhole + 1 : sumWhole, scale);
  const fit = (exact: Integer): Integer =>
    boundedDecimal(rescale(exact, scale, type.scale), type.precision, type.scale);
  if (operator === '*') return [type, (a: Integer, b: Integer) => fit(multiplyIntegers(a, b))];
  const run = { '+': addIntegers, '-': subtractIntegers, '%': remainderOfIntegers, pmod: positiveRemainder }[operator];
  return [
    type,
    (a: Integer, b: Integer) =>
      isRemainder && b === 0 ? null : fit(run(rescale(a, x.scale, scale), rescale(b, y.scale, scale))),
  ];
}

/** A bare null takes the other side's type. */
function numericPair(left: Term, right: Term): [Term, Term] {
  const typed = (term: Term, other: Term): Term =>
    term.type.kind === 'null' ? coerce(term, numeric(other).type) : numeric(term);
  return [typed(left, right), typed(right, left)];
}

/** `guard` wraps the operation, for `try_add` and its kin. */
export function arithmetic(
  operator: ArithmeticOperator,
  left: Term,
  right: Term,
  guard = (run: Implementation) => run,
): Term {
  const [a, b] = numericPair(left, right);
  const kinds = [a.type.kind, b.type.kind];
  if (!kinds.includes('double')) {
    if (kinds.includes('decimal')) {
      const [type, run] = onDecimals(operator, operandType(a), operandType(b));
      return apply(type, [a, b], guard(run));
    }
    if (operator !== '/') return apply(intType, [a, b], guard(onInts[operator]));
  }
  return apply(doubleType, [coerce(a, doubleType), coerce(b, doubleType)], guard(onDoubles[operator]));
}

/** `div`: the whole part of the quotient. */
export function wholeQuotient(left: Term, right: Term): Term {
  const [a, b] = numericPair(left, right);
  if (a.type.kind === 'double' || b.type.kind === 'double') return apply(intType, [arithmetic('/', a, b)], doubleToInt);
  const [aScale, bScale] = [asDecimalType(a.type).scale, asDecimalType(b.type).scale];
  const scale = Math.max(aScale, bScale);
  return apply(intType, [a, b], (x: Integer, y: Integer) =>
    y === 0 ? null : boundedInt(divideIntegers(rescale(x, aScale, scale), rescale(y, bScale, scale))),
  );
}

export function negate(operand: Term): Term {
  const term = numeric(operand);
  const run = term.type.kind === 'int' ? (value: Integer) => boundedInt(negateInteger(value)) : negateInteger;
  return { ...apply(term.type, [term], run), meaning: term.meaning };
}

/** Works on the 64 bits of each operand. */
export function bitwise(operands: Term[], run: (a: bigint, b: bigint) => bigint): Term {
  const terms = operands.map((term) => coerce(term, intType));
  return apply(intType, terms, (a: Integer, b: Integer = 0) => integer(BigInt.asIntN(64, run(BigInt(a), BigInt(b)))));
}
