// weir beside Flink, Spark and Kafka Streams, on the same messages. The method is in docs/reference/performance.md.
import { spawnSync } from 'node:child_process';
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import kafkajs from 'kafkajs';
import { peerEngine, weir } from './peers/engines.mjs';
import { jobs } from './peers/jobs.mjs';
import { report } from './peers/report.mjs';
import { interruptSignal } from './support/interrupt.mjs';
import { withKafka } from './support/kafka.mjs';
import { dataFolder, rowsOrigin } from './support/rainfall-rows.mjs';
import { checkResult } from './support/totals.mjs';

const peerNames = ['flink', 'spark', 'streams'];
// Every ratio needs weir's own figure, so weir is only ended if it hangs.
const hungSeconds = 600;

const someOf = (names) => (text) => {
  const chosen = text === 'none' ? [] : text.split(',');
  if (chosen.every((name) => names.includes(name))) return chosen;
  throw new InvalidArgumentError(`Choose from ${names.join(', ')}, with commas between.`);
};

function positive(text) {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above 0.');
}

const options = new Command('npm run bench -- --peers')
  .option('--jobs <names>', 'the jobs to run', someOf(Object.keys(jobs)), Object.keys(jobs))
  .option('--against <names>', "the peers, weir's last release, or none", someOf([...peerNames, 'release']), peerNames)
  .option('--runs <count>', 'runs of each engine on each job', positive, 3)
  .option('--scale <factor>', 'multiplies the number of messages', positive, 1)
  .option('--limit <seconds>', "ends a peer's run, in place of each job's own limit", positive)
  .option('--results <file>', 'gets each measurement as it is made', `out/peers-${Date.now()}.jsonl`)
  .option('--report <file>', 'runs nothing, and prints the tables of a results file')
  .parse()
  .opts();

const signal = interruptSignal();
const progress = (text) => console.error(`${(performance.now() / 60_000).toFixed(1).padStart(5)} min  ${text}`);

/** One checked run in a fresh folder. Whatever goes wrong is its `fault`, so that the other runs go on. */
async function runOnce(engine, job, expected, limitSeconds) {
  const cwd = mkdtempSync(join(tmpdir(), 'weir-bench-'));
  try {
    const { stdout, ...figures } = await engine.run(job, { cwd, signal, limitSeconds });
    if (!figures.cutOff)
      checkResult('It', await engine.result(job, { cwd, signal, limitSeconds: hungSeconds }), expected);
    return figures;
  } catch (error) {
    signal.throwIfAborted();
    return { fault: error.message };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

async function deleteTopics(brokers, prefix) {
  const admin = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING }).admin();
  try {
    const topics = (await admin.listTopics()).filter((topic) => topic.startsWith(prefix));
    if (topics.length > 0) await admin.deleteTopics({ topics, timeout: 30_000 });
  } catch (error) {
    progress(`Topics named ${prefix}* were left behind: ${error.message}`);
  } finally {
    await admin.disconnect();
  }
}

async function runJob(name, engines, { brokers, load }, record) {
  const { input, writing, alone, fixedSize, key, value, windows = false, ...defaults } = jobs[name];
  const scale = fixedSize ? 1 : options.scale;
  const messages = Math.max(2, Math.round(defaults.messages * scale));
  const { pieces, expected } = input(messages);
  progress(`${name}: loading ${messages} messages, which must give ${expected.size} rows`);
  const topic = await load(pieces, writing);
  const running = new Map(alone ? [['weir', weir]] : engines);
  for (let run = 1; run <= options.runs; run++) {
    for (const [who, engine] of running) {
      // No run should wait for the disk to take what the one before it wrote.
      spawnSync('sync');
      const job = { name: `${topic}-${who}-${run}`, brokers, topic, messages, key, value, windows };
      const limitSeconds = who === 'weir' ? hungSeconds : (options.limit ?? defaults.limitSeconds);
      const outcome = await runOnce(engine, job, expected, limitSeconds);
      record({ job: name, engine: who, run, messages, scale, limitSeconds, ...outcome });
      if (outcome.cutOff || outcome.fault) running.delete(who);
      // The broker would go on compacting Kafka Streams' own topics during the next run.
      await deleteTopics(brokers, job.name);
    }
  }
}

async function runAll(measurements) {
  const engines = new Map([['weir', weir]]);
  for (const peer of options.against) {
    progress(`Building the job for ${peer}`);
    engines.set(peer, await peerEngine(peer));
  }
  mkdirSync(dirname(options.results), { recursive: true });
  progress(`Measurements go to ${options.results}`);
  const record = (measurement) => {
    measurements.push(measurement);
    appendFileSync(options.results, `${JSON.stringify(measurement)}\n`);
    const { job, engine, run, fault, cutOff, wallSeconds, cpuSeconds, peakMb } = measurement;
    const figures = fault ?? `${wallSeconds.toFixed(1)} s, ${cpuSeconds.toFixed(1)} CPU s, ${peakMb.toFixed(0)} MB`;
    progress(`${job}, ${engine}, run ${run}: ${figures}${cutOff ? ', ended at the limit' : ''}`);
  };
  await withKafka(async (kafka) => {
    for (const name of options.jobs) {
      if (jobs[name].needsData && !dataFolder) console.log(`${name} is left out: WEIR_TEST_DATA is not set.\n`);
      else await runJob(name, engines, kafka, record);
    }
  });
}

const measurements = [];
if (options.report) {
  for (const line of readFileSync(options.report, 'utf8').trim().split('\n')) measurements.push(JSON.parse(line));
} else {
  console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, ${rowsOrigin}.\n`);
  await runAll(measurements).catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}
const { text, passed } = report(measurements);
console.log(text);
if (!passed) process.exitCode = 1;
