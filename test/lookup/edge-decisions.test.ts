import { expect, test } from 'vitest';
import { Harness } from './harness.ts';

const hourMs = 3_600_000;
const time = { field: 't', delay: '1s' };
const places = { upstream: [{ time }, {}], 'in the reader': [{}, { time }] };

test.for(Object.entries(places))(
  'a rebuilt reader rejects the rows that were far ahead or behind a drain, with time told %s',
  async ([, [above, below]]) => {
    const harness = new Harness();
    const startMs = Math.floor(Date.now() / hourMs - 10) * hourMs;
    const chain = (aggregate) => ({
      clean: { from: { topic: 'events' }, fields: { t: 'timestamp', n: 'int' }, ...above },
      main: { from: { pipeline: 'clean' }, window: { size: '1h', keep: '30d' }, aggregate, ...below },
    });
    const first = chain({ total: 'sum(n)' });
    await harness.send([
      { t: startMs, n: 1 },
      { t: startMs + 20 * hourMs, n: 10 },
    ]);
    await harness.once(first, { drain: true });
    await harness.send([
      { t: startMs + 1, n: 100 },
      { t: startMs + hourMs, n: 1000 },
    ]);
    const before = await harness.once(first);
    expect(before.counts.rejects).toEqual({ too_far_ahead: 1, late: 1 });

    harness.aheadMs = 24 * hourMs;
    const after = await harness.once(chain({ total: 'sum(n)', rows: 'count(*)' }));
    expect(after.counts.rejects).toEqual({ too_far_ahead: 1, late: 1 });
    expect(after.rows).toMatchObject([
      { total: 1, rows: 1 },
      { total: 1000, rows: 1 },
    ]);
  },
);
