import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.ts';
import { folderWith, runWeir, startWeir } from '../support/weir.ts';

const delayMs = 8000;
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
  const start = async () => {
    const weir = startWeir(['run', '--port', '0'], { cwd });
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
  const dueMs = Date.now() + delayMs;
  await eventually('the timers to be set', async () => (await first.counts()).every(({ records }) => records === 1));
  expect((await first.counts()).map(({ emitted }) => emitted)).toEqual([0, 0, 0]);
  await first.weir.kill();
  await eventually('the timers to fall due', () => Date.now() > dueMs);

  const second = await start();
  await eventually('the timers to fire', async () => (await second.counts()).every(({ emitted }) => emitted > 0));
  await second.weir.kill();
  expect((await runWeir(['run', '--once'], { cwd })).status).toBe(0);
  const written = names.map((name) => JSON.parse(readFileSync(join(cwd, `${name}.jsonl`), 'utf8')));
  expect(written).toMatchObject([{ id: 'a', silence: 'silent' }, { id: 'a', alert: 'firing' }, { id: 'a' }]);
});
