import { readFileSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import yauzl from 'yauzl';
import { dataFolder } from '../support/data.ts';
import { Project, sql, ways } from './project.ts';

async function unzipped(file: string): Promise<Buffer> {
  const zip = await promisify<Buffer, yauzl.ZipFile>(yauzl.fromBuffer)(readFileSync(file));
  const entry = await new Promise<yauzl.Entry>((resolve) => zip.once('entry', resolve));
  return buffer(await promisify<yauzl.Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip))(entry));
}

test.for(ways())('trains, $way', { timeout: 240_000 }, async ({ restart, real, skip }, context) => {
  context.skip(skip);
  const project = await Project.of('trains', real);
  const csv = real ? `${dataFolder}/trains/Train_details_22122017.csv` : project.path('timetable.csv');
  if (real) Object.assign(project.env, { TIMETABLE_FILE: csv, MIN_TRAINS: '15' });
  else writeFileSync(csv, await unzipped(project.path('samples/made-up-timetable.zip')));
  const { stdout } = await project.feed('stations', real ? 186_124 : 144, restart);

  const seconds = (column: string) =>
    `epoch(try_cast('2017-12-22 ' || coalesce("${column}", '00:00:00') as timestamp))::bigint`;
  const stops = `select "Station Code" station, ${seconds('Arrival time')} arrival, ${seconds('Departure Time')} departure
    from read_csv('${csv}', all_varchar = true, nullstr = 'NA')`;
  // A stop raises the count from the first window that holds it, and lowers it after the last.
  const expected = await sql(`
    with changes as (
      select station, (arrival // 10 + shift) * 10 as start, sum(change) change
      from (${stops}), (values (-119, 1), (1, -1)) edges(shift, change)
      where departure > arrival and arrival % 86400 > 0 group by 1, 2),
    stretches as (
      select station, start, lead(start) over in_order as next, sum(change) over in_order as count
      from changes window in_order as (partition by station order by start))
    select unnest(range(start, next, 10)) as start, station, count from stretches
    where count >= ${real ? 15 : 1} order by 1, 2`);
  const written = `select epoch(window_start)::bigint as start, station_code station, count from '${project.path('out/stations.csv')}'`;
  expect(expected.length).toBeGreaterThan(250);
  expect(await sql(written)).toEqual(expected);
  expect(stdout).toContain(expected[0].station);
  const busiest = await sql(`
    select station_code, station, trains, row_number() over (order by trains desc, station_code) rank
    from (select station station_code, count(*) trains from (${stops}) where station is not null group by 1)
      left join '${project.path('samples/made-up-stations.csv')}' on code = station_code
    order by rank limit 10`);
  expect(await project.rows('state', 'busiest')).toEqual(busiest);
  const unreadable = await sql(`from (${stops}) where arrival is null or departure is null`);
  expect(await project.rows('rejects', 'stations')).toHaveLength(unreadable.length);
});
