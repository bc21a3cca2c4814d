import { expect, test } from 'vitest';
import { checkAggregate, checkExpression } from '../../src/expression/check.ts';
import { compileProjection } from '../../src/expression/compile.ts';
import { type Row, typeName } from '../../src/values/value.ts';
import { columnsOf } from './evaluate.ts';

const columns = columnsOf({
  k: 'string',
  a: 'int',
  x: 'double',
  d: 'decimal(10,2)',
  s: 'string',
  t: 'timestamp',
  j: 'json',
  'a b': 'int',
});
const key = [columns[0]];

// Stored state is recognised by these spellings: a change here makes users rebuild theirs.
test.each([
  ['COUNT( * )', 'count(*)', 'int'],
  ['count(1)', 'count(*)', 'int'],
  ['count(null)', 'count(null)', 'int'],
  ['count(DISTINCT `S`)', 'count_distinct(s)', 'int'],
  ['count_if(a != 1)', 'count(*) filter (where not((a = 1)))', 'int'],
  ['count_if(a > 1) filter (where x < 2.50)', 'count(*) filter (where ((a > 1) and (x < 2.50)))', 'int'],
  ['sum(`a b`)', 'sum(`a b`)', 'int'],
  ['sum(d)', 'sum(d)', 'decimal(20,2)'],
  ['sum(s)', 'sum(s)', 'double'],
  ['sum(j.n)', "sum(j['n'])", 'double'],
  ['mean(a)', 'avg(a)', 'double'],
  ['avg(d)', 'avg(d)', 'decimal(14,6)'],
  ['stddev_samp(d)', 'stddev(d)', 'double'],
  ['median(x)', 'percentile(x, 0.5)', 'double'],
  ['percentile_approx(x, 0.50, 100)', 'percentile(x, 0.5)', 'double'],
  ['first(s, true)', 'first(s)', 'string'],
  ['last_value(t) ignore nulls', 'last(t)', 'timestamp'],
  ['max_by(j, t + interval 1 minute)', 'max_by(j, (t + interval 60000 milliseconds))', 'json'],
  ['bool_or(a in (1, 2e0))', 'max(in(a, 1, 2d))', 'boolean'],
  ['min(substr(s, 1) || "\'")', "min(concat(substring(s, 1), '\\''))", 'string'],
])('%s is the call %s', (text, canonical, type) => {
  const { calls, value } = checkAggregate(text, columns, key);
  expect(calls.map((call) => [call.canonical, typeName(call.type)])).toEqual([[canonical, type]]);
  expect(value).toMatchObject({ canonical, reads: [canonical] });
});

test('spellings of one expression agree, and different expressions do not', () => {
  const spell = (text: string): string => checkExpression(text, columns).canonical;
  expect(spell('(A+1)*2 <> X')).toBe(spell('not ((`a` + 1) * 2 == x) -- note'));
  const different = [
    '1',
    '1.0',
    '1.00',
    '1d',
    '1bd',
    "'1'",
    'a - (a - 1)',
    'a - a - 1',
    "'a'",
    'a',
    "concat('a', 'b')",
    "concat('a\\', \\'b')",
  ];
  expect(new Set(different.map(spell)).size).toBe(different.length);
});

test('an argument that is cast is told apart from the column', () => {
  const { calls } = checkAggregate('sum(s) + count(s)', columns, key);
  expect(calls.map((call) => call.arguments[0].type.kind)).toEqual(['double', 'string']);
  expect(calls[0].arguments[0].canonical).not.toBe(calls[1].arguments[0].canonical);
});

test.each([
  ['max(t) - min(t)', [91_500, 1000], 'decimal(15,3)', 90_500],
  ['max(t) - min(t) > interval 90 seconds', [91_500, 1000], 'boolean', true],
  ['min(t) + (max(t) - min(t)) / 2', [1000, 5000], 'timestamp', 3000],
  ['sum(a) / count(*) + sum(a)', [7, 2], 'double', 10.5],
  ["upper(k) || ':' || count(*)", [3], 'string', 'KEY:3'],
])('%s is computed from the key and each call once', (text, results, type, expected) => {
  const { calls, value } = checkAggregate(text, columns, key);
  const inputs = [...key, ...calls.map((call) => ({ name: call.canonical, type: call.type }))];
  const out: Row = [];
  compileProjection(inputs, [], [value], Date.now)(['key', ...results], out);
  expect([calls.length, typeName(value.type), out[0]]).toEqual([results.length, type, expected]);
});
