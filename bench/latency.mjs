// How soon a record shows in weir's API, and in Spark's sink, at a steady rate; and what weir uses while idle.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import kafkajs from 'kafkajs';
import { buildPeer } from './peers/java.mjs';
import { weirCommand, writeTopology } from './peers/topology.mjs';
import { interruptSignal } from './support/interrupt.mjs';
import { withKafka } from './support/kafka.mjs';
import { markdownTable } from './support/tables.mjs';

const recordsPerSecond = 1000;
const sendPauseMs = 4;
const pollPauseMs = 4;
const maxWaitMs = 180_000;
const minTimesSooner = 5;
const maxIdlePercent = 1;

const { values } = parseArgs({ options: { seconds: { type: 'string', default: '30' } } });
const seconds = Number(values.seconds);
if (!(seconds > 0)) throw new Error(`--seconds must be a number above 0, not "${values.seconds}"`);
const signal = interruptSignal();
const sparkArguments = await buildPeer('spark');

// Records are numbered, in one partition, so the greatest number in a result tells which of them it holds.
const engines = {
  weir: {
    start(job, cwd) {
      writeTopology(cwd, job);
      return spawn(process.execPath, [weirCommand, 'run'], { cwd });
    },
    async watch({ until, log }, saw, done) {
      const adminUrl = () => /admin.*?(http:\/\/[\w.]+:\d+)/i.exec(log())?.[1];
      await until(adminUrl);
      const url = `${adminUrl()}/v1/pipelines/job/state`;
      while (!done()) {
        const { rows = [] } = await (await fetch(url, { signal })).json();
        saw(Math.max(-1, ...rows.map((row) => row.max)));
        await delay(pollPauseMs);
      }
    },
    afterwards: idlePercent,
  },
  spark: {
    start: (job, cwd) => spawn('java', sparkArguments({ ...job, live: true }, cwd), { cwd }),
    async watch({ child }, saw) {
      createInterface(child.stdout).on('line', (line) => saw(Number(line)));
    },
  },
};

async function idlePercent(pid) {
  const cpuSeconds = () => {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
    return (Number(fields[11]) + Number(fields[12])) / 100;
  };
  await delay(5000, null, { signal });
  const before = cpuSeconds();
  await delay(seconds * 1000, null, { signal });
  return ((cpuSeconds() - before) / seconds) * 100;
}

/** Sends the records that are due, and notes when the broker acknowledged each. */
async function sendUpTo(count, ackedMs, producer, topic) {
  const [first, startMs] = [ackedMs.length, performance.now()];
  while (ackedMs.length < count) {
    await delay(sendPauseMs, null, { signal });
    const due = Math.min(count, first + Math.ceil(((performance.now() - startMs) * recordsPerSecond) / 1000));
    const numbers = Array.from({ length: due - ackedMs.length }, (_, index) => ackedMs.length + index);
    const messages = numbers.map((number) => ({ value: JSON.stringify({ sensor: `sensor-${number % 36}`, number }) }));
    await producer.send({ topic, messages });
    ackedMs.push(...numbers.map(() => performance.now()));
  }
}

function watched(child) {
  let log = '';
  child.stderr.on('data', (piece) => {
    log += piece;
  });
  async function until(condition) {
    for (const startMs = performance.now(); !condition(); await delay(20, null, { signal })) {
      const ended = child.exitCode !== null || child.signalCode !== null;
      if (ended || performance.now() - startMs > maxWaitMs) throw new Error(`No result came: ${log.slice(-2000)}`);
    }
  }
  return { child, until, log: () => log };
}

async function measureLatency(engine, job, producer) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  const running = watched(engine.start(job, cwd));
  const closed = once(running.child, 'close');
  // The first half only warms the engine up.
  const total = 2 * Math.ceil(seconds * recordsPerSecond);
  const [ackedMs, visibleMs] = [[], []];
  const saw = (number) => {
    while (visibleMs.length <= number) visibleMs.push(performance.now());
  };
  const send = async (count) => {
    await sendUpTo(count, ackedMs, producer, job.topic);
    await running.until(() => visibleMs.length === count);
  };
  try {
    const watching = engine.watch(running, saw, () => visibleMs.length >= total);
    await Promise.all([watching, send(1).then(() => send(total))]);
    const waitsMs = ackedMs.map((ms, number) => Math.max(0, visibleMs[number] - ms)).slice(total / 2);
    waitsMs.sort((a, b) => a - b);
    const [p50, p99, max] = [0.5, 0.99, 1].map((share) => waitsMs[Math.ceil(share * waitsMs.length) - 1]);
    return { p50, p99, max, idle: await engine.afterwards?.(running.child.pid) };
  } finally {
    running.child.kill('SIGKILL');
    await closed;
    rmSync(cwd, { recursive: true, force: true });
  }
}

const results = {};
await withKafka(async ({ brokers, load }) => {
  const kafka = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING });
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await producer.connect();
  try {
    for (const [who, engine] of Object.entries(engines)) {
      const topic = await load([], { partitions: 1 });
      const job = { name: topic, brokers, topic, key: 'sensor', value: 'number' };
      results[who] = await measureLatency(engine, job, producer);
      console.error(`${who}: ${JSON.stringify(results[who])}`);
    }
  } finally {
    await producer.disconnect();
  }
});

const { weir, spark } = results;
const rows = Object.entries(results).map(([who, { p50, p99, max }]) => [
  who,
  ...[p50, p99, max].map((ms) => ms.toFixed(1)),
]);
const sooner = spark.p99 / weir.p99;
const verdict = (met) => (met ? 'met' : 'MISSED');
const targets = [
  ['99th percentile, spark ÷ weir', `≥ ${minTimesSooner}`, sooner.toFixed(1), verdict(sooner >= minTimesSooner)],
  ['Idle weir, % of a core', `< ${maxIdlePercent}`, weir.idle.toFixed(2), verdict(weir.idle < maxIdlePercent)],
];
console.log(`${recordsPerSecond} records a second for ${seconds} s, from acknowledged to visible.\n`);
console.log(`${markdownTable(['Engine', 'Median ms', '99th percentile ms', 'Greatest ms'], rows)}\n`);
console.log(markdownTable(['Figure', 'Target', 'Measured', 'Verdict'], targets));
if (targets.some((row) => row.at(-1) !== 'met')) process.exitCode = 1;
