import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../cli/project.ts';
import { failureOf, planned, topologyText } from './cases.ts';

const recorded = JSON.parse(readFileSync(new URL('../fixtures/forecast/statsmodels.json', import.meta.url), 'utf8'));
const startMs = Date.UTC(2025, 0, 1, 5);
const hour = (hours: number) => startMs + hours * 3_600_000;
const reading = (hours: number, n: number | null, id = 'a') => ({ id, n, t: hour(hours) });
const pipelineOf = (options: object) => ({
  fields: { id: 'string', n: 'double', t: 'timestamp' },
  time: { field: 't' },
  actor: { forecast: { field: 'n', every: '1h', ...options } },
});
const passes = async (options: object, steps: unknown[]) =>
  expect(await failureOf(pipelineOf(options), steps)).toBe('');

test.each(recorded.cases)('agrees with statsmodels across a restart, with $options', async ({ options, forecasts }) => {
  const lines = recorded.series.map((n, hours) => `${JSON.stringify(reading(hours, n))}\n`);
  const weir = project({
    'topology.yaml': topologyText({
      ...pipelineOf(options),
      from: { file: 'in/*.jsonl' },
      to: [{ file: 'out.jsonl' }],
    }),
    'in/1.jsonl': lines.slice(0, 7).join(''),
  });
  await weir.ok('run --once');
  weir.write('in/2.jsonl', lines.slice(7).join(''));
  await weir.ok('run --once');
  const rows = readFileSync(`${weir.folder}/out.jsonl`, 'utf8').trim().split('\n');
  expect(rows).toHaveLength(lines.length);
  const found = rows.slice(-forecasts.length).map((line) => JSON.parse(line));
  expect(found.map(({ at, forecast, low, high }) => [Date.parse(at), forecast, low, high])).toEqual(
    forecasts.map(([hours, ...numbers]) => [hour(hours), ...numbers.map((number) => expect.closeTo(number, 7))]),
  );
});

test('emits at the first reading of a step, and learns from the mean of its readings', () =>
  passes({ beta: 0 }, [
    { send: [reading(0, 10), reading(0.5, 30), reading(0.2, null), reading(0.1, 7, 'b')] },
    { send: [reading(1.5, 40), reading(1.2, 20)] },
    {
      rows: [
        { id: 'a', at: hour(1), forecast: 10, low: null, high: null },
        { id: 'b', at: hour(1), forecast: 7 },
        { id: 'a', at: hour(2), forecast: 30 },
      ],
    },
    { state: [{ id: 'a', at: hour(2), forecast: 25 }, { id: 'b' }] },
  ]));

test('trusts a reading more, the longer the gap before it', () =>
  passes({ beta: 0 }, [
    { send: [reading(0, 0), reading(3, 80), reading(500_000, 5)].map((row) => ({ ...row, t: row.t - hour(0) })) },
    { rows: [{ forecast: 0 }, { forecast: 70 }, { forecast: 5 }] },
  ]));

test('fills the steps that the first season missed, and keeps its place in the season through a gap', () =>
  passes({ season: '4h' }, [
    { send: [reading(0, 10), reading(2, 30)] },
    { rows: [{}, {}] },
    { send: [reading(5, 20), reading(402, 30), reading(403, 20)] },
    {
      rows: [
        { at: hour(6), forecast: 30 },
        { at: hour(403), forecast: 20 },
        { at: hour(404), forecast: 10 },
      ],
    },
  ]));

test('rejects a reading of a step that is over, and one that would overflow', () =>
  passes({}, [
    { send: [reading(2, 10), reading(1, 99), reading(3, 1e200), reading(3, 10)] },
    { rejects: [{ reason: 'late' }, { reason: 'actor' }] },
    { rows: [{ forecast: 10 }, { forecast: 10 }] },
  ]));

test.each([
  [{ ahead: '90m' }, /1\.5 times "every"/],
  [{ season: '1h' }, /from 2 to 2,016/],
  [{ field: 'id' }, /"id" is of type string/],
])('refuses %o', (options, message) => expect(planned(pipelineOf(options))).rejects.toThrow(message));
