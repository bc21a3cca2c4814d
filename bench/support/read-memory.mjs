import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { command } from './command.mjs';
import { measure, printMeasures } from './measure.mjs';

const targetMb = 400;

/**
 * Has `weir run --once` sum a file of a thousand trips and one of `rows`, and compares their peak memory.
 * `write(path, rows)` makes a file with the columns below, where `n` counts from 0 and `at` is `n` seconds into 2024.
 */
export async function compareReadMemory(extension, rows, write) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  try {
    const measures = {};
    for (const count of [1000, rows]) {
      const file = `${count}.${extension}`;
      await write(join(cwd, file), count);
      const main = {
        from: { file },
        fields: { trip: 'string', zone: 'string', at: 'timestamp', n: 'int', fare: 'double' },
        aggregate: { trips: 'count(trip)', sum: 'sum(n)', last: 'max(at)' },
      };
      writeFileSync(
        join(cwd, 'topology.yaml'),
        JSON.stringify({ state: `state-${count}`, admin: { port: 0 }, pipelines: { main } }),
      );
      const weir = (...args) => measure(process.execPath, [command, ...args], { cwd });
      const megabytes = (statSync(join(cwd, file)).size / 2 ** 20).toFixed(1);
      measures[`${count.toLocaleString('en')} rows, ${megabytes} MB`] = await weir('run', '--once');
      const last = new Date(Date.UTC(2024, 0, 1, 0, 0, count - 1)).toISOString();
      const { stdout } = await weir('state', 'main', '--format', 'json');
      assert.deepEqual(JSON.parse(stdout), [{ trips: count, sum: (count * (count - 1)) / 2, last }]);
    }
    printMeasures(measures);
    const [small, large] = Object.values(measures).map(({ peakMb }) => peakMb);
    console.log(
      `The large file takes ${(large / small).toFixed(1)} times the memory. The target is under ${targetMb} MB.`,
    );
    if (large >= targetMb) process.exitCode = 1;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
