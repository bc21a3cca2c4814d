import { readFileSync, writeFileSync } from 'node:fs';
import pg from 'pg';
import { expect, test } from 'vitest';
import { dataFolder } from '../support/data.ts';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { postgresUrl } from '../support/servers.ts';
import { Project, type Rows, recordsRead, sql, ways } from './project.ts';

const asLines = (rows: Rows): string[] => rows.map((row) => JSON.stringify(row)).sort();

async function query(text: string): Promise<Rows> {
  const client = new pg.Client(postgresUrl);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

test.for(ways(postgresUrl))('meetup, $way', { timeout: 240_000 }, async ({ restart, real, skip }, context) => {
  context.skip(skip);
  const project = await Project.of('meetup', real);
  const file = real ? `${dataFolder}/meetup/rsvps.jsonl` : project.path('samples/made-up-rsvps.jsonl');
  const port = await freePort();
  Object.assign(project.env, { RSVP_URL: `http://127.0.0.1:${port}/2/rsvps`, TRIGGER: '200ms' });
  if (real) project.env.POSTGRES_URL = postgresUrl;
  const expected = await sql(`
    select event.event_name, event.event_url, epoch_ms(event.time) event_time, "group".group_name, "group".group_country,
      "group".group_state, "group".group_city, "group".group_lat, "group".group_lon, venue.lat, venue.lon, response,
      count(*) response_count
    from read_json('${file}', format = 'nd', ignore_errors = true) where rsvp_id is not null group by all`);

  // A stream cannot be asked twice, so weir is killed once it has stored one part, and the next is sent after that.
  const lines = readFileSync(file, 'utf8').trimEnd().split('\n');
  let sent = 0;
  for (const part of restart ? [lines.slice(0, 50), lines.slice(50)] : [lines]) {
    writeFileSync(project.path('part.jsonl'), part.join('\n'));
    const standIn = await project.standIn('part.jsonl', '--port', `${port}`, '--per-second', '2000');
    const weir = project.start();
    sent += part.length;
    await recordsRead(weir, 'feed', sent);
    if (sent < lines.length) {
      await weir.kill();
    } else {
      await recordsRead(weir, 'responses', real ? 2460 : 120);
      await eventually('the console', () => weir.stdout().includes('response_count'));
      expect(weir.stderr().includes('postgres sink is left out')).toBe(!real);
      expect((await weir.stop()).status).toBe(0);
    }
    await standIn.stop();
  }
  expect(asLines(await project.rows('state', 'responses'))).toEqual(asLines(expected));
  if (!real) return;

  const key = Object.keys(expected[0]).slice(0, -1).join();
  const table = `meetup_responses${project.suffix}`;
  const newest = `select distinct on (${key}) ${key}, response_count::int from ${table} order by ${key}, batch_id desc`;
  expect(asLines(await query(newest))).toEqual(asLines(expected));
  expect(await query(`select from ${table} group by ${key}, response_count having count(*) > 1`)).toEqual([]);
  expect(await project.rows('rejects', 'feed')).toMatchObject([{ reason: 'unreadable' }]);
});
