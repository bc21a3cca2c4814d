import { readFileSync, writeFileSync } from 'node:fs';
import type { Page } from 'playwright-core';
import { describe, expect, test } from 'vitest';
import { hasBrowser, soon, useBrowser } from '../admin/browser.ts';
import { clientOf } from '../admin/served.ts';
import { dataFolder } from '../support/data.ts';
import { freePort } from '../support/ports.ts';
import { Project, realOrders, recordsRead } from './project.ts';

const timetableRows = 20_000;

/** Each readies a project for the public data, or else its sample, and says how many records reach which pipeline. */
const inputs: Record<string, (project: Project) => Promise<[string, number]>> = {
  async rainfall({ env }) {
    if (dataFolder) env.RAINFALL_FILE = `${dataFolder}/rainfall/rainfall-1901-2015.csv`;
    return ['rainfall', dataFolder ? 4116 : 120];
  },
  async sales(project) {
    if (dataFolder) project.env.ORDERS_FILE = await realOrders(project);
    return ['running_total', dataFolder ? 42_481 : 40];
  },
  async trains(project) {
    if (!dataFolder) return ['stations', 144];
    // The example's own test reads the whole timetable, which has 13 million windows.
    const lines = readFileSync(`${dataFolder}/trains/Train_details_22122017.csv`, 'utf8').split(
      '\n',
      1 + timetableRows,
    );
    writeFileSync(project.path('timetable.csv'), `${lines.join('\n')}\n`);
    Object.assign(project.env, { TIMETABLE_FILE: 'timetable.csv', MIN_TRAINS: '3' });
    return ['stations', timetableRows];
  },
  async meetup(project) {
    const port = await freePort();
    Object.assign(project.env, { RSVP_URL: `http://127.0.0.1:${port}/2/rsvps`, TRIGGER: '200ms' });
    const file = dataFolder ? `${dataFolder}/meetup/rsvps.jsonl` : 'samples/made-up-rsvps.jsonl';
    await project.standIn(file, '--port', `${port}`, '--per-second', '2000');
    return ['responses', dataFolder ? 2460 : 120];
  },
  async weather(project) {
    const port = await freePort();
    Object.assign(project.env, { OPENWEATHER_URL: `http://127.0.0.1:${port}`, POLL_EVERY: '1h' });
    const file = dataFolder ? `${dataFolder}/weather/series-3-cities.jsonl` : 'samples/made-up-weather.jsonl';
    // The real replies are of other cities, so each poll fails, and the page shows the topic's rows for that pipeline.
    await project.weir('produce', 'weather_replies', file);
    await project.standIn(file, '--port', `${port}`);
    return ['hourly', dataFolder ? 888 : 300];
  },
};

const openings = [
  { example: 'rainfall', pipeline: 'rainfall', charts: ['Largest mean_annual_rainfall by division'] },
  { example: 'sales', pipeline: 'best_products', charts: ['Largest revenue by country, product'] },
  { example: 'trains', pipeline: 'busiest', charts: ['Largest trains by station_code, station'] },
  { example: 'meetup', pipeline: 'responses', charts: ['Largest response_count by key', 'response_count by place'] },
  {
    example: 'weather',
    pipeline: 'hourly',
    charts: [
      expect.stringMatching(/^mean_temp by window start, UTC/),
      'Largest mean_temp by city, in its newest window',
      'mean_temp by place',
    ],
  },
];

/** What the page shows, read at one moment. A cell is its tooltip and its text. */
const readPage = (page: Page) =>
  page.evaluate(() => {
    const all = (selector: string, within: ParentNode = document) => [
      ...within.querySelectorAll<HTMLElement>(selector),
    ];
    const texts = (selector: string) => all(selector).map((node) => node.textContent);
    return {
      tab: texts('[role=tab][aria-selected=true]')[0],
      tiles: Object.fromEntries(
        all('.tiles div').map(({ children }) => [children[0].textContent, children[1].textContent]),
      ),
      cells: all('.scroller tbody tr').map((row) => all('td', row).map((cell) => [cell.title, cell.textContent])),
      isEmpty: all('.listing .empty:not([hidden])').length > 0,
      origin: texts('.toolbar p.muted:not([hidden])')[0],
      captions: texts('figure:not([hidden]) figcaption'),
      bars: texts('.bar .number').map(Number),
      totals: texts('.totals dd').map(Number),
      places: texts('.map circle').map((text) => Number(text.split(': ').at(-1))),
      legends: all('figure:not([hidden]) .u-legend').map((legend) =>
        all('.u-series', legend).map(({ children }) => [children[0].textContent, children[1].textContent]),
      ),
      alert: texts('#view [role=alert]:not([hidden])'),
    };
  });

/** The page rounds a double to six digits. */
function expectClose(shown: number[], values: number[]) {
  const isClose = (value: number, index: number) => Math.abs(shown[index] - value) <= Math.abs(value) * 5.1e-6;
  expect(shown).toEqual(values.map((value, index) => (isClose(value, index) ? shown[index] : value)));
}

async function expectSameAsApi(page: Page, api: ReturnType<typeof clientOf>, name: string) {
  const shown = await readPage(page);
  const get = (path: string) => api.json(`/v1/pipelines/${name}${path}`);
  const { counts, lag, actors, key, window, columns, state_columns: stateColumns } = await get('');
  expect([lag, shown.alert]).toEqual([0, []]);
  const figure = (tile: string) => Number(shown.tiles[tile]?.replaceAll(',', ''));
  expect(['Records', 'Rejects', 'Lag', stateColumns.length > 0 ? 'Keys' : 'Emitted'].map(figure)).toEqual([
    counts.records,
    counts.rejected,
    0,
    stateColumns.length > 0 ? actors : counts.emitted,
  ]);

  const newest = window ? '&newest=true' : '';
  const isState = shown.tab === 'State';
  const emitted = isState ? [] : (await get('/output?limit=25')).rows;
  const topic = /from topic (\w+)/.exec(shown.origin ?? '')?.[1];
  const readers = {
    state: async () => (await get(`/state?limit=25${newest}`)).rows,
    topic: async () =>
      (await api.json(`/v1/topics/${topic}/messages?limit=25`)).messages.map(({ value }) => JSON.parse(value)),
  };
  // If nothing was emitted, the page says where else its rows are from.
  const isElsewhere = isState || (emitted.length === 0 && shown.origin !== undefined);
  const rows = isElsewhere ? await readers[topic ? 'topic' : 'state']() : emitted;
  // A table that has not loaded yet has no cells either.
  expect([name, shown.cells.length, shown.isEmpty]).toEqual([name, rows.length, rows.length === 0]);
  if (columns[0].type === 'record') return;
  (isState ? stateColumns : columns).forEach(({ name, type }, index) => {
    const [cells, values] = [shown.cells.map((row) => row[index]), rows.map((row) => row[name])];
    const isText = (value: unknown) => typeof value === 'string';
    expect(cells.map(([exact], at) => (isText(values[at]) ? exact : JSON.parse(exact)))).toEqual(values);
    const numbers = cells.filter(([exact]) => exact !== 'null').map(([, text]) => Number(text));
    if (/^(int|double|decimal)/.test(type))
      expectClose(
        numbers,
        values.filter((value) => value !== null),
      );
  });

  if (isState) {
    if (shown.totals.length > 0) expectClose(shown.totals, Object.values(rows[0]));
    const measure = shown.captions.map((caption) => /^Largest (\w+)/.exec(caption)?.[1]).find(Boolean);
    if (!measure) return;
    const largest = (await get(`/state?limit=2000&sort=-${measure}${newest}`)).rows;
    const values = largest.map((row) => row[measure]).filter((value) => value !== null);
    expectClose(shown.bars, values.slice(0, 12));
    if (shown.captions.includes(`${measure} by place`)) expectClose(shown.places, values);
    if (!window) return;
    const lines = shown.legends[0].slice(1);
    expect(lines).toHaveLength(Math.min(5, largest.length));
    const lastValues = lines.map(([label]) => largest.find((row) => row[key[0]] === label)[measure]);
    expectClose(
      lines.map(([, value]) => Number(value)),
      lastValues,
    );
  } else if (shown.captions[0]?.startsWith('Forecast')) {
    const latest = (await get('/output?limit=500')).rows;
    const forecasts = (await get('/state')).rows.map((state) => latest.find((row) => row[key[0]] === state[key[0]]));
    expect(shown.captions.map((text) => text.split(',')[0])).toEqual(
      forecasts.map((row) => `Forecast for ${row[key[0]]}`),
    );
    expectClose(
      shown.legends.map((legend) => Number(legend[1][1])),
      forecasts.map(({ forecast }) => forecast),
    );
  }
}

describe.skipIf(!hasBrowser)(`the live page, on ${dataFolder ? 'public data' : 'the samples'}`, () => {
  const visit = useBrowser();

  test.for(openings)('of $example has the numbers of the API', { timeout: 300_000 }, async (opening) => {
    const project = await Project.of(opening.example, false);
    const [fed, records] = await inputs[opening.example](project);
    const weir = project.start({ RATE: '10000000/s' });
    await recordsRead(weir, fed, records);
    const api = clientOf(await weir.adminUrl(), null);
    const { pipelines } = await api.json('/v1/pipelines');

    const page = await visit(api.url, { viewport: { width: 1440, height: 900 } });
    await soon(() => page.locator('#view h2').allTextContents()).toEqual([opening.pipeline]);
    await soon(async () => (await readPage(page)).captions).toEqual(opening.charts);
    await soon(async () => (await readPage(page)).cells.length).toBeGreaterThan(0);

    for (const { name } of pipelines) {
      await page.locator(`.graph [href="#${name}"]`).click();
      await soon(() => page.locator('#view h2').textContent()).toBe(name);
      await soon(() => expectSameAsApi(page, api, name)).toBeUndefined();
    }

    await page.goto(`${api.url}/#${opening.pipeline}`);
    for (const width of [1440, 900, 340]) {
      await page.setViewportSize({ width, height: 900 });
      const overflow = () =>
        page.evaluate(() => {
          const graph = document.querySelector('#graph');
          const { scrollWidth } = document.documentElement;
          return [
            scrollWidth - innerWidth,
            graph.scrollWidth - graph.clientWidth,
            graph.getBoundingClientRect().bottom > 900,
          ];
        });
      await soon(overflow).toEqual([0, 0, false]);
    }
  });
});
