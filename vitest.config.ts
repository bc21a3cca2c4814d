import { globSync } from 'tinyglobby';
import { defineConfig } from 'vitest/config';
import { startsProcesses } from './test/support/quick.ts';
import { LongestFirst } from './test/support/sequencer.ts';

const suites = 'test/**/*.test.ts';

export default defineConfig(({ mode }) => {
  const isQuick = mode === 'quick';
  if (isQuick) {
    // These would name running servers, and public data.
    for (const name of Object.keys(process.env)) if (/^WEIR_TEST_(?!BUILD|SEED)/.test(name)) delete process.env[name];
    process.env.WEIR_TEST_SERVERS = 'none';
    process.env.WEIR_SEEDS ??= '4';
  }
  return {
    test: {
      include: isQuick
        ? globSync(suites, { cwd: import.meta.dirname }).filter((file) => !startsProcesses(file))
        : [suites],
      tags: [{ name: 'slow', description: 'Left out of npm run test:quick.', skip: isQuick }],
      sequence: { sequencer: LongestFirst },
      globalSetup: ['test/support/global-setup.ts'],
      // Most suites wait on other processes, so even two cores have room for several.
      maxWorkers: 3,
      // Only a hang should reach this. It is above the patience of `eventually`, whose message says more.
      testTimeout: 120_000,
      hookTimeout: 180_000,
    },
  };
});
