import { expect, test } from 'vitest';
import { checkExpression } from '../../src/expression/check.ts';
import { compileProjection } from '../../src/expression/compile.ts';
import type { Column, Row } from '../../src/values/value.ts';
import { columnsOf, evaluator, mistakeIn, outcome } from './evaluate.ts';

const text = columnsOf({ s: 'string' });

test.each([
  '"); throw 1; ("',
  "'); throw 1; ('",
  '`${oops()}`',
  '*/ oops /*',
  '\\',
  '\u2028oops',
  '__proto__',
  'input',
  'k0',
  '$&',
])('%s stays text as a name, a literal and a JSON key', (hostile) => {
  const columns: Column[] = [{ name: hostile, type: { kind: 'json' } }];
  const name = `\`${hostile.replaceAll('`', '``')}\``;
  const literal = `'${hostile.replace(/['\\]/g, '\\$&')}'`;
  const list = checkExpression(`array(${name}.${name} || ${literal})`, columns);
  const project = compileProjection(columns, [{ kind: 'explode', name: hostile, list }], [hostile], Date.now);
  const out: Row = [];
  project([{ [hostile]: 'x' }], out);
  expect(out).toEqual([`x${hostile}`]);
  expect(String(project)).not.toMatch(/throw|oops|proto/);
});

test.each([
  'j.__proto__',
  'j.constructor',
  "j['toString']",
  'j.list.length',
  'j.text.length',
  'j.text[0]',
  "get_json_object(j, '$.constructor')",
])('%s reaches nothing that the record does not hold', (expression) =>
  expect(evaluator(expression, columnsOf({ j: 'json' }))({ list: [1], text: 'abc' })).toBeNull(),
);

test.each([
  ['parentheses', `${'('.repeat(20_000)}1${')'.repeat(20_000)}`, 'deep'],
  ['a chain', `1${'+1'.repeat(20_000)}`, 'deep'],
  ['signs', `${'- '.repeat(20_000)}s`, 'deep'],
  ['calls', `${'abs('.repeat(10_000)}1${')'.repeat(10_000)}`, 'deep'],
  ['length', `'${'x'.repeat(100_000)}'`, 'longer than'],
  ['arguments', `concat(s${',s'.repeat(2000)})`, 'at most 1000'],
  ['a repeat', "s rlike '((a{100}){100}){100}'", 'repeat'],
])('too much of %s is refused', (_, expression, words) => {
  expect(mistakeIn(() => checkExpression(expression, text)).message).toContain(words);
});

test.each([
  ['a chain', `s${"||''".repeat(490)}`, '7'],
  ['calls', `${'lower('.repeat(490)}s${')'.repeat(490)}`, '7'],
  ['cases', `${"case when s = '7' then ".repeat(490)}s${' end'.repeat(490)}`, '7'],
  ['nullif', `${'nullif('.repeat(490)}s${",'')".repeat(490)}`, '7'],
  ['a list of literals', `s in (${Array.from({ length: 12_000 }, (_, i) => `'${i}'`)})`, true],
  ['a list of columns', `7 in (s${',s'.repeat(4000)})`, true],
  ['branches', `case s ${Array.from({ length: 4000 }, (_, i) => `when '${i}' then ${i}`).join(' ')} end`, 7],
])('%s works up to the limit', (_, expression, expected) => {
  expect(evaluator(expression, text)('7')).toBe(expected);
});

// A backtracking engine would take longer than any test may.
test.each([
  ["s rlike '^(a+)+$'", false],
  ["s rlike '(a|aa)*c'", false],
  ["regexp_extract(s, '(a*)*b')", ''],
  ["size(split(s, 'a+a+a+b'))", 1],
  ["s like '%a%a%a%a%a%a%a%a%a%a%b'", false],
  ['cast(repeat(1, length(s)) || s as double)', null],
  ['cast(repeat(1, length(s)) || s as int)', null],
])('%s ends', (expression, expected) => {
  expect(evaluator(expression, text)(`${'a'.repeat(100_000)}!`)).toBe(expected);
});

test.each([
  'repeat(s, 9223372036854775807)',
  "lpad(s, 1e12, 'x')",
  "replace(s, 'a', s)",
  "regexp_replace(s, 'a', s)",
  "array_join(split(s, ''), s)",
  "split(repeat(s, 20), 'a')",
  'sequence(1, length(s) * 100)',
  'array(repeat(s, 100), repeat(s, 100))',
  's like s',
  "contains(repeat(s, 10), 'b' || s)",
  "repeat(s, 100) rlike '(a{1,500})b'",
  "regexp_count(repeat(s, 2), 'a*b|a')",
])('%s rejects the record as too large', (expression) => {
  const evaluate = evaluator(expression, text);
  expect(outcome(() => evaluate('a'.repeat(100_000)))).toBe('rejected: too_large');
});

test('a wrong pattern from a record rejects only that record', () => {
  const evaluate = evaluator("'abc' rlike s", text);
  expect(['(', 'b+'].map((pattern) => outcome(() => evaluate(pattern)))).toEqual(['rejected: wrong_type', true]);
});
