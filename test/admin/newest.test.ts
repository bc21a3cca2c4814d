import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { serve } from './served.ts';

test("newest=true gives each key's last sliding window that `then` keeps, up to the one that ends with its last event", async () => {
  const weir = await serve(`
pipelines:
  busy:
    from: { topic: events }
    fields: { id: int, at: { type: timestamp, unit: s } }
    time: { field: at }
    key: id
    window: { size: 50s, every: 10s }
    aggregate: { n: count(*) }
    then: [{ where: n = 2 or n >= 5 }]
`);
  onTestFinished(weir.close);
  const start = 1_700_000_000;
  const seconds = fc.array(fc.integer({ min: start, max: start + 900 }), { minLength: 1, maxLength: 14, size: 'max' });
  const keys = fc.sample(fc.noBias(seconds), { seed: 1, numRuns: 200 });
  await weir.feed(
    'busy',
    keys.flatMap((times, id) => times.map((at) => ({ id, at }))),
  );
  const expected = keys.flatMap((times, id) => {
    for (let from = Math.floor(Math.max(...times) / 10) * 10 - 40; from > start - 50; from -= 10) {
      const n = times.filter((at) => at >= from && at < from + 50).length;
      if (n === 2 || n >= 5) return [{ id, n, window_start: new Date(from * 1000).toISOString() }];
    }
    return [];
  });
  expect(expected.length).toBeGreaterThan(50);
  expect(expected.length).toBeLessThan(keys.length);
  expect((await weir.json('/v1/pipelines/busy/state?newest=true')).rows).toMatchObject(expected);
});
