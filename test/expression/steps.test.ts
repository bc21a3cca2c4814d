import { expect, test } from 'vitest';
import { checkCondition, checkExpression } from '../../src/expression/check.ts';
import { compileProjection } from '../../src/expression/compile.ts';
import type { Step } from '../../src/expression/expression.ts';
import { columnsAfter } from '../../src/expression/steps.ts';
import type { Column, Row, Value } from '../../src/values/value.ts';
import { columnsOf, evaluator, nowMs, outcome } from './evaluate.ts';

type Written = ['where', string] | ['set' | 'explode', string, string] | ['select', ...string[]];

function pipeline(columns: Column[], ...written: Written[]): (...row: Row) => Row[] {
  const steps: Step[] = [];
  for (const [kind, ...words] of written) {
    const seen = columnsAfter(steps, columns);
    if (kind === 'where') steps.push({ kind, condition: checkCondition(words[0], seen) });
    else if (kind === 'select') steps.push({ kind, names: words });
    else if (kind === 'set') steps.push({ kind, name: words[0], value: checkExpression(words[1], seen) });
    else steps.push({ kind, name: words[0], list: checkExpression(words[1], seen) });
  }
  const names = columnsAfter(steps, columns).map(({ name }) => name);
  const project = compileProjection(columns, steps, names, () => nowMs);
  return (...row) => {
    const out: Row = [];
    const length = project(Object.freeze(row) as Row, out);
    return Array.from({ length }, (_, i) => out.slice(i * names.length, (i + 1) * names.length));
  };
}

test('each step sees what the one before it left', () => {
  const run = pipeline(
    columnsOf({ a: 'int', b: 'int' }),
    ['set', 'old', 'a'],
    ['set', 'a', "a || '!'"],
    ['where', 'b > 0'],
    ['select', 'old', 'a'],
  );
  expect([run(1, 1), run(1, 0), run(1, null)]).toEqual([[[1, '1!']], [], []]);
});

test('explode makes a row of each item, and later steps work on each', () => {
  const run = pipeline(
    columnsOf({ line: 'string' }),
    ['explode', 'line', "split(line, ' ')"],
    ['where', "line != ''"],
    ['explode', 'n', 'sequence(1, length(line))'],
  );
  expect(run('a  bc')).toEqual([
    ['a', 1],
    ['bc', 1],
    ['bc', 2],
  ]);
  expect(run(null)).toEqual([]);
});

test('explode takes a JSON array, and rejects other JSON', () => {
  const run = pipeline(columnsOf({ j: 'json' }), ['explode', 'j', 'j.items'], ['set', 'j', 'j.n + 1']);
  expect([run({ items: [{ n: 1 }, null] }), run({})]).toEqual([[[2], [null]], []]);
  expect(outcome(() => run({ items: { n: 1 } }))).toBe('rejected: wrong_type');
});

test('explodes are bounded together, even when their rows are filtered out', () => {
  const run = pipeline(columnsOf({ j: 'json' }), ['explode', 'a', 'j'], ['explode', 'b', 'j'], ['where', 'false']);
  expect(run(Array(900).fill(1))).toEqual([]);
  expect(outcome(() => run(Array(100_000).fill(1)))).toBe('rejected: too_large');
});

test('explode refuses what is no list', () => {
  expect(() => pipeline(columnsOf({ s: 'string' }), ['explode', 'x', 's'])).toThrow('split');
});

const json = { n: 30.5, id: 2n ** 53n + 1n, text: '12', on: true, tags: ['a', 'b'], deep: [{ 'a b': 1 }], none: null };

test.each<[string, Value]>([
  ['j.n > 30', true],
  ['j.n = 30', false],
  ['j.n in (30, 31)', false],
  ['j.id = 9007199254740993', true],
  ['j.id = 9007199254740992', false],
  ['cast(j.id as int)', 2n ** 53n + 1n],
  ['cast(j.n as decimal(5,2))', 3050],
  ['j.text * 2', 24],
  ['j.on and true', true],
  ["j.tags[1] = 'b'", true],
  ['j.deep[0].`a b`', 1],
  ["j['tags'][2]", null],
  ['j.none is null and j.absent.more is null', true],
  ['coalesce(j.absent, 0)', 0],
  ["array_contains(j.tags, 'a')", true],
  ["array_join(j.tags, '+')", 'a+b'],
  ['size(j.tags)', 2],
  ['upper(j.tags)', '["A","B"]'],
  ['j.tags + 1', null],
  ['j.tags = parse_json(\'[ "a", "b" ]\')', true],
  ['now()', nowMs],
  ['current_date', Date.parse('2024-05-06')],
])('%s', (text, expected) => {
  expect(evaluator(text, columnsOf({ j: 'json' }))(json)).toEqual(expected);
});

test.each([
  'if(a > 1, 0, a * a)',
  'coalesce(0, a * a)',
  'int(a < 1 and a * a > 0)',
  'case a when a then 0 else a * a end',
])('%s leaves alone the part that it does not need', (text) =>
  expect(evaluator(text, columnsOf({ a: 'int' }))(2 ** 40)).toBe(0),
);
