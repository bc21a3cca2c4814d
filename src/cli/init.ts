import { lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { globSync } from 'tinyglobby';
import { choices } from '../plan/checking/spelling.ts';
import { UsageFailure } from '../system/failure.ts';
import { casesFileOf } from '../testing/case.ts';
import { defaultTopologyFile, type Invocation } from './invocation.ts';
import { packageFolder } from './package-folder.ts';
import { shellWord } from './shell.ts';

/** A folder that has its own keeps it. */
const dispensable = new Set(['README.md', '.gitignore']);

export const ignoredByGit = '.weir*\n.env\nout\n';

export function startLine(topologyFile: string): string {
  return topologyFile === defaultTopologyFile ? 'weir run' : `weir run -t ${shellWord(topologyFile)}`;
}

/** Without an example, the demo. */
function filesOf(example: string | undefined): Map<string, Buffer | string> {
  const examples = readdirSync(join(packageFolder, 'examples')).filter((name) => !name.includes('.'));
  if (example !== undefined && !examples.includes(example)) {
    throw new UsageFailure(`There is no example "${example}". ${choices(example, examples)}`);
  }
  const cwd = example === undefined ? packageFolder : join(packageFolder, 'examples', example);
  // What a run in that folder may have left (state, .env, out/) matches neither pattern.
  const names = globSync([example === undefined ? 'topology.*' : '*', 'samples/*'], { cwd, expandDirectories: false });
  const files = new Map<string, Buffer | string>(names.sort().map((name) => [name, readFileSync(join(cwd, name))]));
  return files.set('.gitignore', ignoredByGit);
}

/** Writes a project round the place of the topology file. It writes nothing if it would have to overwrite. */
export async function init({ terminal, topologyFile }: Invocation, example: string | undefined): Promise<void> {
  const isTaken = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  const pathOf = (name: string): string => {
    if (name === casesFileOf(defaultTopologyFile)) return casesFileOf(topologyFile);
    return name === defaultTopologyFile ? topologyFile : join(dirname(topologyFile), name);
  };
  const files = filesOf(example);
  for (const name of dispensable) if (isTaken(pathOf(name))) files.delete(name);
  const paths = [...files.keys()].map(pathOf);
  const taken = paths.filter(isTaken);
  if (taken.length > 0) {
    throw new UsageFailure(`Nothing was written, since that would overwrite ${taken.join(', ')}. Use an empty folder.`);
  }
  for (const [name, content] of files) {
    mkdirSync(dirname(pathOf(name)), { recursive: true });
    writeFileSync(pathOf(name), content, { flag: 'wx' });
  }
  const next = [...(files.has('stand-in.mjs') ? [`node ${pathOf('stand-in.mjs')} &`] : []), startLine(topologyFile)];
  const indented = (lines: string[]): string => lines.map((line) => `  ${line}\n`).join('');
  await terminal.print(`Wrote:\n${indented(paths)}\nTo start it:\n${indented(next)}`);
}
