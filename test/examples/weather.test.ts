import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { MongoClient } from 'mongodb';
import { expect, test } from 'vitest';
import { dataFolder } from '../support/data.ts';
import { eventually } from '../support/eventually.ts';
import { freePort } from '../support/ports.ts';
import { mongoUrl } from '../support/servers.ts';
import { countsOf, Project, recordsRead, sql, ways } from './project.ts';

const key = 'key-that-must-show-nowhere';
const leavesOf = (value: unknown): unknown[] =>
  typeof value === 'object' ? Object.values(value).flatMap(leavesOf) : [value];

test.for(ways(mongoUrl))('weather, $way', { timeout: 240_000 }, async ({ restart, real, skip }, context) => {
  context.skip(skip);
  const project = await Project.of('weather', real);
  const file = real ? `${dataFolder}/weather/series-3-cities.jsonl` : project.path('samples/made-up-weather.jsonl');
  const port = await freePort();
  Object.assign(project.env, {
    OPENWEATHER_URL: `http://127.0.0.1:${port}`,
    OPENWEATHER_KEY: key,
    POLL_EVERY: '100ms',
    CHAT_URL: `http://127.0.0.1:${port}/chat`,
  });
  if (real) project.env.MONGODB_URL = mongoUrl;
  const observationsIn = (path: string): string =>
    `select name city, to_timestamp(dt) observed, first(main.temp) "temp", first(main.humidity) humidity,
      first(main.pressure) pressure from '${path}' group by all`;

  // A reply that is in flight at a kill cannot be asked for again, so the stand-in first has a part of them.
  const lines = readFileSync(file, 'utf8').trimEnd().split('\n');
  // The sample's heat begins after a third of it, so no chat message is in flight at the kill.
  const middle = Math.floor(lines.length / 3);
  let chat = '';
  for (const [from, to] of restart
    ? [
        [0, middle],
        [middle, lines.length],
      ]
    : [[0, lines.length]]) {
    writeFileSync(project.path('part.jsonl'), lines.slice(from, to).join('\n'));
    writeFileSync(project.path('so-far.jsonl'), lines.slice(0, to).join('\n'));
    // The real replies are of other cities, and of 1,500 rounds: they go straight to the topic, and each poll fails.
    if (real) await project.weir('produce', `weather_replies${project.suffix}`, 'part.jsonl');
    const standIn = await project.standIn('part.jsonl', '--port', `${port}`);
    const weir = project.start();
    await recordsRead(weir, 'extremes', (await sql(observationsIn(project.path('so-far.jsonl')))).length);
    if (real) await eventually('a failed poll', async () => (await countsOf(weir, 'poll')).source_failures > 0);
    if (!real && to === lines.length) await eventually('the chat', () => standIn.stdout().includes('is over'));
    chat += standIn.stdout();
    const api = await (await fetch(`${await weir.adminUrl()}/v1/pipelines`)).text();
    expect(JSON.stringify([api, await (to < lines.length ? weir.kill() : weir.stop())])).not.toContain(key);
    await standIn.stop();
  }
  project.env.CHAT_URL = undefined;
  await project.weir('run', '--once');

  const observations = await sql(`${observationsIn(file)} order by 1, 2`);
  const parquet = `'${project.path('out/observations/*.parquet')}'`;
  const columns = 'city, observed, "temp", humidity, pressure';
  expect(
    await sql(`select ${columns} from ${parquet} where processed > now() - interval 1 hour order by 1, 2`),
  ).toEqual(observations);
  const hours = await sql(`select date_trunc('hour', observed) window_start, city, avg("temp") mean
    from (${observationsIn(file)}) group by all order by 1, 2`);
  const hourly = await project.rows('state', 'hourly');
  expect(hourly).toMatchObject(hours.map(({ mean, ...rest }) => rest));
  expect(hourly.filter((row, index) => Math.abs(Number(row.mean_temp) - Number(hours[index].mean)) > 0.0501)).toEqual(
    [],
  );
  const [reply] = lines.map((line) => JSON.parse(line));
  const [kept] = await sql(`from ${parquet} where city = '${reply.name}' and epoch(observed) = ${reply.dt}`);
  const isTime = (value: unknown): boolean => [reply.dt, reply.sys.sunrise, reply.sys.sunset].includes(value);
  expect(Object.values(kept)).toEqual(
    expect.arrayContaining(
      leavesOf({ ...reply, cod: [] }).map((value) =>
        isTime(value) ? new Date(Number(value) * 1000).toISOString() : value,
      ),
    ),
  );
  const extremes = ['temp', 'humidity', 'pressure'].map(
    (name) => `min("${name}") min_${name}, max("${name}") max_${name}`,
  );
  expect(await project.rows('state', 'extremes')).toEqual(
    await sql(`select city, ${extremes} from (${observationsIn(file)}) group by 1 order by 1`),
  );
  const arrivals = `select name city, dt, first(main.temp) "temp", min(place) place
    from (select *, row_number() over () place from '${file}') group by all`;
  const anomalies = await sql(`
    select city, "temp" from (${arrivals})
    window earlier as (partition by city order by place rows between unbounded preceding and 1 preceding)
    qualify count(*) over earlier >= 10 and abs("temp" - avg("temp") over earlier) > 4 * stddev("temp") over earlier
    order by all`);
  const flagged = project.path('out/anomalies.jsonl');
  expect(existsSync(flagged) ? await sql(`select city, "temp" from '${flagged}' order by all`) : []).toEqual(anomalies);

  if (real) {
    const client = await MongoClient.connect(mongoUrl as string);
    const found = client.db().collection(`observations${project.suffix}`).find().sort({ city: 1, observed: 1 });
    const documents = await found.toArray().finally(() => client.close());
    expect(JSON.parse(JSON.stringify(documents))).toMatchObject(observations);
  } else {
    expect(await sql(`select city, alert from '${project.path('out/heat.jsonl')}'`)).toEqual([
      { city: 'Delhi', alert: 'firing' },
      { city: 'Delhi', alert: 'resolved' },
    ]);
    expect(chat.match(/^chat: .*/gm)).toEqual([
      expect.stringMatching(/^chat: {"text":"Heat in Delhi: 4\d\.\d °C"}$/),
      expect.stringMatching(/^chat: {"text":"The heat is over in Delhi: 3[67]\.\d °C"}$/),
    ]);
  }
});
