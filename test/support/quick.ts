import { importsOf, isFile, sourceOf } from './imports.ts';

const starters =
  /^(node:child_process|playwright-core|test\/support\/(child|[\w-]+-server|kafka-java)\.ts|test\/admin\/programs\.ts)$/;

/**
 * Whether a suite, or a helper that it imports, starts the command, a server, a browser or another program.
 * `npm run test:quick` leaves such suites out.
 */
export function startsProcesses(file: string, seen = new Set<string>()): boolean {
  if (seen.has(file) || !isFile(file)) return false;
  seen.add(file);
  if (/\b(start|run)Weir\b/.test(sourceOf(file))) return true;
  // Many suites import weir.ts only for its temporary folders.
  const imports = importsOf(file).filter((each) => each !== 'test/support/weir.ts');
  return imports.some(
    (each) => starters.test(each) || (/^test\/.+\.(ts|mjs)$/.test(each) && startsProcesses(each, seen)),
  );
}
