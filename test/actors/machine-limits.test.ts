import { describe, expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { eventually } from '../support/eventually.ts';
import { failureOf, planned, send, topologyText } from './cases.ts';

/** A machine that runs `code` on the row whose `n` is 2. */
const machine = (code: string, outside = '') => `
  import { createMachine, enqueueActions } from 'xstate';
  ${outside}
  export default createMachine({
    context: { rows: 0 },
    on: { row: { actions: enqueueActions(({ context, event, enqueue }) => {
      enqueue.assign({ rows: context.rows + 1 });
      if (event.row.n === 2) { ${code} }
    }) } },
  });`;

const run = (code: string, steps: unknown[], file = 'm.ts') =>
  failureOf({ actor: { machine: file } }, [send('a', 1, 2, 3), ...steps], { [file]: machine(code) });

test('an endless loop stops its pipeline and names the row; the API and SIGTERM still work; no row is lost', async () => {
  const topology = `${topologyText({ actor: { machine: 'm.ts' } })}  other: { from: { topic: in } }\n`;
  const { ok, start, write } = project({
    'topology.yaml': topology,
    'm.ts': machine('for (;;) try { while (true); } catch {}'),
    'in.csv': 'id,n\na,1\na,2\na,3\n',
  });
  await ok('produce in in.csv');
  const weir = start('run --port 0');
  const url = await weir.adminUrl();
  const status = async () => (await fetch(`${url}/v1/pipelines/main`)).text();
  await eventually('the failure', async () => (await status()).includes('"failed"'));
  expect(await status()).toContain(String.raw`m.ts: It ran for more than 2 seconds on the row {\"id\":\"a\",\"n\":2}`);
  expect((await weir.stop()).status).toBe(0);
  write('m.ts', machine(''));
  await ok('run --once');
  expect(JSON.parse(await ok('state main --format json'))).toMatchObject([{ context: { rows: 3 } }]);
});

describe('the pipeline is stopped by', () => {
  test('recursion that would never end, in plain JavaScript', async () =>
    expect(await run('const f = (n) => n ? f(n - 1) + f(n - 1) : 1; f(99);', [{ state: [] }], 'm.mjs')).toMatch(
      /It ran for more/,
    ));

  test('a loop that takes memory', async () =>
    expect(await run('const all = []; for (;;) all.push(new ArrayBuffer(1e6));', [{ state: [] }])).toMatch(
      /It took more than 256 MiB on the row/,
    ));
});

test('an endless loop while the file loads is a mistake in the topology', () =>
  expect(planned({ actor: { machine: 'm.ts' } }, { 'm.ts': machine('', 'do {} while (true);') })).rejects.toThrow(
    /more than 2 seconds while it was loaded/,
  ));

test('a regular expression that backtracks still ends', async () =>
  expect(await run(`/^(a+)+$/.test('a'.repeat(80) + '!');`, [{ state: [{ context: { rows: 3 } }] }])).toBe(''));

test.each([
  ['a huge list in the context', 'enqueue.assign({ all: new Array(1e9) });'],
  ['a context that shares its parts', 'let a = []; for (let i = 0; i < 99; i++) a = [a, a]; enqueue.assign({ a });'],
  [
    'too much output',
    `const id = 'x'.repeat(1e6); for (let i = 0; i < 99; i++) enqueue.emit({ type: 'row', row: { id } });`,
  ],
])('%s rejects the row, and the key goes on', async (_what, code) =>
  expect(await run(code, [{ rejects: [{ reason: 'actor' }] }, { state: [{ context: { rows: 2 } }] }])).toBe(''),
);
