import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { outputOf } from './child.ts';
import { freePort } from './ports.ts';
import type { RestartableServer, TestServer } from './server.ts';

/** Debian keeps the server's programs off the PATH. */
function programPath(name: string): string {
  const root = '/usr/lib/postgresql';
  const versions = existsSync(root) ? readdirSync(root).sort((a, b) => Number(b) - Number(a)) : [];
  return versions.map((version) => join(root, version, 'bin', name)).find(existsSync) ?? name;
}

/** Starts PostgreSQL on a free loopback port, with its data in a temporary folder. `configure` may edit that folder. */
export async function startPostgres(configure?: (data: string) => Promise<void>): Promise<RestartableServer> {
  const folder = mkdtempSync(join(tmpdir(), 'weir-postgres-'));
  const data = join(folder, 'data');
  const port = await freePort();
  // PostgreSQL refuses to run as root.
  const asRoot = process.getuid?.() === 0;
  if (asRoot) chownSync(folder, Number(await outputOf('id', ['-u', 'nobody'])), 0);
  const run = async (program: string, ...args: string[]): Promise<void> => {
    const [command, ...rest] = [...(asRoot ? ['runuser', '-u', 'nobody', '--'] : []), programPath(program), ...args];
    await outputOf(command, rest, { cwd: folder, env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` } });
  };
  const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off`;
  const resume = () => run('pg_ctl', 'start', '-w', '-t', '120', '-D', data, '-l', join(folder, 'log'), '-o', settings);
  const halt = async (): Promise<void> => {
    if (existsSync(join(data, 'postmaster.pid'))) await run('pg_ctl', 'stop', '-w', '-m', 'immediate', '-D', data);
  };
  const stop = () => halt().finally(() => rmSync(folder, { recursive: true, force: true }));
  try {
    await run('initdb', '-D', data, '-U', 'weir', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync');
    await configure?.(data);
    await resume();
  } catch (error) {
    await stop();
    throw error;
  }
  return { address: `postgres://weir@127.0.0.1:${port}/postgres`, halt, resume, stop };
}

export const postgresServer: TestServer = {
  name: 'postgres',
  variable: 'WEIR_TEST_POSTGRES',
  suites: 'the suites on PostgreSQL',
  needs: "PostgreSQL's initdb and pg_ctl",
  start: startPostgres,
};
