import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nearest } from '../../src/system/nearest.ts';
import { blocksOf } from '../manual/markdown.ts';
import { serving } from '../sources/http-server.ts';
import { eventually } from '../support/eventually.ts';
import { hasTerminal, orders, orderTotals, project, totals } from './project.ts';

const fromFile = (more = '') => `${totals.replace('topic: orders', 'file: in/*.csv')}${more}`;
const toFile = '    to: [{ file: out.csv }]\n';
const messages = (stderr: string): string[] =>
  stderr
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line).msg);

test('a run ends with what it did, and not what earlier runs did', async () => {
  const { run, write } = project({ 'topology.yaml': fromFile(toFile), 'in/1.csv': `${orders}Agra,many\n` });
  expect(messages((await run('run --once')).stderr).slice(-2)).toEqual([
    'totals: read 4 records, rejected 1 (1 wrong_type), delivered 2 rows. To see why: weir rejects totals',
    expect.stringMatching(/^Finished in [\d.]+ s\.$/),
  ]);
  write('in/2.csv', 'city,n\nGoa,none\n');
  const { stderr } = await run('run --once --log-level warn --log-format text');
  expect(stderr).toMatch(/^\d\d:\d\d:\d\d warning: totals: read 1 record, rejected 1 .* No record could be used/m);
  expect(stderr).not.toContain('Finished');
});

test('an interrupted run --once says so', async () => {
  const neverAnswers = await serving(() => {});
  const { start } = project({ 'topology.yaml': `pipelines: { a: { from: { poll: "${neverAnswers}" } } }` });
  const weir = start('run --once --port 0');
  await weir.adminUrl();
  expect(messages((await weir.stop('SIGINT')).stderr).at(-1)).toMatch(/^Interrupted after/);
});

test('when the reader of standard output goes away, run says so and exits 1', async () => {
  const lines = Array.from({ length: 50_000 }, (_, n) => `{"n":${n}}\n`).join('');
  const topology = 'pipelines: { a: { from: { file: in.jsonl }, to: [console] } }';
  const { bash } = project({ 'topology.yaml': topology, 'in.jsonl': lines });
  expect(await bash('weir run --port 0 | head -1')).toEqual({
    status: 1,
    stdout: '{"n":0}\n',
    stderr: expect.stringContaining('Standard output was closed, so weir has stopped'),
  });
});

test('--host takes its token from WEIR_TOKEN, and is refused beyond loopback without one', async () => {
  const refused = await project({ 'topology.yaml': totals }).run('run --once --host 0.0.0.0');
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining('needs a token') });
  const weir = project({ 'topology.yaml': totals }, { WEIR_TOKEN: 'made-up' }).start('run --host localhost --port 0');
  const url = await eventually('the address', () => /http:\/\/[^"]+/.exec(weir.stderr())?.[0]);
  expect((await fetch(`${url}/v1/pipelines`)).status).toBe(401);
  expect((await fetch(`${url}/v1/pipelines`, { headers: { authorization: 'Bearer made-up' } })).status).toBe(200);
});

test('a suggested command can be pasted after -t and --state, and a forgotten --state is pointed out', async () => {
  const topology = fromFile('    to: [{ console: , rows: 1 }]\n');
  const { bash, run, write } = project({ "it's.yaml": topology, 'in/1.csv': orders });
  const { stderr } = await bash(`weir run --once -t "it's.yaml" --state .weir-live`);
  const suggested = messages(stderr).flatMap((line) => /To see every row: (.*)/.exec(line)?.[1] ?? []);
  expect(await bash(`${suggested} --format csv`)).toMatchObject({ status: 0, stdout: orderTotals });
  write('topology.yaml', topology);
  for (const command of ['state totals', 'reset totals']) {
    expect(await run(command)).toMatchObject({ status: 1, stderr: expect.stringContaining('add --state .weir-live') });
  }
});

test('state --sort and the console order by several columns, with nulls last', async () => {
  const csv = 'city,n\nA,\nB,5\nC,9\nD,5\nD,0\nE,-1\nF,5\n';
  const { ok, run } = project({
    'topology.yaml': fromFile('    to: [{ console: , rows: 2, sort: "-sum,-city" }]\n'),
    'in/1.csv': csv,
  });
  const cities = (text: string) => text.match(/^[A-F]\b/gm)?.join('');
  expect(cities(await ok('run --once'))).toBe('CF');
  expect(cities(await ok('state totals --sort -sum'))).toBe('CBDFEA');
  expect(cities(await ok('state totals --sort sum,-count --limit 2'))).toBe('ED');
  expect(await run('state totals --sort -cuont')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Did you mean "count"?'),
  });
});

test.skipIf(!hasTerminal)('on a terminal the log is text, with the time', async () => {
  const { stdout } = await project({ 'topology.yaml': fromFile(), 'in/1.csv': orders }).onTerminal('run --once');
  expect(stdout).toMatch(/\d\d:\d\d:\d\d\S* totals: read 3 records, rejected none\./);
});

test.each([
  ['sql', undefined],
  ['corr', undefined],
  ['tll', 'ttl'],
  ['form', 'from'],
  ['fiel', 'fields'],
])('the word nearest to %s is %s', (word, meant) =>
  expect(nearest(word, ['ttl', 'cbrt', 'from', 'fields'])).toBe(meant),
);

test("the manual's systemd unit keeps the state and a relative sink in the folder that the service may write", async () => {
  const unit = blocksOf('docs/how-to/operating.md')[0].text;
  const setting = (name: string) => new RegExp(`^${name}=(.*)`, 'm').exec(unit)?.[1] ?? '';
  const writable = `var/lib/${setting('StateDirectory')}`;
  const args = setting('ExecStart').replace(/^\S+ /, '').replaceAll(' /', ' ');
  const topologyFile = /-t (\S+)/.exec(args)?.[1] ?? '';
  const { ok, folder } = project({ [topologyFile]: fromFile(toFile), [`${writable}/in/1.csv`]: orders });
  await ok(`${args} --once`);
  expect(readdirSync(join(folder, writable))).toEqual(expect.arrayContaining(['.weir', 'out.csv']));
});
