import { expect, test } from 'vitest';
import { startsProcesses } from '../support/quick.ts';

test.each([
  ['test/cli/run.test.ts', true],
  ['test/cluster/chaos.test.ts', true],
  ['test/admin/cluster/metrics.test.ts', true],
  ['test/store/store.test.ts', false],
  ['test/expression/steps.test.ts', false],
])('whether the quick run leaves out %s: %s', (suite, isLeftOut) => {
  expect(startsProcesses(suite)).toBe(isLeftOut);
});
