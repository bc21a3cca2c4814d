import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { dataFolder } from '../support/data.ts';

const runs = 20;
const topology = `pipelines:
  sales:
    from: { topic: sales }
    fields: { quantity: int, invoice_date: timestamp, unit_price: "decimal(10,2)", customer_id: int, country: string }
    steps: [{ set: { amount: quantity * unit_price } }]
    time: { field: invoice_date, delay: 1h }
  minutes:
    from: { pipeline: sales }
    key: country
    window: { size: 1m }
    aggregate: { lines: count(*), revenue: sum(amount) }
  days:
    from: { pipeline: minutes }
    key: country
    window: { size: 1d, keep: 100d }
    aggregate: { minutes: count(*), lines: sum(lines), revenue: sum(revenue), worst: min(revenue), best: max(revenue) }
  customers:
    from: { pipeline: sales }
    key: [country, customer_id]
    aggregate: { spent: sum(amount) }
  countries:
    from: { pipeline: customers }
    key: country
    aggregate: { customers: count(*), spent: sum(spent), least: min(spent), most: max(spent) }
`;

const queries = {
  days: `select minute::date::timestamp, (minute::date + 1)::timestamp, country, count(*), sum(lines), sum(revenue),
      min(revenue), max(revenue)
    from (select country, date_trunc('minute', InvoiceDate) as minute, count(*) as lines, sum(amount) as revenue
      from sales group by all) group by all`,
  countries: `select country, count(*), sum(spent), min(spent), max(spent)
    from (select country, CustomerID, sum(amount) as spent from sales group by all) group by all`,
};

test.skipIf(!dataFolder)(
  'the retail file, fed in 20 runs and rolled up to days and to countries, equals DuckDB',
  { tags: ['slow'], timeout: 400_000 },
  async () => {
    const file = join(dataFolder, 'retail/online-retail-2010-12.csv');
    const [header, ...lines] = readFileSync(file, 'utf8').trimEnd().split('\n');
    const weir = project({ 'topology.yaml': topology });
    const size = Math.ceil(lines.length / runs);
    for (let from = 0; from < lines.length; from += size) {
      weir.write('part.csv', [header, ...lines.slice(from, from + size)].join('\n'));
      await weir.ok('produce sales part.csv');
      await weir.ok('run --once');
    }

    const duckdb = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
    await duckdb.run(
      `create table sales as select *, Quantity * UnitPrice as amount from read_csv($file, types = {UnitPrice: 'decimal(10,2)'})`,
      { file },
    );
    for (const [name, sql] of Object.entries(queries)) {
      // As text, so that every digit of a decimal is compared.
      const expected = (await duckdb.runAndReadAll(sql)).getRows().map((row) => row.join());
      const printed = (await weir.ok(`state ${name} --format csv`)).replace(/T(00:00:00)(\.000)?Z/g, ' $1');
      expect(expected.length).toBeGreaterThan(20);
      expect(printed.trimEnd().split('\n').slice(1).sort()).toEqual(expected.sort());
    }
  },
);
