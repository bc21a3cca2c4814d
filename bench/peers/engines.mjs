// How each engine is run in a folder of its own, and how its result is read afterwards, untimed.
import { createReadStream, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { releaseCommand } from '../../test/release/build.mjs';
import { benchPython, outputOf } from '../support/cached.mjs';
import { measure } from '../support/measure.mjs';
import { buildPeer } from './java.mjs';
import { javaPeers } from './jobs.mjs';
import { weirCommand, writeTopology } from './topology.mjs';

const [bareLoop, duckDbLoop] = ['bare-loop.mjs', 'duckdb_loop.py'].map((name) =>
  fileURLToPath(new URL(`loops/${name}`, import.meta.url)),
);
const commandOf = (engine) => (engine === 'release' ? releaseCommand() : weirCommand);

/** Builds what the engine needs, and gives a function that measures it on a job. */
export async function engineOf(engine) {
  if (javaPeers.includes(engine)) {
    const argumentsOf = await buildPeer(engine);
    return ({ name, brokers, topic, messages, key, value, windows = false }, options) =>
      measure('java', argumentsOf({ name, brokers, topic, messages, key, value, windows }, options.cwd), options);
  }
  if (engine === 'duckdb') {
    const python = await benchPython();
    return ({ brokers, topic, messages, key, value }, options) =>
      measure(python, [duckDbLoop, brokers, topic, `${messages}`, key, value], options);
  }
  if (engine === 'bare') {
    return ({ brokers, topic, writing, messages }, options) =>
      measure(process.execPath, [bareLoop, brokers, topic, `${writing.partitions}`, `${messages}`], options);
  }
  const command = await commandOf(engine);
  return (job, options) => {
    writeTopology(options.cwd, job);
    return measure(process.execPath, [command, 'run', '--once'], options);
  };
}

/** The rows that a run left in `cwd`, by their key and window. */
export async function resultOf(engine, job, cwd) {
  if (javaPeers.includes(engine)) return javaResult(job, cwd);
  if (engine === 'duckdb') await outputOf(await benchPython(), [duckDbLoop], { cwd });
  else if (engine !== 'bare' && !job.windows) {
    const state = [process.execPath, await commandOf(engine), 'state', 'job', '--format', 'jsonl'];
    await outputOf('sh', ['-c', 'exec "$@" > rows.jsonl', 'sh', ...state], { cwd });
  }
  const file = join(cwd, 'rows.jsonl');
  const result = new Map();
  let written = 0;
  for await (const line of existsSync(file) ? createInterface({ input: createReadStream(file) }) : []) {
    const row = JSON.parse(line);
    const key = row.name ?? row.station_code;
    result.set(row.window_start ? `${key} ${Date.parse(row.window_start)}` : key, row);
    written++;
  }
  return refuseRepeats(written, result);
}

function refuseRepeats(written, result) {
  if (written !== result.size) throw new Error(`${written - result.size} final rows were written twice`);
  return result;
}

/** Reads what Job.java wrote: the length of a key, the key, and four doubles. */
function javaResult(job, cwd) {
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
