// npm run bench [-- NAME [ARGUMENT…]] runs bench/NAME.mjs; nexmark by default, and peers with --peers.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const names = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.mjs') && file !== 'run.mjs')
  .map((file) => file.slice(0, -'.mjs'.length));
const given = process.argv.slice(2);
if (given.includes('--peers')) given.unshift(given.splice(given.indexOf('--peers'), 1)[0].slice(2));
const [name, ...args] = given.length === 0 || given[0].startsWith('-') ? ['nexmark', ...given] : given;
if (!names.includes(name)) {
  console.error(`There is no benchmark "${name}". Choose one of: ${names.join(', ')}.`);
  process.exit(2);
}
const file = fileURLToPath(new URL(`${name}.mjs`, import.meta.url));
process.exit(spawnSync(process.execPath, [file, ...args], { stdio: 'inherit' }).status ?? 1);
