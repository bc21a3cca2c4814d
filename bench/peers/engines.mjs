// How each engine is run in a folder of its own, and how its result is read afterwards, untimed.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { releaseCommand } from '../../test/release/build.mjs';
import { measure } from '../support/measure.mjs';
import { buildPeer } from './java.mjs';
import { weirCommand, writeTopology } from './topology.mjs';

const parseLines = (text) => (text.match(/.+/g) ?? []).map((line) => JSON.parse(line));

function refuseRepeats(written, result) {
  if (written !== result.size) throw new Error(`${written - result.size} final rows were written twice`);
  return result;
}

const weirEngine = (command) => ({
  run(job, options) {
    writeTopology(options.cwd, job);
    return measure(process.execPath, [command, 'run', '--once'], options);
  },
  async result(job, options) {
    if (job.windows) {
      const file = join(options.cwd, 'rows.jsonl');
      const rows = existsSync(file) ? parseLines(readFileSync(file, 'utf8')) : [];
      const byWindow = new Map(rows.map((row) => [`${row.station_code} ${Date.parse(row.window_start)}`, row]));
      return refuseRepeats(rows.length, byWindow);
    }
    const { stdout } = await measure(process.execPath, [command, 'state', 'job', '--format', 'jsonl'], options);
    const rows = parseLines(stdout);
    return refuseRepeats(rows.length, new Map(rows.map((row) => [row.name, row])));
  },
});

export const weir = weirEngine(weirCommand);

export async function peerEngine(peer) {
  if (peer === 'release') return weirEngine(await releaseCommand());
  const argumentsOf = await buildPeer(peer);
  return { run: (job, options) => measure('java', argumentsOf(job, options.cwd), options), result: peerResult };
}

/** Reads what Job.java wrote: the length of a key, the key, and four doubles. */
function peerResult(job, { cwd }) {
  const bytes = readFileSync(join(cwd, 'rows.bin'));
  const lastPlaces = new Map();
  let written = 0;
  for (let at = 0; at < bytes.length; written++) {
    const keyEnd = at + 2 + bytes.readUInt16BE(at);
    lastPlaces.set(bytes.toString('utf8', at + 2, keyEnd), keyEnd);
    at = keyEnd + 32;
  }
  const result = new Map();
  for (const [key, at] of lastPlaces) {
    const numbers = [0, 8, 16, 24].map((offset) => bytes.readDoubleBE(at + offset));
    const [count, min, max, mean] = numbers.map((number) => (Number.isNaN(number) ? null : number));
    result.set(key, { count, min, max, mean });
  }
  return job.windows ? refuseRepeats(written, result) : result;
}
