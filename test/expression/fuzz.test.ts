/** @module-tag slow */
import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkAggregate, checkExpression } from '../../src/expression/check.ts';
import { ExpressionError } from '../../src/expression/expression.ts';
import { functionFamilies } from '../../src/expression/functions/catalog.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Row, Type, Value } from '../../src/values/value.ts';
import { columnsOf, evaluator } from './evaluate.ts';

const seed = Number(process.env.WEIR_TEST_SEED ?? 7);
const columns = columnsOf({
  a: 'int',
  x: 'double',
  d: 'decimal(38,6)',
  s: 'string',
  t: 'timestamp',
  p: 'boolean',
  j: 'json',
});
const rows: Row[] = [
  [2, 2.5, 1_500_000, 'a,😀 b', 1_700_000_000_123, true, { a: [1, null] }],
  [0, 0, 0, '', 0, false, []],
  [-3, -5e-324, -1, '-12.5', -62_167_219_200_000, null, [[1], 'x', null, { a: 1 }]],
  [2n ** 63n - 1n, Number.MAX_VALUE, 10n ** 38n - 1n, '😀\\', 253_402_300_799_999, true, 2n ** 70n],
  [-(2n ** 63n), -1e19, 1n - 10n ** 38n, '1e999', -1, false, '2024-02-30'],
  [null, null, null, null, null, null, null],
];

const leaves = [
  ...['a', 'x', 'd', 's', 't', 'p', 'j'].flatMap((name) => [name, name, name]),
  ...['null', '0', '1', '-2', '0.5', '1e300', 'true', "''", "'day'", "'(.)'", "'yyyy'", "'UTC'", "'$.a'", "'😀'"],
  ...['interval 1 day', 'j.a', 'array(a, 1)', "split(s, '')", 'array(array(d))', 'array()', 'date(t)', '(t - t)'],
];
const operators = ['+', '-', '*', '/', '%', 'div', '||', '&', '=', '<=>', '<', 'and', 'or', 'like', 'rlike'];
const types = ['int', 'double', 'decimal(5,2)', 'string', 'boolean', 'timestamp', 'date', 'json', 'array<int>'];
const signatures = functionFamilies.flatMap((family) => family.functions.map(({ signature }) => signature));

function callOf(signature: string, operand: fc.Arbitrary<string>): fc.Arbitrary<string> {
  const [name, parameters] = signature.split('(');
  const most = parameters.split(',').length;
  const minLength = parameters.replace(/\[.*\]/, '').match(/\w+/g)?.length ?? 0;
  return fc.array(operand, { minLength, maxLength: most }).map((operands) => `${name}(${operands.join(', ')})`);
}

function above(operand: fc.Arbitrary<string>): fc.Arbitrary<string> {
  const three = fc.tuple(operand, operand, operand);
  return fc.oneof(
    fc.constantFrom(...signatures).chain((signature) => callOf(signature, operand)),
    fc.tuple(operand, fc.constantFrom(...operators), operand).map((parts) => `(${parts.join(' ')})`),
    fc.tuple(operand, fc.constantFrom(...types)).map(([value, type]) => `cast(${value} as ${type})`),
    three.chain(([a, b, c]) =>
      fc.constantFrom(
        `(${a} in (${b}, ${c}))`,
        `(${a} between ${b} and ${c})`,
        `${a}[${b}]`,
        `case ${a} when ${b} then ${c} end`,
        `(${a} - interval 1 year)`,
      ),
    ),
  );
}

function isInteger(value: Value, below: bigint): boolean {
  const isCanonical = typeof value === 'bigint' ? !Number.isSafeInteger(Number(value)) : Number.isSafeInteger(value);
  return isCanonical && (value as bigint) < below && (value as bigint) >= -below;
}

function isOfType(value: Value, type: Type): boolean {
  if (value === null) return true;
  if (value === undefined || Object.is(value, -0)) return false;
  if (type.kind === 'int') return isInteger(value, 2n ** 63n);
  if (type.kind === 'decimal') return type.scale <= type.precision && isInteger(value, 10n ** BigInt(type.precision));
  if (type.kind === 'double') return Number.isFinite(value);
  if (type.kind === 'timestamp')
    return Number.isInteger(value) && /^\d{4}-/.test(new Date(value as number).toISOString());
  if (type.kind === 'list') return Array.isArray(value) && value.every((item) => isOfType(item, type.of));
  if (type.kind === 'string') return typeof value === 'string' && value.isWellFormed();
  return type.kind === 'json' || typeof value === type.kind;
}

function accepted<Result>(text: string, check: () => Result): Result | undefined {
  try {
    return check();
  } catch (error) {
    if (error instanceof ExpressionError && error.at >= 0 && error.at <= text.length) return undefined;
    throw new Error(`${text} threw ${inspect(error)}`);
  }
}

/** Whether it checks. If so, it must give values of its type, or reject the record. */
function exercise(text: string): boolean {
  const aggregate = accepted(text, () => checkAggregate(text, columns, []));
  const expression = accepted(text, () => checkExpression(text, columns));
  if (!expression) return aggregate !== undefined;
  const evaluate = evaluator(text, columns);
  for (const row of rows) {
    try {
      const value = evaluate(...row);
      if (!isOfType(value, expression.type)) throw new Error(`${inspect(value)} is no ${expression.type.kind}`);
    } catch (error) {
      if (!(error instanceof Rejection)) throw new Error(`${text} on ${inspect(row)}: ${inspect(error)}`);
    }
  }
  return true;
}

const leaf = fc.constantFrom(...leaves);

test('every function gives values of its type, whatever it is given', () => {
  const neverAccepted = signatures.filter(
    (signature) => !fc.sample(callOf(signature, leaf), { seed, numRuns: 120 }).map(exercise).includes(true),
  );
  expect(neverAccepted.length, String(neverAccepted)).toBeLessThan(5);
});

test('what checks also compiles, and gives values of its type or rejects the record', () => {
  const texts = fc.sample(above(fc.oneof(leaf, above(leaf))), { seed, numRuns: 5000 });
  expect(texts.filter(exercise).length).toBeGreaterThan(1000);
});

test('any run of tokens or characters is accepted, or refused with a place', () => {
  const words =
    "( ) ( ) , . [ ] :: ' ` \\ /* -- not in is case when then else end as cast( trim( extract( sum( from interval 1e 1.e5 1e-999999bd distinct filter escape date".split(
      ' ',
    );
  const token = fc.oneof(fc.constantFrom(...words, ...operators), leaf, fc.string({ unit: 'binary', maxLength: 2 }));
  const texts = fc.sample(fc.array(token, { maxLength: 7 }), { seed, numRuns: 8000 }).map((tokens) => tokens.join(' '));
  expect(texts.filter(exercise).length).toBeGreaterThan(100);
});
