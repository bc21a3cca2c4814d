// Steady load on Kafka with keys and windows that come and go. Memory and the state file must level off.
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import kafkajs from 'kafkajs';
import { withKafka } from './support/kafka.mjs';
import { inFolder, withWeir } from './support/running.mjs';

const { values } = parseArgs({ options: { minutes: { type: 'string', default: '20' } } });
const seconds = Number(values.minutes) * 60;
const perSecond = 1000;
const maxGrowth = 1.15;

const topologyFor = (brokers, topic) => `name: ${topic}
kafka: { brokers: "${brokers}" }
pipelines:
  windows:
    from: { topic: ${topic} }
    fields: { site: string, user: string, at: timestamp }
    key: site
    time: { field: at, delay: 5s }
    window: { size: 20s, every: 5s, keep: 20s }
    emit: final
    aggregate: { visits: count(*), users: count(distinct user) }
    to: [{ file: windows.csv }]
  users:
    from: { topic: ${topic} }
    fields: { user: string }
    key: user
    ttl: 30s
    aggregate: { visits: count(*) }
`;

async function soak(weir, folder, send) {
  const samples = [];
  const startMs = Date.now();
  for (let second = 0; second < seconds; second++) {
    const at = Date.now();
    const message = (_, index) => ({
      value: JSON.stringify({ site: `site-${index % 50}`, user: `user-${second}-${index >> 1}`, at }),
    });
    await send(Array.from({ length: perSecond }, message));
    await setTimeout(startMs + (second + 1) * 1000 - Date.now());
    samples.push({ ownMb: weir.ownMb(), diskMb: statSync(join(folder, '.weir/data.mdb')).size / 2 ** 20 });
  }
  await setTimeout(3000);
  for (const name of ['windows', 'users']) {
    const { counts } = await weir.get(name);
    assert.deepEqual([counts.records, counts.rejects], [seconds * perSecond, {}]);
  }
  return samples;
}

const samples = await withKafka(async ({ brokers, load }) => {
  const topic = await load([], { partitions: 1 });
  const client = new kafkajs.Kafka({ brokers: brokers.split(','), logLevel: kafkajs.logLevel.NOTHING });
  const producer = client.producer({ idempotent: true, createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await producer.connect();
  const send = (messages) => producer.send({ topic, messages });
  const run = (folder) => withWeir(folder, [], (weir) => soak(weir, folder, send));
  return inFolder(topologyFor(brokers, topic), run).finally(() => producer.disconnect());
});

const quarters = [0, 1, 2, 3].map((quarter) => {
  const own = samples.slice((seconds / 4) * quarter, (seconds / 4) * (quarter + 1));
  const peak = (name) => +Math.max(...own.map((sample) => sample[name])).toFixed(1);
  return { 'peak MB outside the map': peak('ownMb'), 'state file MB': peak('diskMb') };
});
console.table(quarters);
const growth = Object.keys(quarters[0]).map((name) => quarters[3][name] / quarters[1][name]);
console.log(
  `From the second quarter to the last, memory and disk grew ${growth.map((each) => each.toFixed(2)).join(' and ')} times.`,
);
if (growth.some((each) => each > maxGrowth)) process.exitCode = 1;
