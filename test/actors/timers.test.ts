import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { clockShiftedBy } from '../support/shifted-clock.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';

const delayMs = 3_600_000;
const actors = {
  silence: `{ silence: { after: ${delayMs}ms } }`,
  alert: `{ alert: { when: "id = 'a'", for: ${delayMs}ms } }`,
  machine: '{ machine: timer.js }',
};
const names = Object.keys(actors);
const pipelines = Object.entries(actors).map(
  ([name, actor]) =>
    `  ${name}: { from: { topic: in }, fields: { id: string }, key: id, actor: ${actor}, to: [{ file: ${name}.jsonl }] }`,
);
const machine = `import { createMachine, emit } from 'xstate';
export default createMachine({ after: { ${delayMs}: { actions: emit(({ event }) => ({ type: 'row', row: event.key })) } } });`;

test('a timer that falls due while weir is down fires once after the restart', async () => {
  const cwd = folderWith({ 'topology.yaml': `pipelines:\n${pipelines.join('\n')}`, 'timer.js': machine });
  const later = clockShiftedBy(2);
  const start = async (env = {}) => {
    const weir = startWeir(['run', '--port', '0'], { cwd, env });
    const url = await weir.adminUrl();
    const ask = async (name: string) => (await (await fetch(`${url}/v1/pipelines/${name}`)).json()).counts;
    return { weir, url, counts: (): Promise<Record<string, number>[]> => Promise.all(names.map(ask)) };
  };

  const first = await start();
  await fetch(`${first.url}/v1/topics/in`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{"id":"a"}',
  });
  await eventually('the timers to be set', async () => (await first.counts()).every(({ records }) => records === 1));
  expect((await first.counts()).map(({ emitted }) => emitted)).toEqual([0, 0, 0]);
  await first.weir.kill();

  const second = await start(later);
  await eventually('the timers to fire', async () => (await second.counts()).every(({ emitted }) => emitted > 0));
  await second.weir.kill();
  expect((await runWeir(['run', '--once'], { cwd, env: later })).status).toBe(0);
  const written = names.map((name) => JSON.parse(readFileSync(join(cwd, `${name}.jsonl`), 'utf8')));
  expect(written).toMatchObject([{ id: 'a', silence: 'silent' }, { id: 'a', alert: 'firing' }, { id: 'a' }]);
});
