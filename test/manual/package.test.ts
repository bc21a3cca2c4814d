import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { globSync } from 'tinyglobby';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { outputOf, startChild } from '../support/child.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith, projectRoot } from '../support/weir.ts';
import { blocksOf } from './markdown.ts';

// Everything is built in a copy, since other tests are using the checkout's dist/ and node_modules.
const work = mkdtempSync(join(tmpdir(), 'weir-package-'));
const clone = join(work, 'clone');
const env = {
  KAFKA_BROKERS: undefined,
  npm_config_local_prefix: undefined,
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
};

async function makeClone(): Promise<void> {
  const isSource = (path: string): boolean => !/^(node_modules|dist|out|\.git|\.weir.*|\.env)$/.test(basename(path));
  cpSync(projectRoot, clone, { recursive: true, filter: (path) => path === projectRoot || isSource(path) });
  const commit = 'git -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -qm copy';
  await outputOf('sh', ['-c', `git init -q && git add . && ${commit}`], { cwd: clone });
  // What a user's runs leave behind.
  for (const folder of ['.', 'examples/sales']) {
    for (const name of ['.weir/data.mdb', '.weir-live/data.mdb', '.env', 'out/rows.csv']) {
      mkdirSync(dirname(join(clone, folder, name)), { recursive: true });
      writeFileSync(join(clone, folder, name), 'private');
    }
  }
}

async function installAsTheReadmeSays(): Promise<void> {
  const [{ text }] = blocksOf('README.md').filter(({ text }) => text.startsWith('npm install'));
  await outputOf('sh', ['-c', text], { cwd: clone, env: { ...env, npm_config_prefix: join(work, 'global') } });
}

async function installFromGit(): Promise<void> {
  const [{ text }] = blocksOf('docs/how-to/upgrading.md');
  const command = text.replace('file:///PATH/weir', `${pathToFileURL(clone)}`);
  await outputOf('sh', ['-c', command], { cwd: work, env: { ...env, npm_config_prefix: join(work, 'git') } });
}

beforeAll(async () => {
  await makeClone();
  await Promise.all([installAsTheReadmeSays(), installFromGit()]);
}, 900_000);

afterAll(() => rmSync(work, { recursive: true, force: true }));

describe.each([
  { way: 'npm pack', command: 'global/bin/weir', installed: 'global/lib/node_modules/weir' },
  { way: 'a git URL', command: 'git/bin/weir', installed: 'git/lib/node_modules/weir' },
])('installed by $way', { timeout: 240_000 }, ({ command, installed }) => {
  const weir = join(work, command);

  test('it holds no tests, state or paths of this machine', () => {
    const cwd = join(work, installed);
    const names = globSync('**', { cwd, dot: true, ignore: ['node_modules'] });
    expect(names).toEqual(
      expect.arrayContaining(['README.md', 'docs/reference/options.md', 'grafana/dashboards/state.json']),
    );
    expect(names.filter((name) => /(^|\/)(test\/|bench\/|out\/|\.weir|\.env)|\.test\.[jt]s$/.test(name))).toEqual([]);
    const holdsPath = (text: string): boolean => [work, projectRoot, '_cacache'].some((path) => text.includes(path));
    expect(names.filter((name) => holdsPath(readFileSync(join(cwd, name), 'utf8')))).toEqual([]);
  });

  test('weir init gives the rainfall job, which counts its sample and serves the page', async () => {
    const cwd = folderWith();
    await outputOf(weir, ['init', 'rainfall'], { cwd, env });
    await outputOf(weir, ['run', '--once'], { cwd, env });
    const running = startChild(weir, ['run', '--port', '0'], { cwd, env });
    onTestFinished(async () => void (await running.stop('SIGKILL')));
    const url = await eventually('the admin address', () => /http:\/\/[\d.]+:\d+/.exec(running.stderr())?.[0]);

    const counts: Record<string, number> = {};
    const [, ...lines] = readFileSync(join(cwd, 'samples/made-up-rainfall.csv'), 'utf8').trim().split('\n');
    for (const [division] of lines.map((line) => line.split(','))) counts[division] = (counts[division] ?? 0) + 1;
    const { rows } = await (await fetch(`${url}/v1/pipelines/rainfall/state`)).json();
    expect(Object.fromEntries(rows.map(({ division, count }) => [division, count]))).toEqual(counts);

    expect(await (await fetch(url)).text()).toContain('.uplot');
    expect((await fetch(`${url}/page/app.js`)).status).toBe(200);
  });

  test("it loads a user's TypeScript machine", async () => {
    const cwd = folderWith();
    await outputOf(weir, ['init', 'sales'], { cwd, env });
    expect(await outputOf(weir, ['check'], { cwd, env })).toContain('machine by product');
  });
});
