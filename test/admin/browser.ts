import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { programFor } from './programs.ts';

const executablePath = programFor('the tests of the live page', 'chromium', 'chromium-browser', 'google-chrome');
export const hasBrowser = executablePath !== undefined;

export const soon = <Found>(read: () => Promise<Found>) => expect.poll(read, { timeout: 60_000 });

/**
 * Starts a browser for the suite, and returns what opens a page in it. A test fails if its page throws, breaks its own
 * policy, or asks any other server for anything.
 */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser?.close());

  return async (url: string, options: BrowserContextOptions = {}): Promise<Page> => {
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
  };
}

/** The texts of a table's cells. */
export function rowsOf(page: Page, table: string): Promise<string[][]> {
  const rows = page.getByRole('region', { name: table, exact: true }).locator('tbody tr');
  return rows.evaluateAll((all) => all.map((row) => [...row.children].map((cell) => cell.textContent)));
}
