import { expect, test } from 'vitest';
import { checkAggregate, checkCondition, checkExpression } from '../../src/expression/check.ts';
import { columnsOf, mistakeIn } from './evaluate.ts';

const columns = columnsOf({
  temp: 'double',
  city: 'string',
  t: 'timestamp',
  j: 'json',
  'Station Code': 'string',
  Id: 'int',
  ID: 'int',
});

/** `▸` marks the place that the error must point at. */
function expectMistake(marked: string, words: string, check: (text: string) => unknown): void {
  expect(mistakeIn(() => check(marked.replace('▸', '')))).toEqual({
    at: marked.indexOf('▸'),
    message: expect.stringContaining(words),
  });
}

test.each([
  ['▸', 'expected a value, but the expression ends'],
  ['temp > ▸and 1', 'expected a value'],
  ['(temp + 1▸', "expected ')'"],
  ["city = ▸'Delhi", 'never closed'],
  ['temp ▸# 1', "unexpected '#'"],
  ['temp > 1 ▸&& true', "write 'and'"],
  ['temp + 1 ▸as warm', 'before the colon'],
  ['Station ▸Code', 'backticks'],
  ['▸Station', 'did you mean `Station Code`?'],
  ['1 + ▸tmep', 'did you mean temp?'],
  ['city = ▸Chennai', "text goes in 'quotes'"],
  ['▸id', 'could be Id or ID'],
  ['▸lowr(city)', 'did you mean lower?'],
  ['▸constructor(city)', 'there is no function'],
  ['▸substring(city)', 'write substring(text, position[, length])'],
  ['▸explode(j)', 'a step of its own'],
  ['1 + ▸sum(temp)', 'belongs under aggregate'],
  ['cast(temp as ▸duble)', 'double'],
  ['cast(temp as ▸decimal(39,2))', '1 to 38 digits'],
  ['hour(▸temp)', 'timestamp_seconds'],
  ['t + ▸5', 'interval 1 hour'],
  ['t + ▸interval 1 fortnight', 'not a unit'],
  ['date(t) ▸- date(now())', 'datediff'],
  ["city rlike ▸'[a-z&&[^b]]'", 'class within a class'],
  ['▸interval 1 month', 'vary in length'],
  ["t > ▸'last week'", 'cannot be read as timestamp'],
  ["temp = ▸'hot'", 'cannot be read as double'],
  ['t ▸= temp', 'cannot be compared'],
  ['j▸.a < j.b', 'cast it first'],
  ['city▸.name', 'declare the field as json'],
  ["date_trunc(▸'constructor', t)", 'use one of year'],
  ["date_format(t, ▸'%Y-%m')", 'yyyy-MM-dd'],
  ["city rlike ▸'(?=a)b'", 'look-around'],
  ["city rlike ▸'[a'", 'missing closing ]'],
  ["regexp_extract(city, ▸'a+')", 'no group 1'],
  ["regexp_replace(city, 'a', ▸'$')", 'backslash'],
  ['round(temp, ▸Id)', 'written out'],
  ['9223372036854775807 ▸+ 1', '64 bits'],
])('%s', (marked, words) => expectMistake(marked, words, (text) => checkExpression(text, columns)));

test('a condition must be boolean', () => expectMistake('▸temp', 'x > 0', (text) => checkCondition(text, columns)));

test.each([
  ['max(temp) - ▸temp', 'last(temp), or add it to the key'],
  ['avg(▸tmp)', 'did you mean temp?'],
  ['sum(▸max(temp))', 'inside another'],
  ['count(*) filter (where ▸max(temp) > 1)', 'inside another'],
  ['▸sum(*)', 'only count'],
  ['▸sum(distinct temp)', 'only count takes distinct'],
  ['sum(▸t)', 'unix_seconds'],
  ['min(▸j)', 'has no order'],
  ['percentile(temp, ▸95)', 'from 0 to 1'],
  ['first(temp, ▸1)', 'or false to keep them'],
  ['sum(temp) ▸over (partition by city)', 'key and window'],
])('%s as an aggregate', (marked, words) =>
  expectMistake(marked, words, (text) => checkAggregate(text, columns, [columns[1]])),
);
