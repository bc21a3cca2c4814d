import { expect, test } from 'vitest';
import { maxDepth, maxValues } from '../../src/topology/document.ts';
import { maxPipelines } from '../../src/topology/load.ts';
import { maxTextFileBytes } from '../../src/topology/text-file.ts';
import { maxWindowsPerEvent } from '../../src/topology/timing.ts';
import { sourceOf } from '../support/imports.ts';

const written = (limit: number): string => limit.toLocaleString('en');

test.each([
  `| ${maxTextFileBytes / 2 ** 20} MiB and ${written(maxPipelines)} pipelines |`,
  `| ${written(maxValues)} values, ${maxDepth} levels`,
  `by \`every\`) | ${written(maxWindowsPerEvent)} |`,
])("the page of limits has the code's figures: %s", (row) => {
  expect(sourceOf('docs/reference/limits.md')).toContain(row);
});
