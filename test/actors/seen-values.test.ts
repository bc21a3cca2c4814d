import { expect, test } from 'vitest';
import { SeenValues, valuesOf } from '../../actors/aggregate/seen-values.ts';
import { seeded } from '../simulation/random.ts';

test('each group has the values that a Set would, also on another thread', () => {
  const random = seeded(1);
  const seen = new SeenValues();
  const expected = Array.from({ length: 300 }, () => new Set());
  for (let step = 0; step < 60_000; step++) {
    const [group, n] = [random.below(1 + random.below(299)), random.below(60)];
    const value = random.pick([n, -n, n / 8, n * 2 ** 40, 2n ** 60n + BigInt(n)]);
    const isNew = !expected[group].has(value);
    expected[group].add(value);
    if (seen.add(group, value) === 0 && isNew) throw new Error(`${value} in group ${group} takes no room`);
  }
  // Too many for the recent ones, and each several times.
  let taken = 0;
  for (let step = 0; step < 200_000; step++) {
    const value = random.below(20_000);
    expected[7].add(value);
    taken += Number(seen.add(7, value) > 0);
  }
  expect(taken).toBeLessThan(25_000);
  const cloned = structuredClone(seen);
  const listed = (values) => [...values].map(String).sort().join();
  expect(expected.map((_, group) => listed(valuesOf(cloned, group)))).toEqual(expected.map(listed));
});
