import { accessSync, constants, existsSync, lchownSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { mkdtemp, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { dataFile } from './data-file.ts';

/** LMDB's table of readers. A writer leaves alone only the pages of the readers that are in it. */
export const lockFile = (folder: string): string => join(folder, 'lock.mdb');

/** Without this, LMDB opens a folder for reading all the same, and the writer does not know of the reader. */
export function canLock(folder: string): boolean {
  try {
    accessSync(existsSync(lockFile(folder)) ? lockFile(folder) : folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Such as `the user weir (1000)`. */
export function ownerOf(folder: string): string {
  const { uid } = statSync(existsSync(lockFile(folder)) ? lockFile(folder) : folder);
  const users = existsSync('/etc/passwd') ? readFileSync('/etc/passwd', 'utf8').split('\n') : [];
  const name = users.map((line) => line.split(':')).find((fields) => fields[2] === String(uid))?.[0];
  return name ? `the user ${name} (${uid})` : `the user ${uid}`;
}

/** Files that `sudo weir` makes in another user's folder would otherwise lock that user out. */
export function giveToOwner(folder: string): void {
  if (process.geteuid?.() !== 0) return;
  const { uid, gid } = statSync(folder);
  if (uid === 0) return;
  for (const name of ['data.mdb', 'lock.mdb', 'writer', 'writer-lock']) {
    const file = lstatSync(join(folder, name), { throwIfNoEntry: false });
    if (!file?.isFile() || file.uid !== 0 || file.nlink > 1) continue;
    try {
      lchownSync(join(folder, name), uid, gid);
    } catch {
      // A read-only or network file system may refuse, and the command itself can still go on.
    }
  }
}

/** Has `make` write a data file in a folder of its own, and `place` move it into `folder` once it is whole on disk. */
export async function putInPlace(
  folder: string,
  make: (staging: string) => Promise<void>,
  place: (from: string, to: string) => Promise<void>,
): Promise<void> {
  const staging = await mkdtemp(join(folder, '.staging-'));
  try {
    await make(staging);
    await syncToDisk(dataFile(staging));
    await place(dataFile(staging), dataFile(folder));
    if (process.platform !== 'win32') await syncToDisk(folder);
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

async function syncToDisk(path: string): Promise<void> {
  const file = await open(path, process.platform === 'win32' ? 'r+' : 'r');
  await file.sync().finally(() => file.close());
}
