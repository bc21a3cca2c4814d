import { mkdir, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';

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

/** How a sink's id spells `path`: the same wherever the project's folder is moved. */
export function pathInId(projectFolder: string, path: string): string {
  const parts = relative(projectFolder, path).split(sep);
  return (parts[0] === '..' ? path.split(sep).slice(-2) : parts).join('/') || '.';
}
