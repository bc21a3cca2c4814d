import { existsSync, type Stats, statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { isHiddenOrTemporary, isSystemError } from '../../formats/files/input.ts';

/** A file as it is now. */
export interface Sighting {
  /** From the listing's root, so that the whole project can be moved. */
  path: string;
  size: number;
  modifiedMs: number;
  /** Stays the same when the file is renamed. */
  inode: string;
  /** Changes whenever the file does. */
  stamp: string;
}

export function sightingOf(path: string, { size, mtimeMs, ino, birthtimeMs, ctimeMs }: Stats): Sighting {
  return { path, size, modifiedMs: mtimeMs, inode: `${ino}:${birthtimeMs}`, stamp: `${ino}:${size}:${ctimeMs}` };
}

export function isAbsence(error: unknown): boolean {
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

/** `part-2` comes before `part-10`, whatever the machine's language. */
export function inOrderOfName(files: Sighting[]): Sighting[] {
  return files
    .map((file) => ({ file, name: file.path.replace(/\d+/g, (digits) => digits.padStart(20, '0')) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .map(({ file }) => file);
}

/** The files that a path, a folder or a glob stands for. */
export class Listing {
  /** As the user wrote it. Paths start here. */
  private readonly root: string;
  private readonly pattern: string;
  private readonly isGlob: boolean;

  constructor(
    readonly written: string,
    private readonly folder: string,
  ) {
    // A name such as `report (1) [final].csv` is no glob.
    const wild = existsSync(resolve(folder, written)) ? -1 : written.search(/[*?]|\[.+\]|\{.+,.+\}/);
    const cut = written.lastIndexOf('/', wild) + 1;
    this.isGlob = wild >= 0;
    this.root = this.isGlob ? written.slice(0, cut) : dirname(written);
    this.pattern = this.isGlob ? written.slice(cut) : basename(written);
  }

  absolute(path: string): string {
    return resolve(this.folder, this.root, path);
  }

  /** For people. */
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

  sight(path: string): Sighting | undefined {
    const stats = statIfThere(this.absolute(path));
    return stats?.isFile() ? sightingOf(path, stats) : undefined;
  }

  /** Null if the path is not there, or the glob matches nothing. */
  async list(): Promise<Sighting[] | null> {
    if (this.isGlob) {
      const found = await this.glob('', this.pattern);
      return found.length > 0 ? found : null;
    }
    const stats = statIfThere(this.absolute(this.pattern));
    if (stats?.isDirectory()) return this.glob(this.pattern, '**');
    return stats?.isFile() ? [sightingOf(this.pattern, stats)] : null;
  }

  /** The files beside `path`, whether or not they match. */
  async neighbours(path: string): Promise<Sighting[]> {
    const names = await readdir(this.absolute(dirname(path))).catch(() => []);
    return this.sightAll(names.map((name) => join(dirname(path), name)));
  }

  private async glob(folder: string, pattern: string): Promise<Sighting[]> {
    const { glob } = await import('tinyglobby');
    const paths = await glob(pattern, { cwd: this.absolute(folder), expandDirectories: false });
    return this.sightAll(paths.filter((path) => !isHiddenOrTemporary(path)).map((path) => join(folder, path)));
  }

  private async sightAll(paths: string[]): Promise<Sighting[]> {
    const found: Sighting[] = [];
    for (const [index, path] of paths.entries()) {
      const sighting = this.sight(path);
      if (sighting) found.push(sighting);
      if (index % 1000 === 999) await setImmediate();
    }
    return found;
  }
}
