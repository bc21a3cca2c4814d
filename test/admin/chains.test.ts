import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { hasBrowser, rowsOf, soon, useBrowser } from './browser.ts';
import { type Served, serve } from './served.ts';

let weir: Served;
const status = (name: string) => weir.json(`/v1/pipelines/${name}`);
const at = (minute: number) => `2024-05-01T10:${minute}:00Z`;

beforeAll(async () => {
  weir = await serve(`
pipelines:
  payments:
    from: { topic: payments }
    fields: { order_id: string, amount: int, at: timestamp }
    time: { field: at, delay: 5m }
  paid:
    from: { topic: orders }
    fields: { id: string, at: timestamp }
    time: { field: at, delay: 5m }
    join: { pipeline: payments, on: { id: order_id }, within: 1h, prefix: payment_ }
  prices:
    from: { topic: [prices, offers] }
    fields: { shop: string, item: string, price: int }
    key: [shop, item]
    table: true
  dearest:
    from: { pipeline: prices }
    key: shop
    top: { n: 2, by: -price }
`);
  await weir.post('orders', JSON.stringify([10, 11, 40].map((minute) => ({ id: `o${minute}`, at: at(minute) }))));
  await weir.post(
    'payments',
    JSON.stringify([12, 41].map((minute) => ({ order_id: 'o10', amount: 5, at: at(minute) }))),
  );
  const prices = Object.entries({ tea: 3, jam: 7, oil: 9 }).map(([item, price]) => ({ shop: 'a', item, price }));
  await weir.post('prices', JSON.stringify(prices));
  await weir.post('offers', JSON.stringify({ shop: 'b', item: 'tea', price: 8 }));
  await eventually('the join', async () => (await status('paid')).counts.emitted === 1);
  await eventually('the ranks', async () => (await weir.json('/v1/pipelines/dearest/state')).rows.length === 3);
});
afterAll(() => weir?.close());

test("a join's status has the rows that wait, and each side's rows and lag", async () => {
  // Both watermarks stand near 10:35, so the last row of each side still waits.
  expect(await status('paid')).toMatchObject({
    kind: 'join',
    upstream: ['payments'],
    buffered_rows: 2,
    sides: [
      { side: 'left', label: 'topic orders', lag: 0, stored_rows: 2 },
      { side: 'right', label: 'pipeline payments', lag: 0, stored_rows: 1 },
    ],
  });
  await weir.send('/v1/pipelines/paid/pause', { method: 'POST' });
  await eventually('the pause', async () => (await status('paid')).status === 'paused');
  await weir.feed('payments', [{ order_id: 'o11', amount: 1, at: at(41) }]);
  const { lag, sides } = await status('paid');
  expect([lag, sides[0].lag, sides[1].lag]).toEqual([1, 0, 1]);
  expect((await weir.text('/metrics')).split('\n')).toEqual(
    expect.arrayContaining([
      'weir_buffered_rows{pipeline="paid"} 2',
      'weir_join_lag_records{pipeline="paid",side="right"} 1',
      'weir_lag_records{pipeline="paid",topic="",partition="right"} 1',
    ]),
  );
  await weir.send('/v1/pipelines/paid/resume', { method: 'POST' });
});

test('a result with several rows for a key can be paged, sorted and read by key', async () => {
  const items = (rows) => rows.map(({ shop, item, rank }) => `${shop} ${item} ${rank}`);
  for (const [query, expected] of [
    ['', ['a oil 1', 'a jam 2', 'b tea 1']],
    ['&sort=price', ['a jam 2', 'b tea 1', 'a oil 1']],
    ['&sort=-rank', ['a jam 2', 'a oil 1', 'b tea 1']],
    ['&key=["a"]', ['a oil 1', 'a jam 2']],
  ]) {
    const found = [];
    for (let cursor = ''; cursor !== null && found.length < 5; ) {
      const page = await weir.json(`/v1/pipelines/dearest/state?limit=1${query}${cursor && `&cursor=${cursor}`}`);
      found.push(...items(page.rows));
      cursor = page.next;
    }
    expect(found, String(query)).toEqual(expected);
  }
});

describe.skipIf(!hasBrowser)('the live page', () => {
  const visit = useBrowser();

  test('draws the edges of joins and chains, and opens on the ranking', async () => {
    const page = await visit(weir.url);
    await soon(() => page.locator('.bar').allTextContents()).toEqual(['a / oil9', 'b / tea8', 'a / jam7']);
    // Three edges lead into the join and its right side, and three into the table and its ranking.
    expect(await page.locator('.graph path').count()).toBe(6);
    await page.goto(`${weir.url}/#paid/progress`);
    await soon(async () => (await rowsOf(page, 'Sides of the join')).map((row) => row.slice(0, 4))).toEqual([
      ['left', 'topic orders', '0', '2'],
      ['right', 'pipeline payments', '0', '1'],
    ]);
  });
});
