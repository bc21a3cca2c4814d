import { expect, test } from 'vitest';
import { maxTopRows } from '../../actors/top/kind.ts';
import { maxTiedRows } from '../../actors/top/top.ts';
import { maxFrameRows, maxWindowsPerEvent } from '../../actors/window/plan.ts';
import { bytesPerCommit, rowsPerCommit } from '../../src/engine/commit/output.ts';
import { keptDecisions } from '../../src/engine/state/decisions.ts';
import { maxUnreadRows } from '../../src/engine/state/edge-log.ts';
import { keptPins, keptVersionBytes } from '../../src/engine/state/lookup-versions.ts';
import { maxCollected } from '../../src/expression/functions/aggregates.ts';
import { maxLookupBytes, maxLookupRows } from '../../src/lookup/load.ts';
import { maxDepth, maxValues } from '../../src/topology/document.ts';
import { maxPipelines } from '../../src/topology/load.ts';
import { maxTextFileBytes } from '../../src/topology/text-file.ts';
import { sourceOf } from '../support/imports.ts';

const written = (limit: number): string => limit.toLocaleString('en');

test.each([
  `| ${maxTextFileBytes / 2 ** 20} MiB and ${written(maxPipelines)} pipelines |`,
  `| ${written(maxValues)} values, ${maxDepth} levels`,
  `by \`every\`) | ${written(maxWindowsPerEvent)} |`,
  `| \`top.n\` | ${written(maxTopRows)} |`,
  `tie in a \`top\` | ${written(maxTiedRows)} |`,
  `of \`lag\` | ${written(maxFrameRows)} |`,
  `\`collect_set\` | ${written(maxCollected)} |`,
  `| A lookup's table | ${written(maxLookupRows)} rows or ${maxLookupBytes / 2 ** 20} MiB |`,
  `kept for rebuilds | ${written(keptPins)}, or ${keptVersionBytes / 2 ** 20} MiB |`,
  `on time that are kept for rebuilds | ${written(keptDecisions)} |`,
  `emits | About ${written(rowsPerCommit)} rows or ${bytesPerCommit / 2 ** 20} MiB, and up to ${written(maxUnreadRows)} rows`,
  `| An edge's unread rows | ${written(maxUnreadRows)} rows`,
])("the page of limits has the code's figures: %s", (row) => {
  expect(sourceOf('docs/reference/limits.md')).toContain(row);
});
