import { negateInteger } from '../../values/integer.ts';
import type { Integer } from '../../values/value.ts';
import { numeric } from '../casts.ts';
import { boundedDouble, boundedInt } from '../limits.ts';
import { type ArithmeticOperator, arithmetic, bitwise, negate } from '../operators/arithmetic.ts';
import { apply, constant, doubleType, intType, orNullOnOverflow, type Term } from '../term.ts';
import { type SqlFunction, taking } from './definition.ts';

function onDoubles(
  signature: string,
  doc: string,
  run: (x: number, y: number) => number,
  ...aliases: string[]
): SqlFunction {
  return {
    signature,
    aliases,
    doc,
    check: taking([doubleType], doubleType, (x: number, y: number) => boundedDouble(run(x, y))),
  };
}

function lenient(name: string, operator: ArithmeticOperator): SqlFunction {
  return {
    signature: `${name}(x, y)`,
    doc: `As \`x ${operator} y\`, but null on overflow.`,
    check: ([x, y]) => arithmetic(operator, x, y, orNullOnOverflow),
  };
}

/** The logarithm of zero is null, not an overflow. */
function ofPositive(logarithm: (x: number) => number): (x: number) => number {
  return (x) => (x > 0 ? logarithm(x) : Number.NaN);
}

const ln = ofPositive(Math.log);

function absolute([x]: Term[]): Term {
  const term = numeric(x);
  const size = (value: Integer): Integer => (value < 0 ? negateInteger(value) : value);
  const run = term.type.kind === 'int' ? (value: Integer) => boundedInt(size(value)) : size;
  return { ...apply(term.type, [term], run), meaning: term.meaning };
}

function widthBucket(x: number, from: number, to: number, buckets: number): number | null {
  if (buckets < 1 || from === to || !Number.isSafeInteger(buckets + 1)) return null;
  if (from < to ? x < from : x > from) return 0;
  if (from < to ? x >= to : x <= to) return buckets + 1;
  const bucket = Math.floor((buckets * (x - from)) / (to - from)) + 1;
  return Number.isSafeInteger(bucket) ? bucket : null;
}

export const numberFunctions: SqlFunction[] = [
  { signature: 'abs(x)', doc: 'Without its sign.', check: absolute },
  { signature: 'negative(x)', doc: 'The same as `-x`.', check: ([x]) => negate(x) },
  {
    signature: 'mod(x, y)',
    doc: 'The same as `x % y`, which has the sign of x.',
    check: ([x, y]) => arithmetic('%', x, y),
  },
  {
    signature: 'pmod(x, y)',
    doc: 'The remainder, never negative for a positive y.',
    check: ([x, y]) => arithmetic('pmod', x, y),
  },
  lenient('try_add', '+'),
  lenient('try_subtract', '-'),
  lenient('try_multiply', '*'),
  lenient('try_divide', '/'),
  onDoubles('sign(x)', '-1, 0 or 1.', Math.sign, 'signum'),
  onDoubles('pow(x, y)', 'x to the power of y.', Math.pow, 'power'),
  onDoubles('sqrt(x)', 'The square root.', Math.sqrt),
  onDoubles('cbrt(x)', 'The cube root.', Math.cbrt),
  onDoubles('hypot(x, y)', 'The square root of x² + y².', Math.hypot),
  onDoubles('exp(x)', 'e to the power of x.', Math.exp),
  onDoubles('ln(x)', 'The natural logarithm; null unless x is positive.', ln),
  onDoubles('log([base, ]x)', 'The logarithm, by default the natural one.', (a, b) =>
    b === undefined ? ln(a) : ln(b) / ln(a),
  ),
  onDoubles('log10(x)', 'The logarithm to base 10.', ofPositive(Math.log10)),
  onDoubles('log2(x)', 'The logarithm to base 2.', ofPositive(Math.log2)),
  onDoubles('log1p(x)', 'The natural logarithm of 1 + x.', (x) => (x > -1 ? Math.log1p(x) : Number.NaN)),
  onDoubles('sin(x)', 'The sine of an angle in radians.', Math.sin),
  onDoubles('cos(x)', 'The cosine of an angle in radians.', Math.cos),
  onDoubles('tan(x)', 'The tangent of an angle in radians.', Math.tan),
  onDoubles('asin(x)', 'The inverse sine, in radians.', Math.asin),
  onDoubles('acos(x)', 'The inverse cosine, in radians.', Math.acos),
  onDoubles('atan(x)', 'The inverse tangent, in radians.', Math.atan),
  onDoubles('atan2(y, x)', 'The angle of the point (x, y), in radians.', Math.atan2),
  onDoubles('tanh(x)', 'The hyperbolic tangent.', Math.tanh),
  onDoubles('degrees(x)', 'Radians as degrees.', (x) => x * (180 / Math.PI)),
  onDoubles('radians(x)', 'Degrees as radians.', (x) => x * (Math.PI / 180)),
  { signature: 'pi()', doc: '3.14159…', check: () => constant(doubleType, Math.PI) },
  { signature: 'e()', doc: '2.71828…', check: () => constant(doubleType, Math.E) },
  {
    signature: 'width_bucket(x, from, to, buckets)',
    doc: 'Which of that many equal buckets holds x, from 1; 0 or buckets + 1 outside them.',
    check: taking([doubleType, doubleType, doubleType, 'count'], intType, widthBucket),
  },
  {
    signature: 'shiftleft(x, bits)',
    doc: 'The 64 bits of x moved left.',
    check: (terms) => bitwise(terms, (x, bits) => x << (bits & 63n)),
  },
  {
    signature: 'shiftright(x, bits)',
    doc: 'The 64 bits of x moved right, keeping the sign.',
    check: (terms) => bitwise(terms, (x, bits) => x >> (bits & 63n)),
  },
];
