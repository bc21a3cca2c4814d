import { expect, test } from 'vitest';
import { UsageFailure } from '../../src/system/failure.ts';
import { compiled } from '../simulation/chains/world.ts';
import { refusal } from '../topology/compiling.ts';
import { counting, events } from './world.ts';

const timed = { ...events, time: { field: 't', delay: '1s' } };
const totals = { ...timed, key: 'k', aggregate: { v: 'sum(v)', t: 'max(t)' } };
const latest = { ...timed, key: 'k', table: true };
const from = (pipeline) => ({ from: { pipeline } });
const top = { n: 3, by: '-v' };
const warningsOf = async (pipelines) => (await compiled(pipelines)).warnings.join('\n');

test('a sum of updates through a topic is warned of, also behind a filter, but a maximum is not', async () => {
  const writer = { ...totals, to: [{ topic: 'totals' }] };
  const reading = (topic, all) => ({ ...events, from: { topic }, aggregate: { all } });
  const filter = { ...events, from: { topic: 'totals' }, steps: [{ where: 'v > 0' }] };
  const advice = 'from: { pipeline: writer }';
  expect(await warningsOf({ writer, main: reading('totals', 'sum(v)') })).toContain(advice);
  expect(await warningsOf({ writer, main: reading('totals', 'max(v)') })).toBe('');
  const passing = { ...filter, to: [{ topic: 'kept' }] };
  expect(await warningsOf({ writer, passing, main: reading('kept', 'sum(v)') })).toContain(advice);
  expect(await warningsOf({ writer, filter, main: { ...from('filter'), ...counting } })).toContain(advice);
  expect(await warningsOf({ writer, main: { ...filter, top } })).toContain(advice);
  const table = { ...filter, key: 'k', table: true };
  expect(await warningsOf({ writer, table, main: { ...from('table'), ...counting } })).toBe('');
});

test.each([{ aggregate: { v: 'last(v)' } }, { window: { size: '1h' }, ...counting }])(
  'a filter that drops the time of its messages is warned of, before %o',
  async (work) => {
    const job = (sink) => ({
      filter: { ...events, steps: [{ where: 'v > 0' }], to: [{ topic: 'kept', ...sink }] },
      main: { ...events, from: { topic: 'kept' }, key: 'k', ...work },
    });
    expect(await warningsOf(job({}))).toContain('time: $time');
    expect(await warningsOf(job({ time: '$time' }))).toBe('');
  },
);

test('weeks from Thursday and windows of a file without a time are warned of', async () => {
  const weeks = (window) => warningsOf({ main: { ...timed, window, ...counting } });
  expect(await weeks({ size: '1w' })).toMatch(/Thursdays.*calendar: week/);
  expect(await weeks({ calendar: 'week' })).toBe('');
  const file = { ...events, from: { file: import.meta.filename, format: 'json' } };
  const days = { window: { size: '1d' }, ...counting };
  expect(await warningsOf({ main: { ...file, ...days } })).toMatch(/no time of their own.*time: \{ field \}/);
  expect(await warningsOf({ file, main: { ...from('file'), ...days } })).toMatch(
    /no time of their own.*time: \{ field \}/,
  );
});

test.each([
  ['a pipeline that reads itself', { main: from('main') }, /main → main.*Read another/],
  ['a cycle', { a: { ...from('main'), top }, main: { ...from('a'), ...counting } }, /for ever \(a → main → a\)/],
  [
    'a cycle through a join',
    { main: { ...events, join: { pipeline: 'b', on: { k: 'k' } } }, b: from('main') },
    /for ever/,
  ],
  ['a cycle through a topic', { a: events, main: { ...from('a'), to: [{ topic: 'events' }] } }, /for ever/],
  ['a misspelt upstream', { totals, main: from('total') }, /no pipeline "total".*totals/],
  ['fields on an edge', { totals, main: { ...events, ...from('totals') } }, /Remove "fields"/],
  [
    'an actor over changes',
    { totals, main: { ...from('totals'), key: 'k', actor: { dedupe: { within: '1h' } } } },
    /cannot take a row back.*emit: final/,
  ],
  [
    'a session over changes',
    { latest, main: { ...from('latest'), window: { gap: '1m' }, ...counting } },
    /cannot take a row back\. \w+/,
  ],
  ['a table over changes', { totals, main: { ...from('totals'), key: 'k', table: true } }, /top: \{ n: 1/],
  [
    'over on changes',
    { latest, main: { ...from('latest'), over: { before: 'lag(v)' } } },
    /cannot take a row back\. \w+/,
  ],
  [
    'a sketch over changes',
    { totals, main: { ...from('totals'), aggregate: { n: 'approx_count_distinct(v)' } } },
    /count\(distinct/,
  ],
  [
    'final windows over a table',
    { latest, main: { ...from('latest'), window: { size: '1m' }, emit: 'final', ...counting } },
    /watermark/,
  ],
  ['ttl over changes', { totals, main: { ...from('totals'), ttl: '1h', ...counting } }, /Put "ttl" on that pipeline/],
  ['an unknown step before top', { totals, main: { ...from('totals'), steps: [{ wher: 'v > 1' }], top } }, /"where"/],
  ['a misspelt column in top', { totals, main: { ...from('totals'), top: { n: 1, by: '-vv' } } }, /no column "vv"/],
  ['top over top', { a: { ...events, top }, main: { ...from('a'), top } }, /"rank".*another name/],
])('%s is a mistake that names the way round it', async (_, pipelines, expected) => {
  expect(await refusal(compiled(pipelines))).toMatch(expected);
});

test('any work over any upstream, sound or broken, compiles or is a mistake', async () => {
  const works = [
    {},
    counting,
    { key: 'k', window: { size: '1m' }, emit: 'final', aggregate: { v: 'last(v)' } },
    { key: 'k', table: { delete: 'v < 0' } },
    { key: 'k', top },
    { key: 'k', over: { before: 'lag(v)' } },
    { key: 'k', actor: { silence: { after: '1h' } } },
    { join: { pipeline: 'upstream', on: { k: 'k' }, prefix: 'r_' } },
    { join: { pipeline: 'upstream', on: { k: 'k' }, prefix: 'r_', as_of: true } },
  ];
  const flaws = [
    {},
    { steps: [{ wher: 'v' }] },
    { steps: [{ set: { v: 'nothing' } }] },
    { key: 'nothing' },
    { time: { field: 'nothing' } },
    { then: [{ select: ['nothing'] }] },
    { fields: undefined },
    { from: { pipeline: null } },
    { from: { pipeline: ['upstream'] } },
    { top: 3 },
    { table: false },
  ];
  const crashes = new Map();
  const check = (pipelines) =>
    compiled(pipelines).catch((error) => {
      if (!(error instanceof UsageFailure)) crashes.set(error.stack.split('\n', 2).join(), JSON.stringify(pipelines));
    });
  const sink = { to: [{ topic: 'out' }] };
  for (const work of works) {
    const main = { ...from('upstream'), ...work, ...sink };
    for (const above of works.slice(0, -2)) await check({ upstream: { ...timed, ...above }, main });
    for (const flaw of flaws) {
      await check({ upstream: { ...latest, ...flaw }, main });
      await check({ upstream: timed, main: { ...main, ...flaw } });
      await check({ upstream: timed, main: { ...timed, ...work, ...flaw }, last: { ...from('main'), top } });
    }
  }
  expect([...crashes]).toEqual([]);
});
