import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkExpression } from '../../src/expression/check.ts';
import type { Value } from '../../src/values/value.ts';
import { columnsOf, evaluator, outcome } from './evaluate.ts';

const seed = 20_240_229;
const overflow = 'rejected: overflow';
const canonical = (big: bigint): Value => (Number.isSafeInteger(Number(big)) ? Number(big) : big);
const size = (big: bigint): bigint => (big < 0n ? -big : big);

/** Values of every length, and those next to where a double or an int ends. */
function upTo(most: bigint): fc.Arbitrary<bigint> {
  const edges = fc
    .tuple(fc.constantFrom(0n, 2n ** 53n, -(2n ** 53n), 94_906_266n, most, -most), fc.bigInt(-2n, 2n))
    .map(([edge, by]) => edge + by);
  const anyLength = fc
    .tuple(fc.bigInt(-most, most), fc.bigInt(0n, BigInt(most.toString(2).length)))
    .map(([value, bits]) => value >> bits);
  return fc.oneof(edges, anyLength).filter((value) => value <= most && value >= -most);
}

test.each<[string, (a: bigint, b: bigint) => bigint | null]>([
  ['a + b', (a, b) => a + b],
  ['a - b', (a, b) => a - b],
  ['a * b', (a, b) => a * b],
  ['a div b', (a, b) => (b === 0n ? null : a / b)],
  ['a % b', (a, b) => (b === 0n ? null : a % b)],
  ['-a', (a) => -a],
  ['abs(a)', size],
])('%s on ints agrees with BigInt', (text, model) => {
  const evaluate = evaluator(text, columnsOf({ a: 'int', b: 'int' }));
  const int = upTo(2n ** 63n).filter((value) => value < 2n ** 63n);
  const agrees = fc.property(int, int, (a, b) => {
    const exact = model(a, b);
    const expected = exact === null ? null : BigInt.asIntN(64, exact) === exact ? canonical(exact) : overflow;
    expect(outcome(() => evaluate(canonical(a), canonical(b)))).toBe(expected);
  });
  fc.assert(agrees, { seed, numRuns: 1500 });
});

const decimal = fc.integer({ min: 1, max: 38 }).chain((precision) =>
  fc.record({
    precision: fc.constant(precision),
    scale: fc.integer({ min: 0, max: precision }),
    value: upTo(10n ** BigInt(precision) - 1n),
  }),
);

/** Each takes two numbers over the common denominator `one`, and gives a fraction. */
test.each<[string, (a: bigint, b: bigint, one: bigint) => [bigint, bigint]]>([
  ['a + b', (a, b, one) => [a + b, one]],
  ['a - b', (a, b, one) => [a - b, one]],
  ['a * b', (a, b, one) => [a * b, one * one]],
  ['a / b', (a, b) => [a, b]],
  ['a % b', (a, b, one) => (b === 0n ? [0n, 0n] : [a % b, one])],
  ['cast(a as decimal(18,4))', (a, _, one) => [a, one]],
  ['cast(string(a) as decimal(18,4))', (a, _, one) => [a, one]],
  ['if(a < b, -1.0, if(a = b, 0.0, 1.0))', (a, b) => [a < b ? -1n : a === b ? 0n : 1n, 1n]],
])('%s on decimals is the exact result, rounded once', (text, model) => {
  const agrees = fc.property(decimal, decimal, (a, b) => {
    const columns = columnsOf({ a: `decimal(${a.precision},${a.scale})`, b: `decimal(${b.precision},${b.scale})` });
    const { precision, scale } = checkExpression(text, columns).type as { precision: number; scale: number };
    const [top, bottom] = model(
      a.value * 10n ** BigInt(38 - a.scale),
      b.value * 10n ** BigInt(38 - b.scale),
      10n ** 38n,
    );
    const found = outcome(() => evaluator(text, columns)(canonical(a.value), canonical(b.value)));
    if (bottom === 0n) return void expect(found).toBeNull();
    const rounded = (2n * size(top) * 10n ** BigInt(scale) + size(bottom)) / (2n * size(bottom));
    expect(found).toBe(
      rounded >= 10n ** BigInt(precision) ? overflow : canonical(top < 0n === bottom < 0n ? rounded : -rounded),
    );
  });
  fc.assert(agrees, { seed, numRuns: 500 });
});

test('a double rounds as it is written', () => {
  const evaluate = evaluator('round(x, 2)', columnsOf({ x: 'double' }));
  const agrees = fc.property(upTo(10n ** 15n - 1n), (thousandths) => {
    const hundredths = (thousandths + (thousandths < 0n ? -5n : 5n)) / 10n;
    expect(evaluate(Number(`${thousandths}e-3`))).toBe(Number(`${hundredths}e-2`));
  });
  fc.assert(agrees, { seed, numRuns: 2000 });
});

test.each([
  ['x * x', overflow],
  ['exp(x)', overflow],
  ['cast(x as int)', overflow],
  ['cast(x as decimal(38,0))', overflow],
  ['cast(x as timestamp)', overflow],
  ['try_cast(x as int)', null],
  ['sqrt(-x)', null],
  ['round(x, 2)', 1e300],
])('%s of 1e300', (text, expected) => {
  expect(outcome(() => evaluator(text, columnsOf({ x: 'double' }))(1e300))).toBe(expected);
});
