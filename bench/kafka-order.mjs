// What it costs to read a Kafka backlog in order of time, beside reading it as it comes. Nothing is decoded or stored.
import { parseArgs } from 'node:util';
import { kafkaTopics } from '../dist/src/kafka/kafka-topics.js';
import { systemClock } from '../dist/src/system/clock.js';
import { silentLog } from '../dist/src/system/log.js';
import { withKafka } from './support/kafka.mjs';
import { rainfallRows, repeated } from './support/rainfall-rows.mjs';

const { values } = parseArgs({ options: { messages: { type: 'string', default: '1000000' } } });
const count = Number(values.messages);

/** An offset stands for a time: in order, a partition is ahead while another with unread records is behind it. */
async function measure(source, isOrdered) {
  const unread = new Map();
  let least = 0;
  const reading = {
    from: { offsets: new Map(), notes: new Map() },
    until: 'now',
    signal: new AbortController().signal,
    waiting() {},
    grew() {},
    isAhead: isOrdered ? (partition) => unread.get(partition) > least : undefined,
  };
  const [startMs, before] = [performance.now(), process.cpuUsage()];
  let found = 0;
  for await (const { records, partition, next, end } of source.read(reading)) {
    found += records.count;
    if (next < end) unread.set(partition, next);
    else unread.delete(partition);
    least = Math.min(...unread.values());
  }
  if (found !== count) throw new Error(`Read ${found} of ${count} messages`);
  const { user, system } = process.cpuUsage(before);
  return { wallMs: performance.now() - startMs, cpuMs: (user + system) / 1000 };
}

await withKafka(async ({ brokers, load }) => {
  const settings = { brokers: brokers.split(','), ssl: null, sasl: null };
  const topics = kafkaTopics(settings, { clock: systemClock, log: silentLog });
  const table = {};
  for (const partitions of [3, 48]) {
    const topic = await load(repeated(rainfallRows(), count), { partitions });
    const source = topics.source(topic, { group: '', start: 'earliest', onGap: 'fail' });
    await measure(source, true); // warms the code
    const [plain, ordered] = [await measure(source, false), await measure(source, true)];
    table[`${partitions} partitions`] = {
      'CPU µs a message, as it comes': +((plain.cpuMs * 1000) / count).toFixed(2),
      'in order: CPU ratio': +(ordered.cpuMs / plain.cpuMs).toFixed(2),
      'wall ratio': +(ordered.wallMs / plain.wallMs).toFixed(2),
    };
  }
  await topics.close();
  console.table(table);
});
