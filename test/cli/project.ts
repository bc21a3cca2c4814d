import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { type ChildOptions, startChild } from '../support/child.ts';
import { folderWith, runWeir, startWeir, weirCommand } from '../support/weir.ts';

export const totals = `pipelines:
  totals:
    from: { topic: orders }
    fields: { city: string, n: int }
    key: city
    aggregate:
      count: count(*)
      sum: sum(n)
`;

export const orders = 'city,n\nPune,1\nAgra,10\nPune,2\n';
export const orderTotals = 'city,count,sum\nAgra,1,10\nPune,2,3\n';

/** A temporary folder in which commands run. */
export function project(files: Record<string, string | Buffer>, env: ChildOptions['env'] = {}) {
  const cwd = folderWith(files);
  const run = (line: string, options: ChildOptions = {}) => runWeir(line.split(' '), { cwd, env, ...options });
  const shell = (line: string) => ['-c', `weir() { "${process.execPath}" "${weirCommand}" "$@"; }; ${line}`];
  return {
    folder: cwd,
    run,
    start: (line: string) => startWeir(line.split(' '), { cwd, env }),
    write: (name: string, text: string) => writeFileSync(join(cwd, name), text),
    /** The output of a command that must succeed. */
    async ok(line: string, options?: ChildOptions): Promise<string> {
      const { status, stdout, stderr } = await run(line, options);
      expect(status, stderr).toBe(0);
      return stdout;
    },
    bash: (line: string) => startChild('bash', shell(`set -o pipefail; ${line}`), { cwd, env }).ended,
    /** On a terminal that util-linux's `script` provides. All output is in `stdout`. */
    onTerminal: (line: string, input = '') =>
      startChild('script', ['-qec', `"${process.execPath}" "${weirCommand}" ${line}`, '/dev/null'], {
        cwd,
        input,
        env: { ...env, TERM: 'xterm' },
      }).ended,
  };
}

export const hasTerminal: boolean =
  process.platform === 'linux' && (await startChild('script', ['-V']).ended).status === 0;
