import { appendFileSync, rmSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { outputOf } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { postgresUrl } from '../support/servers.ts';
import { folderWith, startWeir } from '../support/weir.ts';
import { Job } from './job.ts';
import { postgres } from './readers.ts';

test.skipIf(!postgresUrl)(
  'after a replica that is behind is promoted, the table is right and the missing rows are named',
  { timeout: 240_000 },
  async () => {
    let primaryData = '';
    const primary = await startPostgres(async (data) => {
      primaryData = data;
    });
    onTestFinished(primary.stop);
    const { port } = new URL(primary.address);
    await primary.halt();
    const replica = await startPostgres(async (data) => {
      rmSync(data, { recursive: true });
      await outputOf('cp', ['-a', primaryData, data]);
      await outputOf('touch', [join(data, 'standby.signal')]);
      appendFileSync(join(data, 'postgresql.conf'), `primary_conninfo = 'host=127.0.0.1 port=${port} user=weir'\n`);
      await primary.resume();
    });
    onTestFinished(replica.stop);

    const address = await movableAddress(primary.address);
    const read = async (table: string) =>
      (await postgres(address.url, `select key, n, round from ${table}`)).map((row) => row.join(' '));
    const job = new Job(folderWith(), { options: (table) => ({ postgres: address.url, table }), read }, [
      'append',
      'table',
    ]);
    const weir = startWeir(['run'], { cwd: job.folder });
    const holds = (mode: 'append' | 'table', lines = job.expected(mode)) =>
      eventually(
        `the rows in ${mode} mode`,
        async () => String(await job.found(mode).catch(() => '')) === String(lines),
      );
    const sinkOf = async (mode: 'append' | 'table') =>
      (await (await fetch(`${await weir.adminUrl()}/v1/pipelines/${job.nameOf(mode)}`)).json()).sinks[0];
    const feed = async () => {
      job.feed();
      for (const mode of ['append', 'table'] as const) {
        await holds(mode);
        await eventually('the receipt', async () => (await sinkOf(mode)).backlog === 0);
      }
    };

    await feed();
    const replicated = job.expected('append');
    const [[position]] = await postgres(primary.address, 'select pg_current_wal_lsn()');
    const hasReplayed = `select pg_last_wal_replay_lsn() >= '${position}'`;
    await eventually('the replica', async () => (await postgres(replica.address, hasReplayed))[0][0]);
    await replica.halt();
    await feed();
    await feed();
    await primary.halt();
    await replica.resume();
    await postgres(replica.address, 'select pg_promote()');
    expect(await postgres(replica.address, `select max(round) from ${job.nameOf('table')}`)).toEqual([['1']]);
    address.moveTo(replica.address);

    await holds('table');
    const { message } = await eventually('the alarm', async () => (await sinkOf('append')).discrepancy);
    expect(message).toMatch(/Rows are missing.* the last 24 rows, delivered after/);
    expect(await job.found('append')).toEqual(replicated);
    const metrics = await (await fetch(`${await weir.adminUrl()}/metrics`)).text();
    expect(metrics).toMatch(/^weir_sink_discrepancy_timestamp_seconds\{.*kind="missing".*\} [1-9]/m);
  },
);

/** One address for whichever server is the primary, as a fail-over's proxy or DNS name gives. */
async function movableAddress(first: string) {
  let port = Number(new URL(first).port);
  const proxy = createServer((client) => {
    const server = connect(port, '127.0.0.1');
    pipeline(client, server, client, () => {});
  });
  await new Promise<void>((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void proxy.close());
  return {
    url: first.replace(`:${port}/`, `:${(proxy.address() as AddressInfo).port}/`),
    moveTo(next: string) {
      port = Number(new URL(next).port);
    },
  };
}
