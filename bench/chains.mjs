// What a second pipeline adds to the first, what one change costs in a small and a large group, and an edge's size on disk.
import assert from 'node:assert/strict';
import { appendFileSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { command } from './support/command.mjs';
import { measure } from './support/measure.mjs';
import { inFolder, withWeir } from './support/running.mjs';

const { values: options } = parseArgs({
  options: {
    parts: { type: 'string', default: 'stages,memory,change,disk' },
    scale: { type: 'string', default: '1' },
    runs: { type: 'string', default: '3' },
  },
});
const keys = Math.round(1_000_000 * options.scale);
const maxOwnMb = 512;

const source = "from: { file: 'in/*.jsonl' }, fields: { user: string, city: string, spent: int }";
const byUser = 'key: [user, city], aggregate: { total: sum(spent) }';
const twoStages = {
  users: `${source}, ${byUser}`,
  cities: 'from: { pipeline: users }, key: city, aggregate: { total: sum(total), users: count(*) }',
};
const topologyOf = (pipelines) =>
  `pipelines:\n${Object.entries(pipelines)
    .map(([name, text]) => `  ${name}: { ${text} }\n`)
    .join('')}`;

/** Writes a file of `count` records and returns what they spend. */
function write(folder, name, count, { users, cities }) {
  mkdirSync(join(folder, 'in'), { recursive: true });
  let spent = 0;
  for (let from = 0; from < count; from += 100_000) {
    const lines = Array.from({ length: Math.min(100_000, count - from) }, (_, index) => {
      const user = ((from + index) * 7919) % users;
      spent += 1 + (index % 1000);
      return `{"user": "user-${user}", "city": "city-${user % cities}", "spent": ${1 + (index % 1000)}}\n`;
    });
    appendFileSync(join(folder, `in/${name}.jsonl`), lines.join(''));
  }
  return spent;
}

const weir = (cwd, ...args) => measure(process.execPath, [command, ...args], { cwd });
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

async function expectTotal(folder, pipeline, spent) {
  const rows = JSON.parse((await weir(folder, 'state', pipeline, '--format', 'json')).stdout);
  assert.equal(
    rows.reduce((sum, { total }) => sum + total, 0),
    spent,
  );
}

function judge(sentence, figure, most) {
  console.log(`${sentence}: ${figure.toFixed(2)} (at most ${most}).`);
  if (figure > most) process.exitCode = 1;
}

/** Two files in turn, so that every key is added once and then changed. */
function twoRounds(pipelines) {
  return inFolder(topologyOf(pipelines), async (folder) => {
    let [spent, cpuSeconds] = [0, 0];
    for (const round of [1, 2]) {
      spent += write(folder, round, keys, { users: keys, cities: 1000 });
      cpuSeconds += (await weir(folder, 'run', '--once')).cpuSeconds;
    }
    if (pipelines.cities) await expectTotal(folder, 'cities', spent);
    return cpuSeconds;
  });
}

function memory() {
  return inFolder(topologyOf(twoStages), (folder) => {
    write(folder, 1, 2 * keys, { users: keys, cities: 1000 });
    return withWeir(folder, [], async (running) => {
      let ownMb = 0;
      const isDone = async () =>
        (await running.get('users')).counts.records === 2 * keys && (await running.get('cities')).lag === 0;
      for (let calm = 0; calm < 10; calm = (await isDone()) ? calm + 1 : 0) {
        ownMb = Math.max(ownMb, running.ownMb());
        await setTimeout(50);
      }
      judge("Memory outside LMDB's map, in MB", ownMb, maxOwnMb);
    });
  });
}

async function stages() {
  const byCity = 'key: city, aggregate: { total: sum(spent) }';
  const jobs = {
    'users alone': { users: `${source}, ${byUser}` },
    'users, then cities': twoStages,
    'users behind an edge': { front: source, users: `from: { pipeline: front }, ${byUser}` },
    'cities alone': { cities: `${source}, ${byCity}` },
    'cities behind an edge': { front: source, cities: `from: { pipeline: front }, ${byCity}` },
  };
  const runs = Object.fromEntries(Object.keys(jobs).map((name) => [name, []]));
  for (let run = 0; run < options.runs; run++) {
    for (const [name, pipelines] of Object.entries(jobs)) runs[name].push(await twoRounds(pipelines));
  }
  console.table(
    Object.fromEntries(Object.entries(runs).map(([name, all]) => [name, all.map((each) => +each.toFixed(2))])),
  );
  const added = (to, name) => median(runs[name]) / median(runs[to]) - 1;
  judge("A second stage adds, of the first's CPU time", added('users alone', 'users, then cities'), 1);
  judge('An edge adds, before a million keys', added('users alone', 'users behind an edge'), 0.5);
  judge('An edge adds, before a thousand keys', added('cities alone', 'cities behind an edge'), 0.5);
}

/** The same hundred users change in many commits, in a city of `users`. */
function changeCost(users) {
  const pipelines = {
    users: `${source.replace("'in/*.jsonl'", "'in/*.jsonl', watch: true")}, ${byUser}`,
    cities: 'from: { pipeline: users }, key: city, aggregate: { total: sum(total), most: max(total) }',
    best: 'from: { pipeline: users }, key: city, top: { n: 10, by: -total }',
  };
  return inFolder(topologyOf(pipelines), async (folder) => {
    let spent = write(folder, 0, users, { users, cities: 1 });
    await weir(folder, 'run', '--once');
    let cpuSeconds = 0;
    for (let round = 1; round <= 10; round++) {
      spent += write(folder, round, 100, { users: 100, cities: 1 });
      cpuSeconds += (await weir(folder, 'run', '--once')).cpuSeconds;
    }
    await expectTotal(folder, 'cities', spent);
    return cpuSeconds;
  });
}

async function change() {
  const [small, large] = [await changeCost(100), await changeCost(keys)];
  judge(`Ten runs of 100 changes in a group of ${keys} rows, by the CPU time in one of 100`, large / small, 1.25);
}

function disk() {
  const pipelines = { front: source, cities: 'from: { pipeline: front }, key: city, aggregate: { total: sum(spent) }' };
  return inFolder(topologyOf(pipelines), async (folder) => {
    const sizesMb = [];
    let spent = 0;
    for (let round = 10; round < 18; round++) {
      spent += write(folder, round, 2 * keys, { users: keys, cities: 1000 });
      await weir(folder, 'run', '--once');
      sizesMb.push(Math.round(statSync(join(folder, '.weir/data.mdb')).size / 1e6));
    }
    await expectTotal(folder, 'cities', spent);
    console.log(`The state file after each ${2 * keys} rows through an edge, in MB: ${sizesMb.join(', ')}.`);
    judge('Its last size by its size half way', sizesMb.at(-1) / sizesMb[3], 1.15);
  });
}

for (const part of options.parts.split(',')) await { stages, memory, change, disk }[part]();
