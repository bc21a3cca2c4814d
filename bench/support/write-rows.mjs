// Writes made-up orders and prints what that took: library|weir KIND PLACE NAME COUNT.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { parquetWriteFile } from 'hyparquet-writer';
import kafkajs from 'kafkajs';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { kafkaTopics } from '../../dist/src/kafka/kafka-topics.js';
import { sinkKinds } from '../../dist/src/sinks/kinds.js';
import { systemClock } from '../../dist/src/system/clock.js';
import { silentLog } from '../../dist/src/system/log.js';

const [who, kind, place, name, count] = process.argv.slice(2);
const types = { order_id: 'int', product: 'string', quantity: 'int', price: 'double', time: 'timestamp' };
const columns = Object.entries(types).map(([name, kind]) => ({ name, type: { kind } }));
const rows = Array.from({ length: Number(count) }, (_, index) => [
  index,
  `product ${index % 5000}`,
  1 + (index % 9),
  ((index * 7919) % 100_000) / 100,
  1_700_000_000_000 + index * 37,
]);

function* slices(size) {
  for (let start = 0; start < rows.length; start += size) yield rows.slice(start, start + size);
}

const iso = (ms) => new Date(ms).toISOString();

const libraries = {
  async topic() {
    const kafka = new kafkajs.Kafka({ brokers: place.split(','), logLevel: kafkajs.logLevel.NOTHING });
    const [admin, producer] = [
      kafka.admin(),
      kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner }),
    ];
    await admin.createTopics({ topics: [{ topic: name, numPartitions: 1 }], waitForLeaders: false });
    await producer.connect();
    const messageOf = ([order_id, product, quantity, price, time]) => ({
      value: JSON.stringify({ order_id, product, quantity, price, time: iso(time) }),
    });
    // kafkajs does not split a send, and is about equally fast with 300 to 3,000 messages in one.
    for (const slice of slices(1000)) await producer.send({ topic: name, messages: slice.map(messageOf) });
    await Promise.all([admin.disconnect(), producer.disconnect()]);
  },
  parquet() {
    const kinds = { int: 'INT64', string: 'STRING', double: 'DOUBLE', timestamp: 'TIMESTAMP' };
    const columnData = columns.map(({ name, type: { kind } }, index) => ({
      name,
      type: kinds[kind],
      data: rows.map((row) => (kind === 'int' || kind === 'timestamp' ? BigInt(row[index]) : row[index])),
    }));
    mkdirSync(join(place, name));
    parquetWriteFile({ filename: join(place, name, 'all.parquet'), columnData });
  },
  async postgres() {
    const client = new pg.Client(place);
    await client.connect();
    await client.query(
      `create table ${name} (order_id int8, product text, quantity int8, price float8, time timestamptz)`,
    );
    function* pieces() {
      for (const slice of slices(1000))
        yield slice.map(([a, b, c, d, time]) => `${a}\t${b}\t${c}\t${d}\t${iso(time)}\n`).join('');
    }
    await pipeline(pieces(), client.query(copyStreams.from(`copy ${name} from stdin`)));
    await client.end();
  },
};

async function throughSink() {
  const written = {
    topic: { topic: name, partitions: 1 },
    parquet: { parquet: name },
    postgres: { postgres: place, table: name },
  };
  const sink = sinkKinds.find((each) => each.name === kind);
  const checking = { folder: place, columns, aggregated: false, identity: null, problem() {}, secret() {} };
  const plan = sink.plan(sink.options.parse(written[kind]), checking);
  const system = { clock: systemClock, log: silentLog, signal: new AbortController().signal };
  const topics = kind === 'topic' && kafkaTopics({ brokers: place.split(','), ssl: null, sasl: null }, system);
  const writer = await plan.open({
    ...system,
    topics,
    storeId: name,
    pipeline: name,
    sinkId: plan.id,
    memo: null,
    async remember() {},
  });
  // As the engine cuts a backlog: outbox batches of 10,000 rows, ten in a delivery, or a whole roll.
  const batches = [...slices(10_000)].map((rows, index) => ({
    number: index + 1,
    batch: 1,
    clear: false,
    removed: [],
    rows,
  }));
  const perDelivery = plan.gatherMs ? batches.length : 10;
  for (let start = 0; start < batches.length; start += perDelivery) {
    const some = batches.slice(start, start + perDelivery);
    await writer.write({ columns, first: some[0].number, last: some.at(-1).number, batches: some });
  }
  await writer.close();
  if (topics) await topics.close();
}

const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
await (who === 'weir' ? throughSink() : libraries[kind]());
const { user, system } = process.cpuUsage(startCpu);
console.log(JSON.stringify({ seconds: (performance.now() - startMs) / 1000, cpuSeconds: (user + system) / 1e6 }));
