import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { Project, realOrders, recordsRead, sql, ways } from './project.ts';

test.for(ways())('sales, $way', { timeout: 240_000 }, async ({ restart, real, skip }, context) => {
  context.skip(skip);
  const project = await Project.of('sales', real);
  const file = real ? await realOrders(project) : project.path('samples/made-up-orders.jsonl');
  project.env.ORDERS_FILE = file;
  const { stdout } = await project.feed('running_total', real ? 42_481 : 40, restart);

  const orders = `select order_id::varchar order_id, product, quantity, quantity * price::decimal(10,2) total from '${file}'`;
  const written = `select order_id, product, quantity, total from '${project.path('out/orders/*.parquet')}'`;
  expect(await sql(`(${orders} except all ${written}) union all (${written} except all ${orders})`)).toEqual([]);
  const [{ total }] = await sql(`select sum(total)::varchar total from (${orders})`);
  expect(await project.rows('state', 'running_total')).toEqual([{ running_total: Number(total) }]);
  expect(stdout).toContain(total);

  const best = await sql(`
    select country, product, revenue::double revenue, row_number() over (partition by country order by revenue desc, product) rank
    from (select country, product, sum(quantity * price::decimal(10,2)) revenue from '${file}' group by all)
    qualify rank <= 3 order by country, rank`);
  expect(await project.rows('state', 'best_products')).toEqual(best);

  const rushing = await sql(`
    select product from (select product, sum(quantity) over (partition by product order by place) units
      from (select *, row_number() over () place from '${file}'))
    group by 1 having max(units) >= 20 order by 1 nulls first`);
  const machines = await project.rows('state', 'rushes');
  expect(rushing.length).toBeGreaterThan(0);
  const names = (rows: typeof rushing) => new Set(rows.map(({ product }) => product));
  expect(names(machines.filter(({ state }) => state === 'rush'))).toEqual(names(rushing));
});

test('the word count reads a socket, and goes on after a kill', async () => {
  const project = await Project.of('sales', false);
  const lines = ['to be or\n', 'not  to be\n'];
  const server = createServer((socket) => socket.on('error', () => {}).write(lines.shift() ?? '')).listen(
    0,
    '127.0.0.1',
  );
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  project.env.WORDS_SOCKET = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const first = project.start({}, '-t', 'words.yaml');
  await recordsRead(first, 'words', 1);
  await first.kill();
  const second = project.start({}, '-t', 'words.yaml');
  await eventually('the counts on the console', () => /be\W+2\W+to\W+2\W+not\W+1\W+or\W+1/.test(second.stdout()));
});
