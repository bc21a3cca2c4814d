import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Where a program is on the PATH. Without it the suite is skipped, aloud; under CI=true it fails. */
export function programFor(suite: string, ...names: string[]): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const found = names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
  if (found) return found;
  if (process.env.CI === 'true') throw new Error(`With CI=true, ${suite} must run: put ${names[0]} on the PATH`);
  process.stderr.write(`Skipped ${suite}: they need ${names[0]} on the PATH\n`);
  return undefined;
}
