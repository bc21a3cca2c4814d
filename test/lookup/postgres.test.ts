import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { postgresUrl } from '../support/servers.ts';
import { Harness } from './harness.ts';

test.skipIf(!postgresUrl)('a PostgreSQL table is read exactly, refreshed, and outlives its server', async () => {
  const client = new pg.Client(postgresUrl);
  await client.connect();
  const table = `Rates ${randomUUID()}`;
  onTestFinished(() => client.query(`drop table "${table}"`).finally(() => client.end()));
  await client.query(`create table "${table}" (id bigint, t numeric(30,2), since timestamptz, unread point);
    insert into "${table}" select n, n, null, null from generate_series(1, 10000) n;
    insert into "${table}" values (9007199254740993, 12345678901234567890.12, '2024-03-01 12:00:00.25+05:30', null)`);
  const fields = { id: 'int', t: 'decimal(30,2)', since: 'timestamp' };
  const topology = (url, name = table) => ({
    main: {
      from: { topic: 'events' },
      fields: { n: 'int', id: 'int' },
      steps: [
        { lookup: { postgres: url, table: name, fields, on: 'id', refresh: '50ms' } },
        { set: { t: 'cast(t as string)' } },
        { select: ['n', 't', 'since'] },
      ],
      key: 'n',
      table: true,
    },
  });
  const harness = new Harness();
  const { engine, rows, status } = await harness.start(topology(postgresUrl));
  const warning = (pattern) => eventually('a warning', () => status().warnings.some((each) => pattern.test(each)));
  await harness.send([
    { n: 1, id: '9007199254740993' },
    { n: 2, id: 10000 },
  ]);
  await eventually('the records', () => rows().length === 2);
  await client.query(`insert into "${table}" values (10000, 0.5)`);
  await warning(/id 10000 is repeated/);
  await client.query(`delete from "${table}" where t = 10000`);
  await warning(/can be loaded again/);
  await harness.send([{ n: 3, id: 10000 }]);
  await eventually('the record', () => rows().length === 3);
  await engine.stop();

  await harness.send([{ n: 4, id: 10000 }]);
  const down = await harness.once(topology(`postgres://weir@127.0.0.1:${await freePort()}/weir`));
  expect(down.warnings.join()).toMatch(/ECONNREFUSED.*last version/);
  expect(down.rows.map(({ t }) => t)).toEqual(['12345678901234567890.12', '10000.00', '0.50', '0.50']);
  expect(Date.parse(down.rows[0].since)).toBe(Date.UTC(2024, 2, 1, 6, 30, 0, 250));

  expect((await new Harness().once(topology(postgresUrl, 'absent'))).error).toMatch(/does not exist. Correct "table"/);
});
