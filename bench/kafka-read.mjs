// What it costs to get from the socket to records, by codec and by size of batch. Nothing is decoded or stored.
import { parseArgs } from 'node:util';
import { kafkaTopics } from '../dist/src/kafka/kafka-topics.js';
import { systemClock } from '../dist/src/system/clock.js';
import { silentLog } from '../dist/src/system/log.js';
import { withKafka } from './support/kafka.mjs';
import { rainfallRows, repeated, rowsOrigin } from './support/rainfall-rows.mjs';

const { values } = parseArgs({ options: { messages: { type: 'string', default: '1000000' } } });
const count = Number(values.messages);
const shapes = ['none', 'lz4', 'zstd', 'snappy', 'gzip'].flatMap((compression) => [
  { compression, batchBytes: 256 * 1024, messages: count },
  { compression, batchBytes: 1, messages: Math.ceil(count / 50) },
]);

async function countRecords(source) {
  const from = { offsets: new Map(), notes: new Map() };
  const reading = { from, until: 'now', signal: new AbortController().signal, waiting() {}, grew() {} };
  let found = 0;
  for await (const { records } of source.read(reading)) found += records.count;
  return found;
}

console.log(`Messages of ${rowsOrigin}, from Java's producer`);
await withKafka(async ({ brokers, load }) => {
  const topics = kafkaTopics(
    { brokers: brokers.split(','), ssl: null, sasl: null },
    { clock: systemClock, log: silentLog },
  );
  const table = {};
  for (const { messages, ...writing } of shapes) {
    const topic = await load(repeated(rainfallRows(), messages), writing);
    const source = topics.source(topic, { group: topic, start: 'earliest', onGap: 'fail' });
    await countRecords(source); // loads the codec and warms the code
    const before = process.cpuUsage();
    const found = await countRecords(source);
    const { user, system } = process.cpuUsage(before);
    if (found !== messages) throw new Error(`Read ${found} of ${messages} messages in ${writing.compression}`);
    const name = `${writing.compression}, ${writing.batchBytes === 1 ? 'one message' : '256 kB'} a batch`;
    table[name] = { messages, 'CPU µs a message': +((user + system) / messages).toFixed(2) };
  }
  await topics.close();
  console.table(table);
});
