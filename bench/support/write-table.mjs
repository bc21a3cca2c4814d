// Sends made-up totals through the PostgreSQL sink in table mode, and prints what each phase took: DIST URL TABLE KEYS.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const [dist, url, table, keys] = process.argv.slice(2);
const count = Number(keys);
const load = (file) => import(pathToFileURL(join(dist, 'src', file)).href);
const { sinkKinds } = await load('sinks/kinds.js');
const { systemClock } = await load('system/clock.js');
const { silentLog } = await load('system/log.js');

const types = { product: 'string', orders: 'int', revenue: 'double', latest: 'timestamp' };
const columns = Object.entries(types).map(([name, kind]) => ({ name, type: { kind } }));
const sink = sinkKinds.find(({ name }) => name === 'postgres');
const checking = { folder: '.', columns, aggregated: true, identity: [0], problem() {}, secret() {} };
const plan = sink.plan(sink.options.parse({ postgres: url, table }), checking);
const writer = await plan.open({
  clock: systemClock,
  log: silentLog,
  signal: new AbortController().signal,
  storeId: table,
  pipeline: table,
  sinkId: plan.id,
  memo: null,
  async remember() {},
});
await writer.inspect?.();
await writer.claim?.();

const rowOf = (key, orders) => [`product ${key}`, orders, (key % 100_000) / 100, 1_700_000_000_000 + key * 37];
const rowsOf = (length, keyAt, orders) => Array.from({ length }, (_, index) => rowOf(keyAt(index), orders));
let number = 0;

/** As the engine cuts them: outbox batches of `size` rows, `perDelivery` in a transaction. Returns the seconds. */
async function send(rows, size, perDelivery) {
  const batches = [];
  for (let start = 0; start < rows.length; start += size) {
    batches.push({
      number: ++number,
      batch: number,
      clear: number === 1,
      removed: [],
      rows: rows.slice(start, start + size),
    });
  }
  const startMs = performance.now();
  for (let start = 0; start < batches.length; start += perDelivery) {
    const some = batches.slice(start, start + perDelivery);
    // The release calls the outbox batches parcels.
    await writer.write({ columns, parcels: some, first: some[0].number, last: some.at(-1).number, batches: some });
  }
  return (performance.now() - startMs) / 1000;
}

const seconds = {
  'new keys': await send(
    rowsOf(count, (index) => index, 1),
    10_000,
    10,
  ),
  'known keys': await send(
    rowsOf(count, (index) => index, 2),
    10_000,
    10,
  ),
  'half new keys': await send(
    rowsOf(count, (index) => index * 2, 3),
    10_000,
    10,
  ),
  'commits of 100 rows': await send(
    rowsOf(count / 4, (index) => index * 4, 4),
    100,
    1,
  ),
};
await writer.close();
console.log(JSON.stringify(seconds));
