import { spawn } from 'node:child_process';

export interface ChildOptions {
  cwd?: string;
  /** Added to this process's environment; undefined removes a variable. */
  env?: Record<string, string | undefined>;
  input?: string | Buffer;
}

export interface Ended {
  /** Null if a signal ended it. */
  status: number | null;
  stdout: string;
  stderr: string;
}

export interface Child {
  pid: number;
  ended: Promise<Ended>;
  running(): boolean;
  stdout(): string;
  stderr(): string;
  /** Sends the signal (SIGTERM by default) and waits for the end. */
  stop(signal?: NodeJS.Signals): Promise<Ended>;
}

const alive = new Set<() => void>();
process.once('exit', () => {
  for (const kill of alive) kill();
});

/** Starts a process and gathers its output. It is killed if this process exits first. */
export function startChild(command: string, args: string[], options: ChildOptions = {}): Child {
  const child = spawn(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env } });
  const kill = (): void => void child.kill('SIGKILL');
  alive.add(kill);
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text: string) => {
    stdout += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    stderr += text;
  });
  // A command may end without reading its input; its status tells whether that was a fault.
  child.stdin.on('error', () => {}).end(options.input);
  child.once('error', (error) => {
    stderr += error.message;
  });
  const ended = new Promise<Ended>((resolve) =>
    child.once('close', (status) => {
      alive.delete(kill);
      resolve({ status, stdout, stderr });
    }),
  );
  return {
    pid: child.pid ?? -1,
    ended,
    running: () => alive.has(kill),
    stdout: () => stdout,
    stderr: () => stderr,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}

/** Runs a command to its end and gives its standard output. Throws unless it exits with 0. */
export async function outputOf(command: string, args: string[], options: ChildOptions = {}): Promise<string> {
  const { status, stdout, stderr } = await startChild(command, args, options).ended;
  if (status !== 0) throw new Error(`${command} ended with ${status}: ${`${stdout}${stderr}`.slice(-2000)}`);
  return stdout;
}
