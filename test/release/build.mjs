// Plain JavaScript, since the benchmarks import it too.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, realpathSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

/** Version 0.1.0. What users stored with it must open whole. */
export const releaseCommit = '1f9c6ac';

const run = promisify(execFile);
const root = fileURLToPath(new URL('../..', import.meta.url));
const cacheFolder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'weir-test');

/** False in a shallow clone, and in a copy without git's history. */
export function hasRelease() {
  return run('git', ['cat-file', '-e', `${releaseCommit}^{commit}`], { cwd: root }).then(
    () => true,
    () => false,
  );
}

/** Builds the release from git's history, the first time, and gives the path of its command, to be run with node. */
export async function releaseCommand() {
  // The build links to this checkout's packages, so each checkout has a build of its own.
  const packages = realpathSync(join(root, 'node_modules'));
  const checkout = createHash('sha256').update(packages).digest('hex').slice(0, 8);
  const home = join(cacheFolder, `release-${releaseCommit}-${checkout}`);
  if (!existsSync(home)) await build(home, packages);
  return join(home, 'dist/bundle/weir/main.js');
}

async function build(home, packages) {
  if (!(await hasRelease())) {
    throw new Error(`The release is built from commit ${releaseCommit}. Fetch it with "git fetch --unshallow".`);
  }
  mkdirSync(cacheFolder, { recursive: true });
  const work = mkdtempSync(`${home}-building-`);
  try {
    const archive = join(work, 'release.tar');
    await run('git', ['archive', '--output', archive, releaseCommit], { cwd: root });
    await run('tar', ['-xf', archive], { cwd: work });
    rmSync(archive);
    symlinkSync(packages, join(work, 'node_modules'));
    await run(process.execPath, ['scripts/build.mjs'], { cwd: work });
    renameSync(work, home);
  } catch (error) {
    // Another process may have finished the same build first.
    if (!existsSync(home)) throw error;
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}
