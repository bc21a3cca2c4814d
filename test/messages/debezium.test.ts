import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { project } from '../cli/project.ts';
import { freshName } from '../kafka/outside.ts';
import { blocksOf } from '../manual/markdown.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { kafkaBrokers, postgresUrl } from '../support/servers.ts';
import { debeziumConnector, hasDebezium } from './servers.ts';

/** Each round after the first starts with a kill of the connector. WEIR_DEBEZIUM_ROUNDS asks for more. */
const rounds = Number(process.env.WEIR_DEBEZIUM_ROUNDS ?? 2);

test.skipIf(!hasDebezium || !postgresUrl)(
  "totals by city equal PostgreSQL's own, through random writes and kills of weir and of Debezium",
  { timeout: rounds * 150_000 },
  async () => {
    const server = await startPostgres(async (data) =>
      appendFileSync(join(data, 'postgresql.conf'), 'wal_level = logical\n'),
    );
    const database = new pg.Client(server.address);
    const prefix = freshName();
    const connector = await debeziumConnector(new URL(server.address), prefix);
    let debezium: ReturnType<typeof connector.start> | undefined;
    onTestFinished(async () => {
      await debezium?.stop('SIGKILL');
      await database.end();
      await server.stop();
      connector.remove();
    });
    await database.connect();
    await database.query(`create table orders (id serial primary key, city text, amount numeric(12,2), note text);
      alter table orders alter note set storage external; select setseed(0.5)`);
    const city = "(array['Pune', 'Oslo', 'Lima', null])[1 + floor(random() * 4)]";
    const amount = 'round((random() * 2000 - 1000)::numeric, 2)';
    const one = '(select id from orders order by random() limit 1)';
    const insert = `insert into orders (city, amount, note) values (${city}, ${amount}, repeat('x', (random() * 4000)::int))`;
    const writes = [
      insert,
      insert,
      `update orders set city = ${city}, amount = ${amount} where id = ${one}`,
      `update orders set amount = amount + 1 where city = ${city}`,
      `update orders set id = default, note = 'moved' where id = ${one}`,
      `delete from orders where id = ${one}`,
    ];
    const write = async (count: number) => {
      for (let done = 0; done < count; done++) {
        await database.query(writes[(await database.query('select floor(random() * 6)::int as n')).rows[0].n]);
      }
    };

    const [page] = blocksOf('docs/how-to/change-capture.md');
    const topology = `name: ${prefix}\n${page.text}      letters: sum(length(note))\n`
      .replace('shop.', `${prefix}.`)
      .replace('      id: int\n', '      id: int\n      note: string\n');
    const { start, ok } = project({ 'topology.yaml': topology }, { KAFKA_BROKERS: kafkaBrokers });
    let weir = start('run --port 0');
    const catchUp = async () => {
      const { rows } = await database.query(`select city, count(*)::int as orders, sum(amount)::float8 as revenue,
        sum(length(note))::int as letters from orders group by city`);
      const sorted = (some: object[] = []) => some.map((row) => JSON.stringify(row)).sort();
      const url = `${await weir.adminUrl()}/v1/pipelines/by_city/state`;
      const totals = async () => sorted(((await (await fetch(url)).json()) as { rows: object[] }).rows);
      await expect.poll(totals, { timeout: 140_000, interval: 200 }).toEqual(sorted(rows));
      expect(rows.length).toBeGreaterThan(1);
    };

    await write(40);
    for (let round = 0; round < rounds; round++) {
      debezium = connector.start();
      await write(40);
      await catchUp();
      if (round % 2 === 1) await database.query('truncate orders');
      await Promise.all([write(80), weir.kill()]);
      weir = start('run --port 0');
      await write(40);
      await catchUp();
      // The connector has not yet stored the offset of its last events, and will repeat them.
      await Promise.all([write(20), debezium.stop('SIGKILL')]);
    }
    await weir.stop();
    expect(await ok('rejects orders --format jsonl')).toBe('');
  },
);
