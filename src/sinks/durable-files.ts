import { mkdir, open, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import type { SnapshotWriter } from '../plan/sink.ts';

export async function syncFile(path: string): Promise<void> {
  const file = await open(path, 'r+');
  await file.datasync().finally(() => file.close());
}

/** Makes the names in `folder` durable. Windows has no call for this. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

/** Creates `folder` and its parents, durably. */
export async function makeFolder(folder: string): Promise<void> {
  const firstMade = await mkdir(folder, { recursive: true });
  if (firstMade === undefined) return;
  for (let made = folder; made.length >= firstMade.length; made = dirname(made)) await syncFolder(dirname(made));
}

/** Has `write` make a hidden file beside `path`, then renames it: readers see the old content or the new. */
export async function replaceFile(path: string, write: (hidden: string) => Promise<void>): Promise<void> {
  const hidden = join(dirname(path), `.${basename(path)}.tmp`);
  await makeFolder(dirname(path));
  try {
    await write(hidden);
    await syncFile(hidden);
    await rename(hidden, path);
  } catch (error) {
    await rm(hidden, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

/** Makes a writer that replaces the file at `path` notice when that is no longer the file that it wrote. */
export function watchedReplacer(path: string, writer: SnapshotWriter): SnapshotWriter {
  const describe = async (): Promise<string | null> => {
    const found = await stat(path).catch((error) => (error.code === 'ENOENT' ? null : Promise.reject(error)));
    return found && `${found.size} ${found.mtimeMs}`;
  };
  let written: string | null | undefined;
  return {
    async replace(snapshot) {
      await writer.replace(snapshot);
      written = await describe();
    },
    async inspect() {
      if (written === undefined) return {};
      const found = await describe();
      if (found === null) return { lost: `${path} is gone` };
      return found === written ? {} : { lost: `another program has changed ${path}` };
    },
    close: () => writer.close(),
  };
}

/** How a sink's id spells `path`: the same wherever the project's folder is moved. */
export function pathInId(projectFolder: string, path: string): string {
  const parts = relative(projectFolder, path).split(sep);
  return (parts[0] === '..' ? path.split(sep).slice(-2) : parts).join('/') || '.';
}
