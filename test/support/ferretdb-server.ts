import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Child, outputOf, startChild } from './child.ts';
import { eventually } from './eventually.ts';
import { freePort, isListening } from './ports.ts';
import { cacheFolder, type RestartableServer, type TestServer } from './server.ts';

async function builtProgram(): Promise<string> {
  const program = join(cacheFolder, 'ferretdb-1.24.2');
  if (existsSync(program)) return program;
  mkdirSync(cacheFolder, { recursive: true });
  const unfinished = `${program}.${process.pid}`;
  const cwd = fileURLToPath(new URL('ferretdb', import.meta.url));
  await outputOf('go', ['build', '-buildvcs=false', '-o', unfinished, '.'], { cwd });
  renameSync(unfinished, program);
  return program;
}

/** Starts FerretDB, which speaks MongoDB's protocol, on a free loopback port with its data in a temporary folder. */
export async function startFerretdb(): Promise<RestartableServer> {
  const program = await builtProgram();
  const folder = mkdtempSync(join(tmpdir(), 'weir-ferretdb-'));
  const port = await freePort();
  let running: Child | undefined;
  const resume = async (): Promise<void> => {
    const child = startChild(program, [`127.0.0.1:${port}`, folder], { cwd: folder });
    running = child;
    await eventually('FerretDB', () => {
      if (!child.running()) throw new Error(`FerretDB did not start: ${child.stderr().slice(-2000)}`);
      return isListening(port);
    });
  };
  const halt = async (): Promise<void> => void (await running?.stop('SIGKILL'));
  const stop = () => halt().finally(() => rmSync(folder, { recursive: true, force: true }));
  await resume().catch((error) => stop().then(() => Promise.reject(error)));
  return { address: `mongodb://127.0.0.1:${port}/weir`, halt, resume, stop };
}

export const ferretdbServer: TestServer = {
  name: 'mongo',
  variable: 'WEIR_TEST_MONGO',
  suites: 'the suites of the mongodb sink',
  needs: 'Go 1.24 or newer, to build FerretDB',
  start: startFerretdb,
};
