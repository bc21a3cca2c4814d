// A cluster of two, beside one process: CPU time, bytes through the internal topics, and delay.
// `--parts restore,handover` measures how soon an instance takes over, which has no target.
import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { kafkaTool, offsetsOf, withKafka, withProducer } from './support/kafka.mjs';
import { rainfallRows, repeated, rowsOrigin, seededRandom } from './support/rainfall-rows.mjs';
import { inFolder, withWeir } from './support/running.mjs';
import { checkResult, cycled, totalsOf } from './support/totals.mjs';

const fullCount = 10_000_000;
const fullKeys = 1_000_000;
const targets = { rainfall: { ratio: 1.3, share: 0.01 }, keys: { ratio: 2, share: 0.5 }, visibleSeconds: 0.15 };
const partitions = 4;
const liveSeconds = 10;
const livePerSecond = 2000;
const sessionSeconds = 10;
/** A small shuffle batch, and its commit marker. */
const offsetsInWrite = 2;

const { values } = parseArgs({
  options: {
    messages: { type: 'string', default: `${fullCount}` },
    keys: { type: 'string', default: `${fullKeys}` },
    runs: { type: 'string', default: '3' },
    shards: { type: 'string', default: '12' },
    parts: { type: 'string', default: 'backlog,keys,live' },
  },
});
const [count, runs, parts] = [Number(values.messages), Number(values.runs), values.parts.split(',')];
const manyKeys = Number(values.keys);
const rows = rainfallRows();
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
const spread = (numbers, digits = 2) =>
  `${median(numbers).toFixed(digits)} (${Math.min(...numbers).toFixed(digits)}–${Math.max(...numbers).toFixed(digits)})`;

async function until(probe, pauseMs = 250) {
  for (const startMs = Date.now(); Date.now() - startMs < 600_000; await delay(pauseMs)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error('It did not get there in ten minutes');
}

/** Gives `use` a topology of a name of its own, for one process or for a cluster, and ways to run and weigh it. */
function withJob(brokers, topic, isCluster, use) {
  const name = `job-${randomUUID().slice(0, 8)}`;
  const topology = `name: ${name}
kafka: { brokers: "${brokers}" }
${isCluster ? `cluster: { shards: ${values.shards}, session_timeout: ${sessionSeconds}s }` : ''}
pipelines:
  job:
    from: { topic: ${topic} }
    fields:
      division: { type: string, required: true }
      annual: double
    key: division
    aggregate: { count: count(*), min: min(annual), max: max(annual), mean: avg(annual) }
`;
  return inFolder(topology, (folder) => {
    const one = (state, then) => withWeir(folder, ['--state', state], then);
    const both = (then) => one('a', (a) => one('b', (b) => then([a, b])));
    return use({
      one,
      all: isCluster ? both : (then) => one('a', (a) => then([a])),
      deltaWrites: async () => (isCluster ? (await offsetsOf(brokers, `${name}.job.deltas`)) / offsetsInWrite : 0),
      internalBytes: () => bytesOf(brokers, (each) => each.startsWith(`${name}.`)),
    });
  }).finally(() => isCluster && kafkaTool('topics', brokers, ['--delete', '--topic', `${name}\\..*`]));
}

/** As the broker counts them on its disk. It deletes a segment only a minute after it was trimmed. */
async function bytesOf(brokers, isWanted) {
  const output = await kafkaTool('logDirs', brokers, ['--describe']);
  const logs = JSON.parse(output.slice(output.indexOf('{'))).brokers[0].logDirs.flatMap((each) => each.partitions);
  return logs.filter(({ partition }) => isWanted(partition)).reduce((sum, { size }) => sum + size, 0);
}

const cpuOf = (weirs) => weirs.reduce((sum, weir) => sum + weir.cpuSeconds(), 0);
const isWhole = (described, instances) =>
  !described.partial && new Set((described.shards ?? [{}]).map(({ owner }) => owner)).size === instances;

const counted = (weirs, records) =>
  until(async () => {
    const described = await weirs[0].get('job');
    return isWhole(described, weirs.length) && described.counts.records >= records && described.lag === 0;
  });

async function check(weir, expected) {
  const result = new Map();
  for (let cursor = ''; cursor !== null; ) {
    const { rows: some, next } = await weir.get(`job/state?limit=100000${cursor && `&cursor=${cursor}`}`);
    for (const row of some) result.set(row.division, row);
    cursor = next;
  }
  checkResult('weir', result, expected);
}

/** From the start of the processes until all is counted. */
async function compare(brokers, topic, records, expected) {
  const inputBytes = await bytesOf(brokers, (each) => each.startsWith(`${topic}-`));
  const measured = { alone: [], cluster: [], shares: [], starts: [] };
  for (let run = 0; run < runs; run++) {
    for (const kind of ['alone', 'cluster']) {
      await withJob(brokers, topic, kind === 'cluster', async (job) => {
        await job.all(async (weirs) => {
          if (kind === 'alone') measured.starts.push(cpuOf(weirs));
          await counted(weirs, records);
          measured[kind].push(cpuOf(weirs));
          if (kind === 'cluster') measured.shares.push((await job.internalBytes()) / inputBytes);
          if (run === 0) await check(weirs[0], expected);
        });
      });
    }
  }
  const ratios = measured.cluster.map((seconds, run) => seconds / measured.alone[run]);
  console.log(
    `  CPU seconds: one process ${spread(measured.alone)}, a cluster of two ${spread(measured.cluster)}; ratio ${spread(ratios)}`,
  );
  console.log(`  Each process takes ${spread(measured.starts)} of those seconds to start`);
  console.log(
    `  Internal topics: ${spread(
      measured.shares.map((share) => share * 100),
      3,
    )}% of ${Math.round(inputBytes / 1e6)} MB`,
  );
  return { ratio: median(ratios), share: median(measured.shares) };
}

function judge(isMet, target) {
  console.log(`  ${isMet ? 'Met' : 'Missed'}: ${target}.`);
  if (!isMet) process.exitCode = 1;
}

function judgeCosts({ ratio, share }, most, isFullSize) {
  if (!isFullSize) return console.log('  The targets apply at the full size, where start-up counts less.');
  judge(ratio <= most.ratio, `at most ${most.ratio} times the CPU time`);
  judge(share < most.share, `internal topics under ${most.share * 100}% of the input`);
}

async function backlog({ brokers, load }) {
  console.log(
    `A backlog of ${count} messages of ${rowsOrigin}, on ${partitions} partitions and ${values.shards} shards`,
  );
  const topic = await load(repeated(rows, count), { partitions });
  const costs = await compare(brokers, topic, count, totalsOf(cycled(rows, count)));
  judgeCosts(costs, targets.rainfall, count >= fullCount);
}

/** Two messages for each key. */
async function loadKeys(load) {
  const records = 2 * manyKeys;
  const random = seededRandom();
  const all = Array.from({ length: records }, (_, index) => ({
    key: `key-${(index * 7919) % manyKeys}`,
    value: Math.floor(random() * 3000) + 1,
  }));
  function* pieces() {
    for (let at = 0; at < records; at += 10_000) {
      yield all
        .slice(at, at + 10_000)
        .map(({ key, value }) => `{"division": "${key}", "annual": ${value}}\n`)
        .join('');
    }
  }
  return { topic: await load(pieces(), { partitions }), records, expected: totalsOf(all) };
}

async function keys({ brokers, load }) {
  console.log(`A backlog of ${2 * manyKeys} messages of two fields, on ${manyKeys} keys`);
  const { topic, records, expected } = await loadKeys(load);
  judgeCosts(await compare(brokers, topic, records, expected), targets.keys, manyKeys >= fullKeys);
}

async function restore({ brokers, load }) {
  console.log(`One instance takes over ${manyKeys} keys`);
  const { topic, records, expected } = await loadKeys(load);
  await withJob(brokers, topic, true, async (job) => {
    await job.all((weirs) => counted(weirs, records));
    const restores = { 'an empty disk': [], 'a good disk': [] };
    for (let run = 0; run < runs; run++) {
      for (const seconds of Object.values(restores)) {
        const startMs = performance.now();
        await job.one(`heir-${run}`, async (weir) => {
          await counted([weir], records);
          if (seconds.push((performance.now() - startMs) / 1000) === 1) await check(weir, expected);
        });
      }
    }
    for (const [disk, seconds] of Object.entries(restores))
      console.log(`  With ${disk} it has all shards after ${spread(seconds, 1)} s`);
  });
}

/** Gives `use` a topic that rainfall flows into. */
async function withFeed({ brokers, load }, use) {
  const topic = await load([], { partitions });
  await withProducer(brokers, async (producer) => {
    let [sent, isFeeding] = [0, true];
    const feeding = (async () => {
      for (const startMs = performance.now(); isFeeding; await delay(20)) {
        const due = Math.floor(((performance.now() - startMs) * livePerSecond) / 1000) - sent;
        const messages = Array.from({ length: due }, (_, index) => ({
          value: rows[(sent + index) % rows.length].line,
        }));
        if (due > 0) await producer.send({ topic, messages });
        sent += due;
      }
    })();
    // It is thrown again by `end`. Any other failure closes the producer, and must not be hidden by that.
    feeding.catch(() => {});
    /** The seconds until all that has been sent so far is in the state. */
    const caughtUp = async (weirs) => {
      const [records, startMs] = [sent, performance.now()];
      await until(async () => {
        const described = await weirs[0].get('job');
        // A position is that of the slowest shard, whereas one shard counts all of a partition's records.
        const merged = described.partitions.reduce((sum, { position }) => sum + position, 0);
        return isWhole(described, weirs.length) && merged >= records;
      }, 20);
      return (performance.now() - startMs) / 1000;
    };
    const end = async (weirs) => {
      isFeeding = false;
      await feeding;
      await counted(weirs, sent);
      await check(weirs[0], totalsOf(cycled(rows, sent)));
    };
    await use({ topic, sent: () => sent, caughtUp, end });
  });
}

async function live(kafka) {
  const { brokers } = kafka;
  console.log(`${livePerSecond} messages a second, as they come`);
  for (const isCluster of [false, true]) {
    await withFeed(kafka, ({ topic, caughtUp, end }) =>
      withJob(brokers, topic, isCluster, (job) =>
        job.all(async (weirs) => {
          const bytes = () => Promise.all([job.internalBytes(), bytesOf(brokers, (each) => each.startsWith(topic))]);
          await caughtUp(weirs);
          const bytesBefore = await bytes();
          const [writesBefore, cpuBefore] = [await job.deltaWrites(), cpuOf(weirs)];
          await delay(liveSeconds * 1000);
          const percent = ((cpuOf(weirs) - cpuBefore) / liveSeconds) * 100;
          const writes = Math.round(((await job.deltaWrites()) - writesBefore) / liveSeconds);
          const [internal, input] = (await bytes()).map((after, index) => after - bytesBefore[index]);
          // The pause varies, so that the samples fall anywhere between two commits.
          const random = seededRandom();
          const delays = [];
          while (delays.length < 41) delays.push(await delay(50 + random() * 200).then(() => caughtUp(weirs)));
          const kind = isCluster ? 'A cluster of two' : 'One process';
          const share = `${((internal / input) * 100).toFixed(1)}% of the input`;
          console.log(
            `  ${kind}: ${percent.toFixed(0)}% of a core; visible after ${spread(delays, 3)} s; internal topics ${share}; ${writes} deltas a second`,
          );
          const { visibleSeconds } = targets;
          if (isCluster) judge(median(delays) <= visibleSeconds, `visible within ${visibleSeconds} s`);
          await end(weirs);
        }),
      ),
    );
  }
}

async function handover(kafka) {
  console.log(`An instance ends while ${livePerSecond} messages come each second`);
  await withFeed(kafka, ({ topic, sent, caughtUp, end }) =>
    withJob(kafka.brokers, topic, true, (job) =>
      job.one('a', async (survivor) => {
        for (const signal of ['SIGKILL', 'SIGTERM']) {
          const seconds = [];
          while (seconds.length < runs)
            seconds.push(await job.one('b', (victim) => handOver(survivor, victim, signal, sent, caughtUp)));
          console.log(
            `  From ${signal} until a shard that moved has committed a later record: ${spread(seconds)} s, with a session of ${sessionSeconds} s`,
          );
        }
        await end([survivor]);
      }),
    ),
  );
}

/** Until a key of the victim's has counted more than all that was sent of it when the victim had ended. */
async function handOver(survivor, victim, signal, sent, caughtUp) {
  await caughtUp([survivor, victim]);
  const stateOf = (key) => survivor.get(`job/state/${encodeURIComponent(key)}`);
  let key;
  for (const row of rows) if (!key && (await stateOf(row.key)).shards[0].owner === victim.url) key = row.key;
  const startMs = performance.now();
  await victim.stop(signal);
  const known = totalsOf(cycled(rows, sent() + livePerSecond / 50)).get(key).count;
  await until(async () => (await stateOf(key)).rows?.[0].count > known, 20);
  return (performance.now() - startMs) / 1000;
}

await withKafka(async (kafka) => {
  for (const part of parts) await { backlog, keys, restore, live, handover }[part](kafka);
});
console.log('Every result that was checked was right.');
