import { dirname, parse } from 'node:path';
import { type FileStatus, inOrderOfName, type Listing } from './listing.ts';
import { type FileNote, stillHolds } from './note.ts';

/** Finds where each noted file is now, through renames and rotation. A file is given to one note at most. */
export async function locate(
  listing: Listing,
  notes: FileNote[],
  listed: FileStatus[],
): Promise<Map<number, FileStatus>> {
  const located = new Map<number, FileStatus>();
  const taken = new Set<string>();
  const byPath = new Map(listed.map((file) => [file.path, file]));
  const byInode = new Map(listed.map((file) => [file.inode, file]));
  const folders = new Map<string, Promise<FileStatus[]>>();

  const atItsPath = ({ path, gone }: FileNote): FileStatus | undefined =>
    byPath.get(path) ?? (gone ? undefined : listing.status(path));
  const beside = async ({ path, gone }: FileNote): Promise<FileStatus[]> => {
    if (gone) return [];
    if (!folders.has(dirname(path))) folders.set(dirname(path), listing.neighbours(path));
    return (await folders.get(dirname(path))) ?? [];
  };
  const holds = async (file: FileStatus, note: FileNote): Promise<boolean> => {
    if (file.stamp === note.finished) return true;
    const opened = file.size >= note.readBytes && (await listing.open(file.path));
    return opened ? stillHolds(opened.access, note).finally(() => opened.close()) : false;
  };
  const sameInode = (note: FileNote) => (file: FileStatus | undefined) => file?.inode === note.inode;

  const ways: ((note: FileNote) => Promise<(FileStatus | undefined)[]>)[] = [
    async (note) => [atItsPath(note)].filter(sameInode(note)),
    // Renamed, perhaps to a name that the glob does not match.
    async (note) => [byInode.get(note.inode) ?? (await beside(note)).find(sameInode(note))],
    // Written anew with the same beginning, or the project was copied.
    async (note) => [atItsPath(note)],
    // Copied to a name like its own and then truncated, as logrotate's copytruncate does.
    async (note) =>
      atItsPath(note)
        ? (await beside(note)).filter(({ path }) => parse(path).base.startsWith(parse(note.path).name))
        : [],
  ];
  let lost = [...notes.filter((note) => !note.gone), ...notes.filter((note) => note.gone).reverse()];
  for (const candidatesFor of ways) {
    for (const note of lost) {
      for (const file of await candidatesFor(note)) {
        if (!file || taken.has(file.path) || !(await holds(file, note))) continue;
        taken.add(file.path);
        located.set(note.id, file);
        break;
      }
    }
    lost = lost.filter((note) => !located.has(note.id));
  }
  return located;
}

/**
 * Which of the files that no note claims are to be read, in order. A link to another is not. Nor, yet, is a young
 * `app.log.1` beside a known `app.log`, since it may be a copy whose original is about to be truncated.
 */
export function newcomers(unclaimed: FileStatus[], known: FileStatus[], youngAfterMs: number): FileStatus[] {
  const inodes = new Set(known.map(({ inode }) => inode));
  return inOrderOfName(unclaimed).filter(({ path, inode, modifiedMs }) => {
    // Some file systems number no file.
    if (inodes.has(inode) && !inode.startsWith('0:')) return false;
    inodes.add(inode);
    const isYoung = modifiedMs > youngAfterMs && modifiedMs < youngAfterMs + 60_000;
    return !(isYoung && known.some((file) => path.startsWith(file.path)));
  });
}
