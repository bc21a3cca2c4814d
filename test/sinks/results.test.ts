// Each kind of changing result, through the command and into a real database.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { postgresUrl } from '../support/servers.ts';
import { folderWith, projectRoot, runWeir } from '../support/weir.ts';
import { destinationKinds } from './destinations.ts';
import { freshName } from './harness.ts';
import { postgres, receiver } from './readers.ts';

const timeout = 120_000;
const jsonLines = (records: object[]) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

describe.each(destinationKinds.filter(({ hasOwner }) => hasOwner))('$name', ({ skip, create }) => {
  test.skipIf(skip)('follows a table and a top, also after it was emptied', { timeout }, async () => {
    const folder = folderWith({ 'in/.keep': '' });
    const destination = await create(folder, false);
    const [latest, best] = [freshName(), freshName()];
    const to = (name: string) => [{ ...destination.options(name), mode: 'table' }];
    const pipelines = {
      [latest]: {
        from: { file: 'in', watch: true },
        fields: { n: 'int', round: 'int', key: 'int' },
        key: 'key',
        table: { delete: 'n = 0' },
        to: to(latest),
      },
      [best]: { from: { pipeline: latest }, top: { n: 2, by: '-n' }, to: to(best) },
    };
    const topology = { name: latest, admin: { port: 0 }, kafka: { brokers: destination.kafka ?? '' }, pipelines };
    writeFileSync(join(folder, 'topology.yaml'), JSON.stringify(topology));
    const run = async (round: number, counts: [number | null, number][]) => {
      writeFileSync(join(folder, 'in', `${round}.jsonl`), jsonLines(counts.map(([key, n]) => ({ key, n, round }))));
      const { status, stderr } = await runWeir(['run', '--once'], { cwd: folder });
      expect(status, stderr).toBe(0);
    };
    const read = async (name: string) =>
      (await destination.read(name, 'table', '')).map((line) => line.replace('null', '')).sort();
    await run(1, [
      [1, 10],
      [2, 20],
      [3, 30],
      [null, 5],
    ]);
    await run(2, [
      [3, 0],
      [null, 25],
    ]);
    expect([await read(latest), await read(best)]).toEqual([
      [' 25 2', '1 10 1', '2 20 1'],
      [' 25 2', '2 20 1'],
    ]);
    for (const name of [latest, best]) await destination.empty(name, 'table');
    await run(3, [[2, 0]]);
    expect([await read(latest), await read(best)]).toEqual([
      [' 25 2', '1 10 1'],
      [' 25 2', '1 10 1'],
    ]);
  });
});

/** The fenced blocks of a page, in order. */
function blocksOf(page: string): string[] {
  return Array.from(
    readFileSync(join(projectRoot, page), 'utf8').matchAll(/^```\w+\n(.*?)^```/gms),
    ([, text]) => text,
  );
}

test.skipIf(!postgresUrl)(
  "the manual's daily sales keep their history, their ids and their days",
  { timeout },
  async () => {
    const [topology, creation] = blocksOf('docs/how-to/databases.md');
    const schema = freshName();
    const url = `${postgresUrl}?options=-csearch_path%3D${schema}`;
    await postgres(url, `create schema ${schema}; ${creation}`);
    const cwd = folderWith({ 'topology.yaml': topology });
    const run = async (...days: number[]) => {
      writeFileSync(
        join(cwd, 'in.jsonl'),
        jsonLines(days.map((day) => ({ shop: 'a', amount: 5, at: `2026-03-0${day}T00:30:00+01:00` }))),
      );
      await runWeir(['produce', 'orders', 'in.jsonl'], { cwd });
      const { status, stderr } = await runWeir(['run', '--once', '--port', '0'], { cwd, env: { DATABASE_URL: url } });
      expect(status, stderr).toBe(0);
      return stderr;
    };
    await run(2);
    await run(2, 3);
    await run(8);
    const { stdout } = await runWeir(['state', 'daily_sales'], { cwd });
    expect(stdout).toContain('2026-03-07');
    expect(stdout).not.toContain('2026-03-02');
    // Rewriting the table makes weir fill it again.
    await postgres(url, 'vacuum full daily_sales');
    expect(await run(8)).toContain('is filled again');
    expect(await postgres(url, 'select id, window_start::text, orders from daily_sales order by id')).toEqual([
      [1, '2026-03-02', 2],
      [2, '2026-03-03', 1],
      [3, '2026-03-08', 2],
    ]);
  },
);

test("the manual's chat alert posts its message", { timeout }, async () => {
  const [topology, nested] = blocksOf('docs/how-to/chat-alerts.md');
  const { address, requests } = await receiver();
  const second = `      - webhook: ${address}/other\n${nested.replace(/^(?=.)/gm, '        ')}`;
  const readings = jsonLines([
    { freezer: 'A', temp: -20 },
    { freezer: 'B', temp: -9.5 },
  ]);
  const cwd = folderWith({ 'topology.yaml': topology + second, 'in.jsonl': readings });
  await runWeir(['produce', 'readings', 'in.jsonl'], { cwd });
  const { status, stderr } = await runWeir(['run', '--once', '--port', '0'], {
    cwd,
    env: { SLACK_WEBHOOK_URL: address },
  });
  expect(status, stderr).toBe(0);
  expect(Object.fromEntries(requests.map(({ url, body }) => [url, JSON.parse(body)]))).toEqual({
    '/': { text: 'Freezer B is at -9.5 degrees' },
    '/other': {
      content: 'Freezer B is too warm',
      username: 'weir',
      embeds: [{ title: 'B', description: '-9.5 degrees' }],
    },
  });
});
