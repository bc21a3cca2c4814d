import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram, examples } from '../../src/cli/program.ts';
import { describeHeadway } from '../../src/cli/progress.ts';
import { Terminal } from '../../src/cli/terminal.ts';
import { projectRoot } from '../support/weir.ts';
import { orders, project, totals } from './project.ts';

test('--version and --help need no topology', async () => {
  const { ok } = project({});
  expect(await ok('--version')).toBe(
    `${JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8')).version}\n`,
  );
  expect(await ok('state --help')).toMatch(/--limit.*--topology.*Examples:\n {2}weir state rainfall\n/s);
});

test('every command has examples, and they use options that exist', () => {
  const program = createProgram(new Terminal(), () => {});
  for (const command of program.commands) {
    const known = [...command.options, ...program.options].map((option) => option.long);
    expect(known).toEqual(expect.arrayContaining(examples[command.name()].join(' ').match(/--[\w-]+/g) ?? []));
  }
});

test.each([
  ['stat totals', 'Did you mean state?'],
  ['run --port 70000', 'from 0 to 65535'],
  ['run --drain', 'needs --once'],
  ['run --carry total', 'Did you mean "totals"?'],
  ['check -t other.yaml', 'There is no topology file other.yaml'],
  ['try totals orders.csv --encoding klingon', '--encoding "klingon" is not'],
  ['state totals a b', 'is keyed by city'],
  ['state totals --from 2024-01-01', 'has none'],
  ['produce a/b orders.csv', 'not a topic name'],
  ['produce orders orders.csv --rate 50', 'such as 200/s'],
  ['produce orders orders.csv --key ctiy', 'Nothing was sent'],
  ['reset total', 'Did you mean "totals"?'],
])('weir %s exits 2 and creates nothing', async (line, words) => {
  const { run, folder } = project({ 'topology.yaml': totals, 'orders.csv': orders });
  expect(await run(line)).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(words) });
  expect(readdirSync(folder).sort()).toEqual(['orders.csv', 'topology.yaml']);
});

test('check shows the result columns, or every mistake', async () => {
  const bad = totals.replace('sum(n)', 'sum(m)').replace('key:', 'kye:');
  const { ok, run } = project({ 'topology.yaml': totals, 'jobs/bad.yaml': bad });
  expect(await ok('check')).toContain('city string, count int, sum int');
  const { status, stderr } = await run('-t jobs/bad.yaml check');
  expect([status, stderr.match(/^jobs\/bad.yaml:\d+:\d+/gm)]).toEqual([2, ['jobs/bad.yaml:5:5', 'jobs/bad.yaml:8:16']]);
});

test('progress tells the rate and the time left', () => {
  const done = { records: 20_000, elapsedMs: 2000 };
  expect(describeHeadway({ label: 'a', records: 50_000, left: 150_000 }, done)).toBe(
    'a: 50,000 records, 10,000/s, 25%, 15 s left',
  );
  expect(describeHeadway({ label: 'a', records: 50_000 }, done)).toBe('a: 50,000 records, 10,000/s');
});
