// Makes a checkout ready to run: installs the packages if they are absent or out of date, then compiles to dist/.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const { bin, dependencies, devDependencies } = readJson('package.json');

function run(command, args, options) {
  // Standard output belongs to the command that follows the build.
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  const { packages } = readJson('package-lock.json');
  return Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    // The lockfile drops the "v" that some packages put before their version.
    return (
      existsSync(manifest) && readJson(manifest).version.replace(/^v/, '') === packages[`node_modules/${name}`]?.version
    );
  });
}

/** Every run loads these, they are plain JavaScript, and all but one come in many files. */
const joinedPackages = ['commander', 'xstate', 'yaml', 'zod'];

/** A run loads these in turn. Each stage is one file, with all that its modules import and no earlier stage has. */
const stages = {
  command: ['cli/program'],
  topology: ['topology/load'],
  fold: ['engine/fold/record-fold', 'engine/fold/delta', 'engine/state/compiled-pipeline'],
  run: ['cli/run'],
  kafka: ['kafka/kafka-topics'],
};

/** Node takes about a millisecond for each module that it loads, so the command's are joined into a few files. */
async function bundle() {
  const { build } = await import('rolldown');
  const dir = dirname(bin.weir);
  const isJoined = (id) =>
    id.startsWith('.') || isAbsolute(id) || ['dist', ...joinedPackages].includes(id.split('/')[0]);
  const groups = Object.entries(stages).map(([name, modules]) => ({
    name,
    test: (id) => modules.some((module) => id === resolve(`dist/src/${module}.js`)),
  }));
  await build({
    input: { main: 'dist/src/cli/main.js', 'fold-worker': 'dist/src/engine/fold/fold-worker.js' },
    platform: 'node',
    external: (id) => !isJoined(id),
    // Other commands load on demand some of what a run always loads.
    checks: { ineffectiveDynamicImport: false },
    output: { dir, cleanDir: true, comments: { jsdoc: false }, codeSplitting: { groups } },
  });
  const licences = joinedPackages.map((name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}`);
  writeFileSync(`${dir}/LICENSES.txt`, `These files include the following packages.\n\n${licences.join('\n\n')}`);
}

// For a global install from a git URL, npm links its temporary clone in place of the package, and then deletes the clone.
const { _PACOTE_NO_PREPARE_: gitUrl, npm_config_global: global, npm_config_install_links: copies } = process.env;
if (gitUrl && global === 'true' && copies !== 'true') {
  console.error('To install weir from a git URL, add --install-links: npm install --global --install-links URL');
  process.exit(1);
}
if (process.argv.includes('--install') && !isInstalled()) {
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  // These come down from an outer `npm install --global` or `npm pack --dry-run`.
  args.push('--global=false', '--dry-run=false');
  run('npm', args, { shell: process.platform === 'win32' });
}
if (!process.argv.includes('--no-compile')) {
  // Types are checked by `npm run typecheck`.
  run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck']);
  const { buildPage } = await import('./build-page.mjs');
  await Promise.all([bundle(), buildPage('dist/bundle/page')]);
  chmodSync(bin.weir, 0o755);
}
