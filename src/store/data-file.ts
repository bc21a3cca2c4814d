import { spawnSync } from 'node:child_process';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { Failure } from '../system/failure.ts';

export const dataFile = (folder: string): string => join(folder, 'data.mdb');

// Where a 64-bit LMDB keeps these in each of its two meta pages.
const magic = 0xbeefc0de;
const magicAt = 24;
const pageBytesAt = 48;
const freeRootAt = 88;
const mainRootAt = 136;
const lastPageAt = 144;
const transactionAt = 152;
const metaBytes = 160;

/** LMDB maps its file, so a page that was cut off would kill the process with SIGBUS. This looks first. */
export function checkDataFile(folder: string): void {
  const path = dataFile(folder);
  const file = openSync(path, 'r');
  try {
    const meta = (at: number): Buffer => {
      const bytes = Buffer.alloc(metaBytes);
      readSync(file, bytes, 0, metaBytes, at);
      return bytes;
    };
    // An empty file is what a crash leaves while the folder is being made.
    if (fstatSync(file).size === 0) return;
    const head = meta(0);
    if (head.readUInt32LE(magicAt) !== magic) {
      throw new Failure(`${path} is not a state file of weir's. Name another folder with --state.`);
    }
    const pageBytes = head.readUInt32LE(pageBytesAt);
    const [newest] = [head, meta(pageBytes)].sort((a, b) =>
      Number(b.readBigInt64LE(transactionAt) - a.readBigInt64LE(transactionAt)),
    );
    const endOf = (pageAt: number): number => (Number(newest.readBigInt64LE(pageAt)) + 1) * pageBytes;
    const neededBytes = endOf(lastPageAt);
    // After the meta pages, since a running weir may be adding to the file.
    const { size } = fstatSync(file);
    // A sound file lacks its last pages if they were freed before they were ever written.
    if (size < Math.max(endOf(freeRootAt), endOf(mainRootAt)) || (size < neededBytes && !survivesReading(folder))) {
      throw new Failure(
        `${path} is cut short: it has ${size} bytes of ${neededBytes}. ` +
          'Bring back a copy with "weir restore", or remove the folder to start again.',
      );
    }
  } finally {
    closeSync(file);
  }
}

/** In another process, which may die of it. */
function survivesReading(folder: string): boolean {
  const script = `
    const [lmdb, path] = process.argv.slice(1);
    const options = { path, noSubdir: false, readOnly: true, keyEncoding: 'binary', encoding: 'binary' };
    for (const _ of require(lmdb).open(options).getRange());`;
  const lmdb = createRequire(import.meta.url).resolve('lmdb');
  return spawnSync(process.execPath, ['--eval', script, lmdb, resolve(folder)], { stdio: 'ignore' }).status === 0;
}
