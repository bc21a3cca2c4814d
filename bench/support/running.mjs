import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { command } from './command.mjs';

export async function inFolder(topology, use) {
  const folder = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  writeFileSync(join(folder, 'topology.yaml'), topology);
  return use(folder).finally(() => rmSync(folder, { recursive: true, force: true }));
}

/** Gives `use` a running weir, and stops it afterwards. Its figures come from Linux's /proc. */
export async function withWeir(cwd, args, use) {
  const child = spawn(process.execPath, [command, 'run', '--port', '0', ...args], {
    cwd,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const closed = once(child, 'close');
  let log = '';
  const url = await new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(`weir ended: ${log}`)));
    child.stderr.on('data', (text) => {
      log = (log + text).slice(-4000);
      const found = /http:\/\/[\d.]+:\d+/.exec(log);
      if (found) resolve(found[0]);
    });
  });
  const proc = (file) => readFileSync(`/proc/${child.pid}/${file}`, 'utf8');
  const ticks = () => proc('stat').split(') ')[1].split(' ').slice(11, 13);
  try {
    return await use({
      url,
      stop: (signal) => child.kill(signal) && closed,
      get: async (path) => (await fetch(`${url}/v1/pipelines/${path}`)).json(),
      /** Memory outside LMDB's map. */
      ownMb: () => /RssAnon:\s*(\d+)/.exec(proc('status'))[1] / 1024,
      cpuSeconds: () => ticks().reduce((sum, each) => sum + each / 100, 0),
    });
  } finally {
    child.kill();
    await closed;
  }
}
