import { createHash } from 'node:crypto';
import type { RandomAccess } from '../../formats/files/input.ts';
import type { Place } from '../../formats/files/piece.ts';
import type { SourcePosition } from '../../plan/source.ts';
import type { FileStatus } from './listing.ts';

/** What has been taken from one file. A source's position holds one for each, under its `id`. */
export type FileNote = {
  /** The offset of its first record, so ids give the order of reading. */
  id: number;
  path: string;
  inode: string;
  /** Of the first `readBytes`. It tells a file that has grown from another in its place. */
  fingerprint: string;
  readBytes: number;
  size: number;
  /** It has been appended to since it was first read. */
  grown: boolean;
  records: number;
  place: Place | null;
  /** The file's stamp when it was read to its end, else null. */
  finished: string | null;
  /** Each time that it could not be read on took one offset, for a reject. */
  failures: number;
  failure: string | null;
  gone: boolean;
};

export function notesIn({ notes }: SourcePosition): FileNote[] {
  return ([...notes.values()] as FileNote[]).sort((a, b) => a.id - b.id);
}

const headBytes = 16 * 1024;
const tailBytes = 4 * 1024;

export async function fingerprintOf(file: RandomAccess, length: number): Promise<string> {
  const head = Math.min(length, headBytes);
  return createHash('sha256')
    .update(await file.slice(0, head))
    .update(length > head ? await file.slice(Math.max(head, length - tailBytes), length) : '')
    .digest('base64')
    .slice(0, 22);
}

export async function stillHolds(file: RandomAccess, { readBytes, fingerprint }: FileNote): Promise<boolean> {
  return file.size >= readBytes && (await fingerprintOf(file, readBytes)) === fingerprint;
}

export async function firstNote(id: number, { path, inode, size }: FileStatus, file: RandomAccess): Promise<FileNote> {
  const taken = { readBytes: 0, fingerprint: await fingerprintOf(file, 0), records: 0, place: null, finished: null };
  return { id, path, inode, size, grown: false, ...taken, failures: 0, failure: null, gone: false };
}
