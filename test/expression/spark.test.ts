import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkExpression } from '../../src/expression/check.ts';
import { ExpressionError } from '../../src/expression/expression.ts';
import { type Column, typeName, type Value } from '../../src/values/value.ts';
import { columnsOf, evaluator, outcome } from './evaluate.ts';

const read = (name: string): string => readFileSync(new URL(`spark/${name}`, import.meta.url), 'utf8');
const table: { columns: Record<string, string>; rows: (string | null)[][] } = JSON.parse(read('rows.json'));
const columns = columnsOf(table.columns);

function cell(text: string | null, { type }: Column): Value {
  if (text === null || type.kind === 'string') return text;
  if (type.kind === 'timestamp') return Date.parse(text);
  if (type.kind === 'boolean' || type.kind === 'double') return JSON.parse(text);
  const digits = text.replace('.', '');
  return Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits);
}

const rows = table.rows.map((row) => row.map((text, i) => cell(text, columns[i])));

/** For each expression, the rows for which Spark wraps round or gives null, and weir rejects the record. */
const overflows: Record<string, number[]> = {
  'a * a': [4],
  'a + 9223372036854775800': [4, 5],
  'cast(d as decimal(3,1))': [4],
  'x * 1e308': [0, 1, 4],
};

/** Spark writes a small decimal as `1E-10`; weir never uses an exponent for one. */
function withoutExponent(text: string): string {
  const [, sign, first, rest = '', exponent] = /^(-?)(\d)(?:\.(\d+))?E-(\d+)$/.exec(text) ?? [];
  return exponent ? `${sign}0.${'0'.repeat(Number(exponent) - 1)}${first}${rest}` : text;
}

function asWeirType(sparkType: string): string {
  return sparkType
    .replace(/array<(.*)>/, (_, of) => `list of ${asWeirType(of)}`)
    .replace(/^bigint$/, 'int')
    .replace(/^date$/, 'timestamp')
    .replace(/^void$/, 'null');
}

const cases = read('answers.tsv')
  .split('\n')
  .filter((line) => line !== '' && !line.startsWith('#'))
  .map((line) => line.split('\t'));

test.each(cases.filter(([, type]) => type === 'error'))('%s is refused, as by Spark', (text) => {
  expect(() => checkExpression(text, columns)).toThrow(ExpressionError);
});

test.each(cases.filter(([, type]) => type !== 'error'))('%s gives what Spark gives', (text, type, answers) => {
  const evaluate = evaluator(`cast((${text}) as string)`, columns);
  const expected = (JSON.parse(answers) as (string | null)[]).map((answer, i) => {
    if (overflows[text]?.includes(i)) return 'rejected: overflow';
    if (answer === null || answer === 'NaN') return null;
    return type.startsWith('decimal') ? withoutExponent(answer) : answer;
  });
  const found = rows.map((row, i) => {
    const value = outcome(() => evaluate(...row));
    // Java and V8 may differ in the last digit of a logarithm or a sine.
    const isClose = Math.abs(Number(value) - Number(expected[i])) <= Math.abs(Number(expected[i])) * 1e-15;
    return type === 'double' && value !== null && expected[i] !== null && isClose ? expected[i] : value;
  });
  expect([typeName(checkExpression(text, columns).type), ...found]).toEqual([asWeirType(type), ...expected]);
});
