import { expect, test } from 'vitest';
import { addNumbers, numbersOf } from '../../actors/aggregate/number-pages.ts';
import { memoryStore } from '../../src/store/memory-store.ts';
import { within } from '../../src/store/store.ts';
import { encodeKey } from '../../src/values/key.ts';
import { seeded } from '../simulation/random.ts';

const rising = (numbers) => [...new Set(numbers)].sort((a, b) => (a < b ? -1 : 1));

test.for([
  { kind: 'int', older: 0 },
  { kind: 'int', older: 3 },
  { kind: 'int', older: 300 },
  { kind: 'double', older: 40 },
])('a set of $kind, with $older numbers of the first format, holds what a Set would', async ({ kind, older }) => {
  const random = seeded(older + 1);
  const set = { prefix: 'm', type: { kind } };
  const draw = () => {
    const n = random.below(3000) - 1000;
    return kind === 'double'
      ? n / 8
      : random.pick([n, n, n * 2 ** 40, 2n ** 60n + BigInt(n), -(2n ** 60n) + BigInt(n)]);
  };
  const expected = new Set(Array.from({ length: older }, draw));
  await memoryStore().write((state) => {
    for (const number of expected) state.put(`m${encodeKey([number], [set.type])}`, null);
    for (let round = 0; round < 60; round++) {
      const numbers = rising(Array.from({ length: random.pick([1, 1, 5, 100, 400]) }, draw));
      const { size } = expected;
      for (const number of numbers) expected.add(number);
      expect(addNumbers(state, set, size, numbers)).toBe(expected.size - size);
    }
    expect([...numbersOf(state, set)]).toEqual(rising(expected));
    const pages = Array.from(within(state, 'm'), ({ value }) => value?.length ?? 1);
    expect(Math.max(...pages)).toBeLessThanOrEqual(128);
    expect(pages.length).toBeLessThan(10 + expected.size / 50);
  });
});
