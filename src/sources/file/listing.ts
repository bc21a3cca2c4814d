import type { RandomAccess } from '../../formats/files/input.ts';

/** A file as it is now. */
export interface FileStatus {
  /** From the listing's root, so that the whole project can be moved. */
  path: string;
  size: number;
  /** 0 for an object in a bucket, which appears whole and so never has to settle. */
  modifiedMs: number;
  /** Stays the same when the file is renamed. */
  inode: string;
  /** Changes whenever the file does. */
  stamp: string;
}

export interface OpenFile {
  access: RandomAccess;
  status: FileStatus;
  close(): Promise<void>;
}

/** The files that a path, a folder or a glob stands for, on disk or in a bucket. Paths start at its root. */
export interface Listing {
  /** As the user wrote it. */
  readonly written: string;
  /** The shortest time between two looks for new files. */
  readonly pollMs: number;
  /** The whole path or URL. */
  absolute(path: string): string;
  /** For people. */
  name(path: string): string;
  isTheOneFile(path: string): boolean;
  /** Null if the path is not there, or the glob matches nothing. */
  list(): Promise<FileStatus[] | null>;
  /** Of any file, listed or not. A bucket answers from the last `list`. */
  status(path: string): FileStatus | undefined;
  /** The files beside `path` that it may have been renamed to, whether or not they match. */
  neighbours(path: string): Promise<FileStatus[]>;
  /** The files in a folder that `list` passes over, such as a table's log. Undefined if there is no such folder. */
  hiddenFiles(folder: string): Promise<FileStatus[] | undefined>;
  /** Null if it has gone meanwhile. */
  open(path: string): Promise<OpenFile | null>;
}

/** Where a glob's first special character is, or -1. */
export function wildcardIn(written: string): number {
  return written.search(/[*?]|\[.+\]|\{.+,.+\}/);
}

/** `part-2` comes before `part-10`, whatever the machine's language. */
export function inOrderOfName(files: FileStatus[]): FileStatus[] {
  return files
    .map((file) => ({ file, name: file.path.replace(/\d+/g, (digits) => digits.padStart(20, '0')) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ file }) => file);
}
