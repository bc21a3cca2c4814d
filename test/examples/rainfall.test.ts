import { expect, test } from 'vitest';
import { dataFolder } from '../support/data.ts';
import { Project, sql, ways } from './project.ts';

test.for(ways())('rainfall, $way', { timeout: 240_000 }, async ({ restart, real, skip }, context) => {
  context.skip(skip);
  const project = await Project.of('rainfall', real);
  const file = real ? `${dataFolder}/rainfall/rainfall-1901-2015.csv` : project.path('samples/made-up-rainfall.csv');
  if (real) project.env.RAINFALL_FILE = file;
  const { stdout } = await project.feed('rainfall', real ? 4116 : 120, restart);

  const expected = await sql(`
    select division, count(*) as count, min(annual) min_annual_rainfall, max(annual) max_annual_rainfall, avg(annual) mean
    from (select DIVISION division, ANNUAL annual from read_csv('${file}', nullstr = 'NA')) group by all order by 1`);
  expect(await project.rows('state', 'rainfall')).toEqual(
    expected.map(({ mean, ...rest }) => ({ ...rest, mean_annual_rainfall: expect.closeTo(mean as number, 8) })),
  );
  const slopes = await sql(`select DIVISION division, regr_slope(ANNUAL, YEAR) slope
    from read_csv('${file}', nullstr = 'NA') group by all order by 1`);
  expect(await project.rows('state', 'trend')).toEqual(
    slopes.map(({ division, slope }) => ({ division, mm_per_decade: expect.closeTo(10 * Number(slope), 6) })),
  );
  for (const { division } of expected) expect(stdout).toContain(division);
});
