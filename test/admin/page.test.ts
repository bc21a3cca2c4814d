import type { Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { blocksOf } from '../manual/markdown.ts';
import { folderWith, startWeir } from '../support/weir.ts';
import { hasBrowser, rowsOf, soon, useBrowser } from './browser.ts';
import { assemble } from './cluster/assembled.ts';
import { type Served, serve } from './served.ts';

const markup = '<img src=x onerror="document.title=1">';
const topology = `
admin: { token: "\${WEIR_TOKEN:-}" }
pipelines:
  accounts:
    from: { topic: accounts }
    fields: { owner: string, id: int, amount: "decimal(9,2)" }
    key: owner
    aggregate: { total: sum(amount), id: max(id) }
    to: [{ topic: totals }]
  copies:
    from: { topic: totals }
  visits:
    from: { topic: visits }
    fields: { page: string, at: timestamp }
    time: { field: at }
    key: page
    window: { size: 1h }
    aggregate: { n: count(*) }
  slides:
    from: { topic: slides }
    fields: { page: string, at: timestamp }
    time: { field: at }
    key: page
    window: { size: 20m, every: 10m }
    aggregate: { n: count(*) }
  sites:
    from: { topic: sites }
    fields: { site: string, lat: double, lon: double, mm: double }
    key: site
    aggregate: { count: count(*), lat: last(lat), lon: last(lon), wettest: max(mm) }
  outlook:
    from: { topic: outlook }
    fields: { site: string, at: timestamp, forecast: double, low: double, high: double }
  strict:
    from: { topic: strict }
    fields: { n: int }
    rejects: fail
`;

const firstCells = (page: Page) => soon(() => page.locator('.scroller td:first-child').allTextContents());

describe.skipIf(!hasBrowser)('the live page', () => {
  const visit = useBrowser();
  let weir: Served;
  beforeAll(async () => {
    weir = await serve(topology);
    await weir.feed('accounts', [
      `{"owner":${JSON.stringify(markup)},"id":9007199254740993,"amount":"99.50"}`,
      ...Array.from({ length: 40 }, (_, id) => ({ owner: `owner ${id + 10}`, id, amount: id })),
      { owner: 'x', id: markup },
    ]);
  });
  afterAll(() => weir?.close());

  test('draws the graph in order, and shows markup as text and numbers exactly', async () => {
    const page = await visit(`${weir.url}/#accounts`);
    await soon(() => page.locator('.scroller tbody tr').first().locator('td').allTextContents()).toEqual([
      markup,
      '99.50',
      '9007199254740993',
    ]);
    await soon(() => page.locator('.bar').first().textContent()).toBe(`${markup}99.50`);
    expect((await page.locator('.graph :is(strong, .topic span)').allTextContents()).slice(0, 4)).toEqual([
      'accounts',
      'accounts',
      'totals',
      'copies',
    ]);
    await page.getByRole('tab', { name: 'Rejects' }).click();
    await soon(() => page.locator('tbody').textContent()).toContain('<img src=x onerror=');
    expect(await page.getByRole('button', { name: 'wrong type · 1' }).count()).toBe(1);
    expect([await page.locator('img').count(), await page.title()]).toEqual([0, 'weir']);
  });

  test('sorts, pages, searches and pauses by keyboard, and follows commits', async () => {
    const page = await visit(`${weir.url}/#accounts`);
    const owners = (from: number, count: number) =>
      Array.from({ length: count }, (_, index) => `owner ${from - index}`);
    await page.getByRole('button', { name: 'total', exact: true }).press('Enter');
    await firstCells(page).toEqual([markup, ...owners(49, 24)]);
    await page.getByRole('button', { name: 'Next' }).press('Enter');
    await firstCells(page).toEqual(owners(25, 16));
    await page.getByRole('searchbox').pressSequentially('ER 4');
    await firstCells(page).toEqual(owners(49, 10));
    await weir.feed('accounts', [{ owner: 'owner 4000', amount: 60 }]);
    await firstCells(page).toEqual(['owner 4000', ...owners(49, 10)]);
    expect(await page.locator(':focus').getAttribute('type')).toBe('search');

    await page.getByRole('button', { name: 'Pause' }).press('Enter');
    await soon(() => page.locator('[href="#accounts"] .badge').textContent()).toBe('paused');
    expect((await weir.json('/v1/pipelines/accounts')).status).toBe('paused');
    await page.keyboard.press('Enter');
    await soon(() => page.locator('.heading .badge').textContent()).toBe('running');
    await page.getByRole('tab', { name: 'State' }).press('ArrowLeft');
    await firstCells(page).toEqual(['0', 'topic:totals']);
    await page.getByRole('img', { name: /^Lag in records, since the start: \d+ point/ }).waitFor();

    await page.goBack();
    await page.reload();
    expect(new URL(page.url()).hash).toBe('#accounts/state?sort=-total&search=ER+4');
    await firstCells(page).toEqual(['owner 4000', ...owners(49, 10)]);
  });

  test('goes from empty to lines over windows, on a phone in the dark', async () => {
    const page = await visit(`${weir.url}/#visits`, { viewport: { width: 360, height: 740 }, colorScheme: 'dark' });
    await page.getByText('No state yet').waitFor();
    const visitAt = (name: string, hour: number) => ({ page: name, at: `2024-05-01T0${hour}:30:00Z` });
    await weir.feed('visits', [
      visitAt('..', 1),
      visitAt('..', 2),
      visitAt('..', 4),
      visitAt('..', 4),
      visitAt('b', 2),
    ]);
    await page.getByRole('img', { name: 'n by window start, UTC: 4 points' }).waitFor();
    await soon(() => page.locator('.u-series').allTextContents()).toEqual(['atlast', '..2', 'b1']);
    await page.locator('button.bar').first().press('Enter');
    await page.getByRole('img', { name: 'n by window start, UTC: 1 point' }).waitFor();
    await page.reload();
    await soon(() => page.locator('.u-series').allTextContents()).toEqual(['atlast', 'b1']);
    await page.goto(`${weir.url}/#visits/state`);
    await page.getByLabel('Span').selectOption('1h');
    await page.getByRole('img', { name: 'n by window start, UTC: 1 point' }).waitFor();
    await soon(() => page.locator('.u-series').allTextContents()).toEqual(['atlast', '..2', 'b–']);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toMatch(/^rgb\([12]?\d, /);
  });

  test('draws what the how-to page on charts says, and opens its URL', async () => {
    const [yaml, csv, , url] = blocksOf('docs/how-to/charts.md');
    const cwd = folderWith({ [yaml.title]: yaml.text, [csv.title]: csv.text });
    const address = await startWeir(['run', '--port', '0'], { cwd }).adminUrl();
    const page = await visit(url.text.trim().replace('http://127.0.0.1:8080', address));
    await soon(async () => (await rowsOf(page, 'State')).map((row) => row.slice(2))).toEqual([
      ['Rome', '20.5'],
      ['Oslo', '11'],
    ]);
    await page.getByRole('img', { name: 'mean_temp by window start, UTC: 4 points' }).waitFor();
    await page.getByRole('img', { name: 'mean_temp by place: 2 places' }).waitFor();
  });

  test('shows the sliding window that ends with the latest events, and no later one', async () => {
    const at = (time: string) => ({ page: 'a', at: `2024-05-01T${time}:00Z` });
    await weir.feed('slides', [at('10:05'), at('10:25'), at('10:35'), at('10:36')]);
    const page = await visit(`${weir.url}/#slides`);
    await soon(() => rowsOf(page, 'State')).toEqual([['2024-05-01 10:20:00', '2024-05-01 10:40:00', 'a', '3']]);
    await soon(() => page.locator('.bar').allTextContents()).toEqual(['a3']);
    await soon(() => page.locator('.u-series').allTextContents()).toEqual(['atlast', 'a3']);
  });

  test('charts the column that differs, and puts places where they are on the map', async () => {
    await weir.feed('sites', [
      { site: 'Lima', lat: -12, lon: -77, mm: 1 },
      { site: 'Nowhere', lat: 91, lon: 0, mm: 2 },
      { site: 'Oslo', lat: 60, lon: 10.7, mm: 3 },
      { site: 'Pacific', lat: 0, lon: -130, mm: 4 },
    ]);
    const page = await visit(`${weir.url}/#sites`);
    await page.getByText('wettest by place; 1 row without a valid place').waitFor();
    const onLand = await page.locator('.map circle').evaluateAll((dots) =>
      dots.map((dot) => {
        const land = document.querySelector('.land');
        const matrix = land.transform.baseVal.consolidate().matrix.inverse();
        const point = new DOMPoint(dot.cx.baseVal.value, dot.cy.baseVal.value).matrixTransform(matrix);
        return [dot.textContent, Math.round(point.x), Math.round(-point.y) + 0, land.isPointInFill(point)];
      }),
    );
    expect(onLand).toEqual([
      ['Pacific: 4', -130, 0, false],
      ['Oslo: 3', 11, 60, true],
      ['Lima: 1', -77, -12, true],
    ]);
  });

  test('draws a forecast with its band from rows that came before the page was opened', async () => {
    const row = (hour: number, forecast: number) => ({
      site: 'a',
      at: `2024-05-01T0${hour}:00:00Z`,
      ...{ forecast, low: forecast - 1, high: forecast + 2 },
    });
    await weir.feed('outlook', [row(1, 10), row(2, 11), row(2, 12)]);
    const page = await visit(`${weir.url}/#outlook`);
    await page.getByRole('img', { name: 'Forecast, UTC: 6 points' }).waitFor();
    await soon(() => page.locator('.u-series').allTextContents()).toEqual(['atlast', 'forecast12', 'low11', 'high14']);
  });

  test("shows a topic's latest messages as columns, which can be hidden", async () => {
    await weir.feed('copies', [{ a: { b: 1, c: [2] }, d: markup, e: 1, f: 2 }, 'plain text']);
    const page = await visit(weir.url);
    await page.locator('a.topic', { hasText: 'totals' }).click();
    const firstRows = async () => (await rowsOf(page, 'Latest messages')).slice(0, 2).map((row) => row.slice(4, 8));
    await soon(firstRows).toEqual([
      ['plain text', 'null', 'null', 'null'],
      ['null', '1', '[2]', markup],
    ]);
    await page.getByText('Columns').click();
    await page.getByLabel('a.b').uncheck();
    await page.reload();
    await soon(async () => (await firstRows())[1]).toEqual(['null', '[2]', markup, '1']);
  });

  test('shows emitted rows as they come, and why a pipeline failed', async () => {
    const page = await visit(`${weir.url}/#strict`);
    await soon(async () => {
      await weir.feed('strict', [{ n: 7 }]);
      return page.locator('tbody td').allTextContents();
    }).toContain('7');
    await weir.post('strict', '{"n":"seven"}');
    await soon(() => page.locator('.notices .bad').allTextContents()).toEqual([expect.stringContaining('seven')]);
    expect(await page.locator('.heading button').textContent()).toBe('Resume');
  });

  test('shows who owns what in a cluster, says that a shard is moving, and recovers by itself', async () => {
    const cluster = await assemble(topology, [0, 1, 1]);
    onTestFinished(cluster.close);
    const owners = [...'abcdef'];
    await cluster.feed(
      'accounts',
      owners.map((owner) => ({ owner, amount: 1 })),
    );
    const [here, there] = cluster.instances;
    const page = await visit(`${here.url}/#accounts`);
    const shardsOf = (name: string) =>
      soon(() => page.locator('.instance', { hasText: name }).locator('ul').first().locator('li').allTextContents());
    await shardsOf(there.url).toEqual(['1', '2']);
    await firstCells(page).toEqual(owners);

    cluster.world.owners[2] = 0;
    await shardsOf(here.url).toEqual(['0', '2 moving']);
    await page.getByText('These figures are partial').waitFor();
    await page.getByRole('searchbox').fill('c');
    await soon(() => page.getByRole('alert').textContent()).toContain('needs shard 2');
    cluster.move(2, 0);
    await firstCells(page).toEqual(['c']);
    await soon(() => page.locator('.notice:visible').count()).toBe(0);

    await there.admin.close();
    await soon(() => page.locator('.instance .badge').allTextContents()).toEqual(['this one', 'no answer']);
    await page.getByRole('searchbox').fill('');
    await page.getByRole('tab', { name: 'Progress' }).click();
    await soon(() => page.getByRole('region', { name: 'Shards' }).locator('td:nth-child(3)').allTextContents()).toEqual(
      ['running', 'moving', 'running'],
    );
  });

  test('asks for the token, keeps it over a reload, and says when weir is gone', async () => {
    const guarded = await serve(topology, { WEIR_TOKEN: 'right-token-123' });
    onTestFinished(guarded.close);
    const page = await visit(`${guarded.url}/#accounts`);
    await page.getByLabel('Token').fill('wrong');
    await page.keyboard.press('Enter');
    await page.getByText('The token is wrong.').waitFor();
    await page.getByLabel('Token').fill('right-token-123');
    await page.keyboard.press('Enter');
    await page.getByText('No state yet').waitFor();
    await page.reload();
    await page.getByText('No state yet').waitFor();
    await guarded.feed('accounts', [{ owner: 'Asha', amount: 1 }]);
    await firstCells(page).toEqual(['Asha']);
    await guarded.admin.close();
    await soon(() => page.getByRole('status').textContent()).toContain('no answer');
  });
});
