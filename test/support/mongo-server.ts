import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Child, startChild } from './child.ts';
import { eventually } from './eventually.ts';
import { freePort, isListening } from './ports.ts';
import type { RestartableServer, TestServer } from './server.ts';

/** Starts MongoDB on a free loopback port, with its data in a temporary folder. `more` is added to its arguments. */
export async function startMongo(more: string[] = []): Promise<RestartableServer> {
  const folder = mkdtempSync(join(tmpdir(), 'weir-mongo-'));
  const port = await freePort();
  const listening = ['--bind_ip', '127.0.0.1', '--port', String(port), '--nounixsocket'];
  const storage = ['--dbpath', folder, '--wiredTigerCacheSizeGB', '0.25'];
  let running: Child | undefined;
  const resume = async (): Promise<void> => {
    const child = startChild('mongod', [...listening, ...storage, '--quiet', ...more], { cwd: folder });
    running = child;
    await eventually('MongoDB', () => {
      if (!child.running()) throw new Error(`mongod did not start: ${complaintsOf(child)}`);
      return isListening(port);
    });
  };
  const halt = async (): Promise<void> => void (await running?.stop('SIGKILL'));
  const stop = () => halt().finally(() => rmSync(folder, { recursive: true, force: true }));
  await resume().catch((error) => stop().then(() => Promise.reject(error)));
  return { address: `mongodb://127.0.0.1:${port}/weir`, halt, resume, stop };
}

/** The end of its log is all about shutting down, so this takes the errors. */
function complaintsOf(child: Child): string {
  const errors = child.stdout().match(/^.*"s":"[EF]".*$/gm) ?? [];
  return [...errors, child.stderr()].join('\n').slice(0, 2000);
}

export const mongoServer: TestServer = {
  name: 'mongo',
  variable: 'WEIR_TEST_MONGO',
  suites: 'the suites of the mongodb sink',
  needs: "MongoDB's mongod on the PATH",
  start: startMongo,
};
