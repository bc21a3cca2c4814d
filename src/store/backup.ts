import { createHash, randomUUID } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure, messageOf } from '../system/failure.ts';
import { afterAll } from '../values/key.ts';
import { dataFile } from './data-file.ts';
import { giveToOwner, lockFile, putInPlace } from './folder.ts';
import { type FolderRecord, layout } from './layout.ts';
import { hasState, openStore } from './lmdb-store.ts';
import { read } from './store.ts';
import { lockForWriting } from './writer-lock.ts';

/** In the format of `sha256sum`. Backups from before there was one have none. */
const checksumFile = (folder: string): string => join(folder, 'data.mdb.sha256');

/** Copies one commit, whether or not weir is running, and reads the copy back before it counts as made. */
export async function backUp(stateFolder: string, to: string): Promise<void> {
  const store = await openStore(stateFolder, 'read', { checkAll: true });
  try {
    await mkdir(to, { recursive: true });
    if ((await readdir(to)).length > 0) throw new Failure(`${to} is not empty. Name a new folder for the backup.`);
    let checksum = '';
    const copy = async (staging: string): Promise<void> => {
      await store.copyTo(staging);
      await readBack(staging, stateFolder);
      checksum = await checksumOf(staging);
    };
    await putInPlace(to, copy, rename);
    await writeFile(checksumFile(to), `${checksum}  data.mdb\n`, { flush: true });
  } finally {
    await store.close();
  }
}

/** Replaces the state. It gets a new id, since its batches from here on are not those that sinks have seen. */
export async function restore(from: string, stateFolder: string): Promise<void> {
  if (!hasState(from)) throw new Failure(`${from} holds no backup. Name a folder that "weir backup" made.`);
  await verifyChecksum(from);
  await mkdir(stateFolder, { recursive: true });
  const unlock = await lockForWriting(stateFolder);
  const copy = async (staging: string): Promise<void> => {
    // Through LMDB, since `from` may be a state folder that is in use.
    const source = await openStore(from, 'read', { checkAll: true });
    await source.copyTo(staging).finally(() => source.close());
    await readBack(staging, from);
    const store = await openStore(staging, 'append');
    await store.write((transaction) => {
      transaction.put(layout.folder, { ...transaction.get<FolderRecord>(layout.folder), id: randomUUID() });
    });
    await store.close();
    // LMDB's lock file describes the data file that is about to go.
    await rm(lockFile(stateFolder), { force: true });
  };
  try {
    await putInPlace(stateFolder, copy, rename);
  } finally {
    giveToOwner(stateFolder);
    await unlock();
  }
}

async function readBack(copy: string, original: string): Promise<void> {
  const store = await openStore(copy, 'read', { checkAll: true });
  try {
    read(store, (view) => {
      for (const key of view.keys('\0', afterAll)) view.get(key);
    });
  } catch (error) {
    const cause = messageOf(error).slice(0, 60);
    throw new Failure(`${dataFile(original)} is damaged: a value cannot be read (${cause}). Use an earlier backup.`);
  } finally {
    await store.close();
  }
}

async function verifyChecksum(backup: string): Promise<void> {
  if (!existsSync(checksumFile(backup))) return;
  if ((await readFile(checksumFile(backup), 'utf8')).startsWith(await checksumOf(backup))) return;
  throw new Failure(
    `${dataFile(backup)} has changed since the backup was made, so it may be damaged. Use another backup. ` +
      `If weir has run on this one with --state, remove ${checksumFile(backup)}.`,
  );
}

async function checksumOf(folder: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(dataFile(folder))) hash.update(chunk);
  return hash.digest('hex');
}
