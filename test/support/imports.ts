import { existsSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

const root = new URL('../../', import.meta.url);

export const isFile = (file: string): boolean => existsSync(new URL(file, root));

export const sourceOf = (file: string): string => readFileSync(new URL(file, root), 'utf8');

/**
 * What `file` imports or exports from, statically, dynamically or for types only. The project's own files are given
 * from its root, as `file` is, and packages by name.
 */
export function importsOf(file: string, source = sourceOf(file)): string[] {
  const specifiers = Array.from(source.matchAll(/\b(?:from |import |import\(\s*)'([^'\s]+)'/g), ([, found]) => found);
  return specifiers.map((found) => (found.startsWith('.') ? posix.join(posix.dirname(file), found) : found));
}
