import { chmodSync, chownSync, cpSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { backUp, restore } from '../../src/store/backup.ts';
import { formatVersion } from '../../src/store/layout.ts';
import { openStore } from '../../src/store/lmdb-store.ts';
import { read } from '../../src/store/store.ts';
import { silentLog } from '../../src/system/log.ts';
import { orders, orderTotals, project, totals } from '../cli/project.ts';
import { startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith, projectRoot, weirCommand } from '../support/weir.ts';

const pageBytes = 4096;
const cities = (count: number) => `city,n\n${Array.from({ length: count }, (_, n) => `city number ${n},1\n`).join('')}`;

async function afterRun(csv = orders) {
  const weir = project({ 'topology.yaml': totals, 'orders.csv': csv });
  await weir.ok('produce orders orders.csv');
  await weir.ok('run --once');
  const state = join(weir.folder, '.weir');
  return { ...weir, state, data: join(state, 'data.mdb') };
}

async function opened(folder: string, log = silentLog) {
  const store = await openStore(folder, 'write', { log });
  onTestFinished(() => store.close());
  return store;
}

/** Another process, which holds a snapshot. */
async function reading(folder: string) {
  const script = `
    const { openStore } = await import(${JSON.stringify(join(projectRoot, 'dist/src/store/lmdb-store.js'))});
    (await openStore(process.argv[1], 'read')).hold();
    console.log('holding');
    setInterval(() => {}, 1000);`;
  const child = startChild(process.execPath, ['--input-type=module', '--eval', script, folder]);
  onTestFinished(async () => void (await child.stop('SIGKILL')));
  await eventually('the snapshot', () => child.stdout() !== '');
  return child;
}

/** How many bytes the file grows by over 100 commits that each replace 40 kB. */
async function growth(store, folder: string): Promise<number> {
  const before = statSync(join(folder, 'data.mdb')).size;
  for (let commit = 0; commit < 100; commit++) await store.write((to) => to.put('z', Buffer.alloc(40_000, commit)));
  return statSync(join(folder, 'data.mdb')).size - before;
}

describe('readers', () => {
  test('one that is killed holds no pages back', async () => {
    const folder = folderWith();
    const store = await opened(folder);
    const reader = await reading(folder);
    expect(await growth(store, folder)).toBeGreaterThan(3_000_000);
    await reader.stop('SIGKILL');
    expect(await growth(store, folder)).toBeLessThan(400_000);
  });

  test('one that stays is named in the log, once', async () => {
    const folder = folderWith();
    const warnings: string[] = [];
    const store = await opened(folder, { ...silentLog, warn: (line) => void warnings.push(line) });
    const { pid } = await reading(folder);
    for (let commit = 0; commit < 1100; commit++) await store.write(() => {});
    expect(warnings).toEqual([expect.stringContaining(`Process ${pid} has been reading`)]);
  });

  test('weir state lets go of its snapshot while a pager waits, and still prints every row', async () => {
    const { bash, folder, state, write } = await afterRun(cities(30_000));
    const store = await opened(state);
    const paging = bash(
      'weir state totals --format csv | { read -r; touch paging; until [ -e go ]; do sleep 0.1; done; cat; }',
    );
    await eventually('the first line', () => existsSync(join(folder, 'paging')));
    await eventually('the pages to be reused', async () => (await growth(store, state)) === 0);
    write('go', '');
    const expected = Array.from({ length: 30_000 }, (_, n) => `city number ${n}`).sort();
    expect(await paging).toEqual({ status: 0, stderr: '', stdout: expected.map((city) => `${city},1,1\n`).join('') });
  });
});

const asNobody = `setpriv --reuid=65534 --regid=65534 --clear-groups "${process.execPath}" "${weirCommand}"`;
/** It takes root, and a checkout that others may read. */
const canSwitchUser = (await startChild('sh', ['-c', `${asNobody} --version`]).ended).status === 0;

describe.skipIf(!canSwitchUser)('another user', () => {
  test('reads a folder that nobody writes, and is told whose it is when it would write', async () => {
    const { bash, folder } = await afterRun();
    chmodSync(folder, 0o777);
    expect(await bash(`${asNobody} state totals --format csv`)).toEqual({ status: 0, stdout: orderTotals, stderr: '' });
    expect(await bash(`${asNobody} backup copy`)).toMatchObject({ status: 0 });
    expect(await bash(`${asNobody} run --once`)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('belongs to the user root (0)'),
    });
  });

  test('is refused as soon as there is a commit under its snapshot', async () => {
    const { bash, folder, state } = await afterRun(cities(60_000));
    chmodSync(folder, 0o755);
    const store = await opened(state);
    let ended: unknown;
    void bash(`${asNobody} state totals --format csv > /dev/null`).then((result) => {
      ended = result;
    });
    while (!ended) {
      await store.write((transaction) => transaction.put('z', Math.random()));
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
    expect(ended).toMatchObject({ status: 1, stderr: expect.stringContaining('as the user root (0)') });
  });

  test("is not locked out of its folder by root's restore or look", async () => {
    const { bash, ok, folder, state } = await afterRun();
    await ok('backup copy');
    rmSync(state, { recursive: true });
    chmodSync(folder, 0o755);
    await bash('mkdir .weir');
    chownSync(state, 65_534, 65_534);
    await ok('restore copy');
    await ok('state totals');
    expect(await bash(`${asNobody} run --once`)).toMatchObject({ status: 0 });
  });
});

const canUnshare = (await startChild('unshare', ['--pid', '--fork', 'true']).ended).status === 0;

test.skipIf(!canUnshare)('two containers, in which weir has the same process id, cannot share a folder', async () => {
  const { folder: cwd } = project({ 'topology.yaml': totals });
  const inContainer = (...args: string[]) =>
    startChild('unshare', ['--pid', '--kill-child', process.execPath, weirCommand, 'run', ...args], { cwd });
  const first = inContainer('--port', '0');
  onTestFinished(async () => void (await first.stop('SIGKILL')));
  await eventually('the start', () => first.stderr().includes('Admin API'));
  expect(await inContainer('--once').ended).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Another weir'),
  });
});

describe('damage', () => {
  test.each([
    ['emptied', (data: string) => writeFileSync(data, ''), /is empty, so its state is lost.*weir restore/],
    ['removed', (data: string) => rmSync(data), /is missing from a folder that has held state.*weir restore/],
  ])('a data file that was %s is refused, and a backup mends it', async (_how, harm, message) => {
    const { run, ok, data } = await afterRun();
    await ok('backup good');
    harm(data);
    for (const command of ['run --once', 'backup copy']) {
      expect(await run(command)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
    }
    await ok('restore good');
    expect(await ok('state totals --format csv')).toBe(orderTotals);
  });

  test('whichever page is zeroed, a backup is refused or holds every entry', async () => {
    const original = folderWith();
    const store = await opened(original);
    const entries = Array.from({ length: 600 }, (_, n) => ({ key: `k${1000 + n}`, value: `${n}`.repeat(20) }));
    entries.push({ key: 'large', value: Array.from({ length: 1500 }, (_, n) => `text ${n}`) as never });
    for (const part of [entries.slice(0, 300), entries.slice(300)]) {
      await store.write((transaction) => part.map(({ key, value }) => transaction.put(key, value)));
    }
    await store.close();
    const whole = readFileSync(join(original, 'data.mdb'));
    let refused = 0;
    for (let at = 0; at < whole.length; at += pageBytes) {
      const folder = folderWith({ 'state/data.mdb': Buffer.from(whole).fill(0, at, at + pageBytes) });
      const error = await backUp(join(folder, 'state'), join(folder, 'copy')).catch((thrown) => thrown);
      if (error) {
        expect(error.message).toMatch(/is damaged/);
        expect(existsSync(join(folder, 'copy/data.mdb'))).toBe(false);
        refused++;
      } else {
        await restore(join(folder, 'copy'), join(folder, 'restored'));
        const restored = await opened(join(folder, 'restored'));
        expect(read(restored, (view) => [...view.range('k', 'm')])).toEqual(entries);
      }
    }
    expect(refused).toBeGreaterThan(15);
  });

  test('a backup that has changed is not restored, and one without a checksum is', async () => {
    const { ok, run, folder } = await afterRun();
    await ok('backup copy');
    cpSync(join(folder, 'copy/data.mdb'), join(folder, 'older/data.mdb'));
    const bytes = readFileSync(join(folder, 'copy/data.mdb'));
    bytes.write('Puna', bytes.indexOf('Pune'));
    writeFileSync(join(folder, 'copy/data.mdb'), bytes);
    expect(await run('restore copy')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('has changed since'),
    });
    await ok('restore older');
    expect(await ok('state totals --format csv')).toBe(orderTotals);
  });
});

test('an older format is read as it is, and made current only by the process that runs pipelines', async () => {
  const folder = folderWith();
  const older = { format: formatVersion - 1, id: 'the same' };
  const first = await opened(folder);
  await first.write((transaction) => transaction.put('F', older));
  await first.close();
  const found: unknown[] = [];
  for (const access of ['read', 'append', 'write', 'read'] as const) {
    const store = await openStore(folder, access);
    found.push(read(store, (view) => view.get('F')));
    await store.close();
  }
  const current = { ...older, format: formatVersion };
  expect(found).toEqual([older, older, current, current]);
});
