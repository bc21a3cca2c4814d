// An interval join under steady load: its state folder must stop growing. Every order has a key of its own.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { withKafka, withProducer } from './support/kafka.mjs';
import { inFolder, withWeir } from './support/running.mjs';

const fullRounds = 200;
const ordersPerRound = 5000;
const maxGrowth = 0.1;
const startMs = Date.UTC(2024, 0, 1);

const { values } = parseArgs({ options: { rounds: { type: 'string', default: `${fullRounds}` } } });
const rounds = Number(values.rounds);

const topologyOf = (brokers, orders, payments) => `name: ${orders}
kafka: { brokers: "${brokers}" }
pipelines:
  payments:
    from: { topic: ${payments} }
    fields: { id: int, at: timestamp, note: string }
    time: { field: at, delay: 1s }
  paid:
    from: { topic: ${orders} }
    fields: { id: int, at: timestamp, note: string }
    time: { field: at, delay: 1s }
    join: { pipeline: payments, on: id, type: left, within: { after: 20s }, prefix: paid_ }
`;

/** One order each millisecond. Three in four are paid, half a second later. */
function messagesOf(round, isPayment) {
  const ids = Array.from({ length: ordersPerRound }, (_, index) => round * ordersPerRound + index);
  return ids
    .filter((id) => !isPayment || id % 4 !== 0)
    .map((id) => ({ value: JSON.stringify({ id, at: startMs + id + (isPayment ? 500 : 0), note: 'x'.repeat(60) }) }));
}

function megabytesIn(folder) {
  const sizes = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)).blocks * 512);
  return sizes.reduce((sum, bytes) => sum + bytes, 0) / 2 ** 20;
}

async function feed(weir, cwd, producer, [orders, payments]) {
  const samples = [];
  for (let round = 0; round < rounds; round++) {
    await producer.send({ topic: payments, messages: messagesOf(round, true) });
    await producer.send({ topic: orders, messages: messagesOf(round, false) });
    const sent = (round + 1) * ordersPerRound * 1.75;
    let status = await weir.get('paid');
    for (; !(status.counts?.records >= sent); status = await weir.get('paid')) {
      if (status.error) throw new Error(status.error);
      await delay(20);
    }
    const { emitted, rejected } = status.counts;
    // Only the orders within the span and the delay may still wait.
    const due = (round + 1) * ordersPerRound - 30_000;
    if (rejected > 0 || emitted < due)
      throw new Error(`It emitted ${emitted} of ${due} rows and rejected ${rejected}.`);
    samples.push({ orders: (round + 1) * ordersPerRound, emitted, MB: +megabytesIn(join(cwd, '.weir')).toFixed(1) });
  }
  return samples;
}

const samples = await withKafka(async ({ brokers, load }) => {
  const topics = [await load([], { partitions: 1 }), await load([], { partitions: 1 })];
  return inFolder(topologyOf(brokers, ...topics), (cwd) =>
    withWeir(cwd, [], (weir) => withProducer(brokers, (producer) => feed(weir, cwd, producer, topics))),
  );
});
console.table(samples.filter((_, round) => (round + 1) % Math.ceil(rounds / 10) === 0));

const growth = samples.at(-1).MB / samples[Math.ceil(rounds / 2) - 1].MB - 1;
console.log(`In the second half, the state folder grew by ${(growth * 100).toFixed(1)}%.`);
if (rounds < fullRounds) console.log(`The target applies from ${fullRounds} rounds.`);
else if (growth > maxGrowth) {
  console.error(`Missed: at most ${maxGrowth * 100}%.`);
  process.exitCode = 1;
}
