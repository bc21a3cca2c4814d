import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { projectRoot, type RunningWeir } from '../support/weir.ts';
import { type Block, blocksOf, proseOf } from './markdown.ts';

const timeout = 240_000;
const patience = { timeout: 60_000, interval: 300 };

/** Does what a page says, in an empty folder. A `text` block is the output of the last command before it. */
class Reader {
  readonly weir = project({}, { KAFKA_BROKERS: undefined });
  outputsChecked = 0;
  private running: RunningWeir | undefined;
  private lastLine = '';

  async follow(blocks: Block[]): Promise<void> {
    for (const { language, title, text } of blocks) {
      if (language === 'sh') for (const line of text.trim().split('\n')) await this.type(line);
      else if (language === 'text') await this.expectOutput(text);
      else if (language === 'diff') await this.edit(String(title), text);
      else this.weir.write(String(title), text);
    }
  }

  async type(line: string): Promise<string> {
    this.lastLine = line;
    if (line === 'weir run') {
      this.running = this.weir.start('run --port 0');
      return this.running.adminUrl();
    }
    const url = (await this.running?.adminUrl()) ?? '';
    const command = line.replace(/^curl /, 'curl --fail --silent --show-error ').replace('localhost:8080', url);
    const { status, stdout, stderr } = await this.weir.bash(command);
    expect(status, `${line}\n${stdout}${stderr}`).toBe(0);
    return stdout;
  }

  /** The last command only reads, so it can be repeated until a running weir has caught up. */
  private async expectOutput(text: string): Promise<void> {
    await expect.poll(() => this.type(this.lastLine), patience).toBe(text);
    this.outputsChecked++;
  }

  private async edit(name: string, diff: string): Promise<void> {
    await this.running?.stop('SIGINT');
    this.running = undefined;
    const without = (sign: string): string => diff.replace(new RegExp(`^[${sign}].*\\n`, 'gm'), '').replace(/^./gm, '');
    const path = join(this.weir.folder, name);
    const text = readFileSync(path, 'utf8');
    expect(text).toContain(without('+'));
    writeFileSync(path, text.replace(without('+'), without('-')));
  }
}

test("the README's job runs, and its curl gives the state that it shows", { timeout }, async () => {
  // The package's tests run the install command.
  const [topology, ...rest] = blocksOf('README.md').filter(({ text }) => !text.startsWith('npm '));
  const reader = new Reader();
  await reader.follow([topology]);
  await reader.type('weir run');
  await reader.follow(rest);
  expect(reader.outputsChecked).toBe(1);
});

test('the tutorial gives what it shows', { timeout }, async () => {
  const reader = new Reader();
  await reader.follow(blocksOf('docs/getting-started/tutorial.md'));
  expect(reader.outputsChecked).toBe(4);
  expect(await reader.type('weir rejects sales')).toContain('wrong_type');
});

test.each([
  ['chains', 5],
  ['editing', 1],
])('the how-to page on %s gives what it shows', { timeout }, async (page, outputs) => {
  const reader = new Reader();
  await reader.follow(blocksOf(`docs/how-to/${page}.md`));
  expect(reader.outputsChecked).toBe(outputs);
});

test('the case on the page about testing passes', { timeout }, async () => {
  const reader = new Reader();
  await reader.follow(blocksOf('docs/how-to/testing.md').filter(({ title }) => title));
  expect(await reader.type('weir test')).toContain('a city is silent after an hour');
});

test('the five topologies beside Spark pass weir check', { timeout }, async () => {
  const topologies = blocksOf('docs/getting-started/spark.md').filter(({ language }) => language === 'yaml');
  expect(topologies).toHaveLength(5);
  for (const { text } of topologies) await project({ 'topology.yaml': text }).ok('check');
});

test("the cluster's topology passes weir check without a warning", { timeout }, async () => {
  const [{ text }] = blocksOf('docs/how-to/cluster.md');
  const env = { KAFKA_BROKERS: '127.0.0.1:9', WEIR_TOKEN: 'a-made-up-token', WEIR_ADVERTISE: 'http://a.invalid:8080' };
  expect(await project({ 'topology.yaml': text }, env).run('check')).toMatchObject({ status: 0, stderr: '' });
});

const pages = globSync(['README.md', 'docs/**/*.md', '{examples/*,samples}/README.md'], { cwd: projectRoot }).sort();

/** As GitHub makes them. */
function anchorsOf(page: string): string[] {
  return Array.from(proseOf(page).matchAll(/^#+ (.+)$/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test('every link leads to a file and a heading', () => {
  const links = pages.flatMap((page) =>
    Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g), ([, link]) => ({ page, link })),
  );
  const dead = links.filter(({ page, link }) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(projectRoot, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(pages.length);
  expect(dead).toEqual([]);
});

test('the README lists every page', () => {
  const readme = proseOf('README.md');
  expect(pages.filter((page) => page.startsWith('docs/') && !readme.includes(`](${page}) |`))).toEqual([]);
});
