import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startChild } from '../support/child.ts';
import { folderWith, projectRoot } from '../support/weir.ts';

const script = `
  import { openStore } from ${JSON.stringify(join(projectRoot, 'dist/src/store/lmdb-store.js'))};
  const store = await openStore('state', 'write');
  for (const keys of [50_000, 100]) {
    const fill = async (transaction) => {
      for (let key = 0; key < keys; key++) transaction.put('G001' + key, 'x'.repeat(100));
    };
    await store.writeStaged('G001', fill, async () => {}).catch((error) => console.log(error.message));
    console.log(await store.write((transaction) => [...transaction.keys('G', 'H')].length));
  }
  await store.close();`;

test('a large commit that cannot be written leaves nothing, says why, and does not end the process', async () => {
  const command = ['-c', 'ulimit -f 2000 && exec "$@"', 'sh', process.execPath, 'commit.mjs'];
  const { status, stdout } = await startChild('sh', command, { cwd: folderWith({ 'commit.mjs': script }) }).ended;
  expect(stdout.trim().split('\n')).toEqual([
    expect.stringMatching(/^Cannot write to .*last commit is intact/),
    '0',
    '100',
  ]);
  expect(status).toBe(0);
});
