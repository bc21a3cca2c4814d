import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';

const jiti = createJiti(import.meta.url);
export const { outputOf } = await jiti.import('../../test/support/child.ts');
const { cacheFolder } = await jiti.import('../../test/support/server.ts');

export const digestOf = (text) => createHash('sha256').update(text).digest('hex').slice(0, 12);

/** A folder outside the checkout, named after what `files` hold, which `make` fills if it is not there yet. */
export async function cached(name, files, make) {
  const folder = join(cacheFolder, 'peers', `${name}-${digestOf(files.map((file) => readFileSync(file)).join())}`);
  if (existsSync(folder)) return folder;
  const unfinished = `${folder}.unfinished`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished, { recursive: true });
  await make(unfinished);
  renameSync(unfinished, folder);
  return folder;
}

/** The path of a Python that has the packages of requirements.txt. */
export async function benchPython() {
  const requirements = fileURLToPath(new URL('requirements.txt', import.meta.url));
  const home = await cached('python', [requirements], async (folder) => {
    await outputOf('python3', ['-m', 'venv', folder]);
    await outputOf(join(folder, 'bin/python'), ['-m', 'pip', 'install', '-q', '-r', requirements]);
  });
  return join(home, 'bin/python');
}
