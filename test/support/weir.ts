import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { type Child, type ChildOptions, type Ended, startChild } from './child.ts';
import { eventually } from './eventually.ts';

export const projectRoot: string = fileURLToPath(new URL('../..', import.meta.url));
export const weirCommand: string = join(projectRoot, 'dist/bundle/weir/main.js');

/** The same before bundling, so that a preloaded module can reach into it. */
export const unbundledCommand: string = join(projectRoot, 'dist/src/cli/main.js');

type WeirOptions = ChildOptions & { command?: string };

export interface RunningWeir extends Child {
  /** Waits until the admin address is logged. Start weir with `--port 0`. */
  adminUrl(): Promise<string>;
  /** kill -9. */
  kill(): Promise<Ended>;
}

/** Starts the built command. Within a test only: it is killed when the test ends. */
export function startWeir(args: string[], options: WeirOptions = {}): RunningWeir {
  const child = spawnWeir(args, options);
  onTestFinished(async () => void (await child.stop('SIGKILL')));
  return {
    ...child,
    kill: () => child.stop('SIGKILL'),
    adminUrl: () =>
      eventually('the admin address', () => {
        const url = /admin.*?(http:\/\/[\w.]+:\d+)/i.exec(child.stderr())?.[1];
        if (!url && !child.running()) throw new Error(`weir ended before it served: ${child.stderr()}`);
        return url;
      }),
  };
}

/** Runs the built command to its end, whatever its status. */
export function runWeir(args: string[], options: WeirOptions = {}): Promise<Ended> {
  return spawnWeir(args, options).ended;
}

/** A temporary folder that holds `files`. Within a test only: it is removed when the test ends. */
export function folderWith(files: Record<string, string | Buffer> = {}): string {
  const folder = mkdtempSync(join(tmpdir(), 'weir-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

function spawnWeir(args: string[], options: WeirOptions): Child {
  // The developer's own settings must not steer a topology under test.
  const env = { KAFKA_BROKERS: undefined, WEIR_TOKEN: undefined, ...options.env };
  return startChild(process.execPath, [options.command ?? weirCommand, ...args], { ...options, env });
}
