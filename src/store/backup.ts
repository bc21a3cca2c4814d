import { randomUUID } from 'node:crypto';
import { copyFile, mkdir, mkdtemp, open, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from '../system/failure.ts';
import { dataFile } from './data-file.ts';
import { type FolderRecord, layout } from './layout.ts';
import { hasState, openStore } from './lmdb-store.ts';
import { openDatabase } from './lmdb-views.ts';
import { lockForWriting } from './writer-lock.ts';

/** Copies one commit, whether or not weir is running. */
export async function backUp(stateFolder: string, to: string): Promise<void> {
  await (await openStore(stateFolder, 'read')).close();
  await mkdir(to, { recursive: true });
  if ((await readdir(to)).length > 0) throw new Failure(`${to} is not empty. Name a new folder for the backup.`);
  await putInPlace(to, async (staging) => {
    const database = openDatabase(stateFolder, true);
    try {
      await database.backup(staging, true);
    } finally {
      await database.close();
    }
  });
}

/** Replaces the state. It gets a new id, since its batches from here on are not those that sinks have seen. */
export async function restore(from: string, stateFolder: string): Promise<void> {
  if (!hasState(from)) throw new Failure(`${from} holds no backup. Name a folder that "weir backup" made.`);
  await (await openStore(from, 'read')).close();
  await mkdir(stateFolder, { recursive: true });
  const unlock = await lockForWriting(stateFolder);
  try {
    await putInPlace(stateFolder, async (staging) => {
      await copyFile(dataFile(from), dataFile(staging));
      const store = await openStore(staging, 'append');
      await store.write((transaction) => {
        transaction.put(layout.folder, { ...transaction.get<FolderRecord>(layout.folder), id: randomUUID() });
      });
      await store.close();
      // LMDB's lock file describes the data file that is about to go.
      await rm(join(stateFolder, 'lock.mdb'), { force: true });
    });
  } finally {
    await unlock();
  }
}

/** The data file appears in `folder` whole and on disk, or not at all. */
async function putInPlace(folder: string, make: (staging: string) => Promise<void>): Promise<void> {
  const staging = await mkdtemp(join(folder, '.staging-'));
  try {
    await make(staging);
    await syncToDisk(dataFile(staging));
    await rename(dataFile(staging), dataFile(folder));
    if (process.platform !== 'win32') await syncToDisk(folder);
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

async function syncToDisk(path: string): Promise<void> {
  const file = await open(path, process.platform === 'win32' ? 'r+' : 'r');
  await file.sync().finally(() => file.close());
}
