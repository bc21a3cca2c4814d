import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { outputOf } from '../support/child.ts';
import { folderWith, projectRoot } from '../support/weir.ts';
import { assemble } from './cluster/assembled.ts';
import { programFor } from './programs.ts';
import { type Served, serve } from './served.ts';

const executablePath = programFor('the tests of the live page', 'chromium', 'chromium-browser', 'google-chrome');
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
  strict:
    from: { topic: strict }
    fields: { n: int }
    rejects: fail
`;

const soon = <Found>(read: () => Promise<Found>) => expect.poll(read, { timeout: 30_000 });
const firstCells = (page: Page) => soon(() => page.locator('tbody td:first-child:not(.u-value)').allTextContents());

describe.skipIf(!executablePath)('the live page', () => {
  let browser: Browser;
  let weir: Served;
  beforeAll(async () => {
    [browser, weir] = await Promise.all([chromium.launch({ executablePath }), serve(topology)]);
    await weir.feed('accounts', [
      `{"owner":${JSON.stringify(markup)},"id":9007199254740993,"amount":"99.50"}`,
      ...Array.from({ length: 40 }, (_, id) => ({ owner: `owner ${id + 10}`, id, amount: id })),
      { owner: 'x', id: markup },
    ]);
  });
  afterAll(async () => {
    await browser?.close();
    await weir?.close();
  });

  /** The test fails if the page throws, breaks its own policy, or asks any other server for anything. */
  async function visit(url: string, options: BrowserContextOptions = {}): Promise<Page> {
    const page = await browser.newPage(options);
    const faults: string[] = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Content Security|Trusted/i.test(line.text()) && faults.push(line.text()));
    page.on('request', (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  test('draws the graph in order, and shows markup as text and numbers exactly', async () => {
    const page = await visit(weir.url);
    await soon(() => page.locator('tbody tr').first().locator('td').allTextContents()).toEqual([
      markup,
      '99.50',
      '9007199254740993',
    ]);
    await soon(() => page.locator('.bar').first().textContent()).toBe(`${markup}99.50`);
    const lefts = [];
    for (const box of [
      '.place:has-text("accounts")',
      '[href="#accounts"]',
      '.place:has-text("totals")',
      '[href="#copies"]',
    ]) {
      lefts.push(Number((await page.locator(box).boundingBox())?.x));
    }
    expect(lefts).toEqual([...new Set(lefts)].sort((a, b) => a - b));
    await page.getByRole('tab', { name: 'Rejects' }).click();
    await soon(() => page.locator('tbody').textContent()).toContain('<img src=x onerror=');
    expect(await page.getByRole('button', { name: 'wrong type · 1' }).count()).toBe(1);
    expect([await page.locator('img').count(), await page.title()]).toEqual([0, 'weir']);
  });

  test('sorts, pages, searches and pauses by keyboard, and follows commits', async () => {
    const page = await visit(weir.url);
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
  });

  test('goes from empty to a line over windows, on a phone in the dark', async () => {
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
    await page.getByRole('img', { name: 'n of .. by window start, UTC: 3 windows' }).waitFor();
    await page.locator('button.bar').last().press('Enter');
    await page.getByRole('img', { name: 'n of b by window start, UTC: 1 window' }).waitFor();
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toMatch(/^rgb\([12]?\d, /);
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
    const page = await visit(here.url);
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
    const page = await visit(guarded.url);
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

test('the package carries the page and the dashboards', async () => {
  // In a copy without scripts: some releases of npm build even with --ignore-scripts, under the feet of other tests.
  const { scripts, ...manifest } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
  const cwd = folderWith({ 'package.json': JSON.stringify(manifest) });
  for (const part of ['src/admin', 'grafana']) cpSync(join(projectRoot, part), join(cwd, part), { recursive: true });
  const listing = await outputOf('npm', ['pack', '--dry-run', '--json'], { cwd });
  for (const path of ['src/admin/page/index.html', 'src/admin/page/app.js', 'grafana/dashboards/state.json']) {
    expect(listing).toContain(`"${path}"`);
  }
});
