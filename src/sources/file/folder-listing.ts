import { existsSync, type Stats, statSync } from 'node:fs';
import { open, readdir } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileAccess, isHiddenOrTemporary, isSystemError } from '../../formats/files/input.ts';
import { type FileStatus, type Listing, type OpenFile, wildcardIn } from './listing.ts';

function statusOf(path: string, { size, mtimeMs, ino, birthtimeMs, ctimeMs }: Stats): FileStatus {
  return { path, size, modifiedMs: mtimeMs, inode: `${ino}:${birthtimeMs}`, stamp: `${ino}:${size}:${ctimeMs}` };
}

function isAbsence(error: unknown): boolean {
  return isSystemError(error) && (error.code === 'ENOENT' || error.code === 'ENOTDIR');
}

function statIfThere(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (isAbsence(error)) return undefined;
    throw error;
  }
}

/** The files on disk that a path, a folder or a glob stands for. */
export class FolderListing implements Listing {
  readonly pollMs = 500;
  /** As the user wrote it. Paths start here. */
  private readonly root: string;
  private readonly pattern: string;
  private readonly isGlob: boolean;

  constructor(
    readonly written: string,
    private readonly folder: string,
  ) {
    // A name such as `report (1) [final].csv` is no glob.
    const wild = existsSync(resolve(folder, written)) ? -1 : wildcardIn(written);
    const cut = written.lastIndexOf('/', wild) + 1;
    this.isGlob = wild >= 0;
    this.root = this.isGlob ? written.slice(0, cut) : dirname(written);
    this.pattern = this.isGlob ? written.slice(cut) : basename(written);
  }

  absolute(path: string): string {
    return resolve(this.folder, this.root, path);
  }

  name(path: string): string {
    return join(this.root, path);
  }

  isTheOneFile(path: string): boolean {
    return !this.isGlob && path === this.pattern;
  }

  /** Whether it would list the file at `absolute`, or Parquet files in a folder there. Neither need exist yet. */
  covers(absolute: string): boolean {
    const holds = (outer: string, inner: string): boolean => `${inner}${sep}`.startsWith(join(outer, sep));
    const start = this.absolute(this.isGlob ? '' : this.pattern);
    if (holds(absolute, start)) return true;
    const path = relative(start, absolute).replaceAll(sep, '/');
    if (!holds(start, absolute) || isHiddenOrTemporary(path)) return false;
    if (!this.isGlob) return true;
    const picomatch: typeof import('picomatch') = createRequire(import.meta.url)('picomatch');
    const isFile = /\.(csv|tsv|json|jsonl|ndjson)$/i.test(path);
    return picomatch.isMatch(isFile ? path : `${path}/part.parquet`, this.pattern);
  }

  status(path: string): FileStatus | undefined {
    const stats = statIfThere(this.absolute(path));
    return stats?.isFile() ? statusOf(path, stats) : undefined;
  }

  async list(): Promise<FileStatus[] | null> {
    if (this.isGlob) {
      const found = await this.glob('', this.pattern);
      return found.length > 0 ? found : null;
    }
    const stats = statIfThere(this.absolute(this.pattern));
    if (stats?.isDirectory()) return this.glob(this.pattern, '**');
    return stats?.isFile() ? [statusOf(this.pattern, stats)] : null;
  }

  async neighbours(path: string): Promise<FileStatus[]> {
    const names = await readdir(this.absolute(dirname(path))).catch(() => []);
    return this.statuses(names.map((name) => join(dirname(path), name)));
  }

  async hiddenFiles(folder: string): Promise<FileStatus[] | undefined> {
    if (!statIfThere(this.absolute(folder))?.isDirectory()) return undefined;
    return this.statuses((await readdir(this.absolute(folder))).map((name) => join(folder, name)));
  }

  async open(path: string): Promise<OpenFile | null> {
    const handle = await open(this.absolute(path)).catch((error) => {
      if (isAbsence(error)) return null;
      throw error;
    });
    if (handle === null) return null;
    const stats = await handle.stat();
    return { access: fileAccess(handle, stats.size), status: statusOf(path, stats), close: () => handle.close() };
  }

  private async glob(folder: string, pattern: string): Promise<FileStatus[]> {
    const { glob } = await import('tinyglobby');
    const paths = await glob(pattern, { cwd: this.absolute(folder), expandDirectories: false });
    return this.statuses(paths.filter((path) => !isHiddenOrTemporary(path)).map((path) => join(folder, path)));
  }

  private async statuses(paths: string[]): Promise<FileStatus[]> {
    const found: FileStatus[] = [];
    for (const [index, path] of paths.entries()) {
      const status = this.status(path);
      if (status) found.push(status);
      if (index % 1000 === 999) await setImmediate();
    }
    return found;
  }
}
