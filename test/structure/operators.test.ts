import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { defaultOperatorKind, operatorKinds } from '../../actors/kinds.ts';
import { importsOf, sourceOf } from '../support/imports.ts';
import { projectRoot } from '../support/weir.ts';

const files = globSync('src/{engine,cluster}/**/*.ts', { cwd: projectRoot }).sort();
const names = [defaultOperatorKind, ...operatorKinds].map(({ name }) => name).join('|');

const questions = [
  new RegExp(`\\b(kind|label) [!=]== '(${names})'`),
  /\boperator\??\.(kind|label) [!=]== '/,
  /\b(switch |includes|has)\([\w.?]*operator\??\.(kind|label)\)/,
];
const asksKind = (line: string): boolean => questions.some((question) => question.test(line));

test('the engine and the cluster never ask what kind of operator a pipeline has', () => {
  const asking = files.flatMap((file) =>
    sourceOf(file)
      .split('\n')
      .flatMap((line, index) => (asksKind(line) ? [`${file}:${index + 1}`] : [])),
  );
  expect(asking, 'Let the operator declare what is needed in its OperatorPlan').toEqual([]);
});

test('they import only the contract of operators and their list', () => {
  const imported = files.flatMap((file) => importsOf(file)).filter((target) => target.startsWith('actors/'));
  expect(imported).toContain('actors/operator.ts');
  expect(imported.filter((target) => !/^actors\/(operator(-kind)?|kinds)\.ts$/.test(target))).toEqual([]);
});

test.each([
  ["if (kind !== 'aggregate') return;", true],
  ["plan.operator.label === 'dedupe'", true],
  ['switch (plan.operator.kind) {', true],
  ["['top', 'join'].includes(operator.kind)", true],
  ["plan.operator.delivery === 'merged' && step.kind === 'where'", false],
])('whether `%s` asks for the kind: %s', (line, asks) => {
  expect(asksKind(line)).toBe(asks);
});
