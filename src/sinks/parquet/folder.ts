import { existsSync } from 'node:fs';
import { readdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeFolder, syncFile, syncFolder } from '../durable-files.ts';
import { type RollDestination, workName } from './destination.ts';

/** Files are staged in a hidden folder, and revealed by renaming them. */
export function folderDestination(folder: string, writer: string): RollDestination {
  const hidden = join(folder, `.weir-${writer}`);
  return {
    async workFolder() {
      await makeFolder(hidden);
      return hidden;
    },
    async stage(files) {
      for (const { path } of files) await syncFile(path);
      await syncFolder(hidden);
      return [];
    },
    async reveal(after, files) {
      for (const [index, { target }] of files.entries()) {
        const [from, to] = [join(hidden, workName(after, index)), join(folder, target)];
        if (!existsSync(from)) continue;
        await makeFolder(dirname(to));
        await rename(from, to);
        await syncFolder(dirname(to));
      }
      await rm(hidden, { recursive: true, force: true });
    },
    targets: () => filesIn(folder, ''),
    has: async (target) => existsSync(join(folder, target)),
    async close() {},
  };
}

async function* filesIn(folder: string, within: string): AsyncGenerator<string> {
  // A reader may remove a folder at any time.
  const entries = await readdir(join(folder, within), { withFileTypes: true }).catch((error) =>
    error.code === 'ENOENT' ? [] : Promise.reject(error),
  );
  for (const entry of entries) {
    if (!entry.isDirectory()) yield within + entry.name;
    else if (entry.name.includes('=')) yield* filesIn(folder, `${within}${entry.name}/`);
  }
}
