import fc from 'fast-check';
import { DateTime } from 'luxon';
import { expect, test } from 'vitest';
import { columnsOf, evaluator } from './evaluate.ts';

const text = (maxLength: number) => fc.string({ unit: fc.constantFrom(...'aab/$😀'), maxLength });

test("split_part and replace agree with JavaScript's split", () => {
  const columns = columnsOf({ text: 'string', part: 'string', by: 'string', n: 'int' });
  const [splitPart, replace] = ['split_part(text, part, n)', 'replace(text, part, by)'].map((call) =>
    evaluator(call, columns),
  );
  const agrees = fc.property(text(10), text(2), text(2), fc.integer({ min: -5, max: 5 }), (...row) => {
    const [whole, part, by, n] = row;
    const pieces = part === '' ? [whole] : whole.split(part);
    expect(splitPart(...row)).toBe(n === 0 ? null : (pieces.at(n > 0 ? n - 1 : n) ?? ''));
    expect(replace(...row)).toBe(pieces.join(by));
  });
  fc.assert(agrees, { seed: 1, numRuns: 2000 });
});

test.each(['yyyy-MM-dd', 'EEE a', 'hh', 'HH', 'mm', 'ss', 'SSS', "'mm' dd"])(
  'date_format with %s agrees with Luxon, whatever times came before',
  (pattern) => {
    const format = evaluator(`date_format(t, "${pattern}")`, columnsOf({ t: 'timestamp' }));
    const step = fc.tuple(fc.constantFrom(1, 1000, 60_000, 3_600_000, 86_400_000), fc.constantFrom(-64, -1, 1, 7, 64));
    const agrees = fc.property(fc.array(step), (steps) => {
      let ms = 0;
      for (const [unitMs, count] of steps) {
        ms += unitMs * count;
        expect(format(ms)).toBe(DateTime.fromMillis(ms, { zone: 'utc', locale: 'en' }).toFormat(pattern));
      }
    });
    fc.assert(agrees, { seed: 2, numRuns: 40 });
  },
);
