import { expect, test } from 'vitest';
import { Messages } from '../../src/engine/fold/messages.ts';
import { seeded } from '../simulation/random.ts';

test('a batch of very many keys gives each one message, whether or not it fits the table', () => {
  const random = seeded(1);
  let opened = 0;
  const messages = new Messages({ open: () => opened++ });
  const expected = new Map();
  for (let step = 0; step < 400_000; step++) {
    const number = random.below(150_000);
    const odd = [null, '', `é${number}`, `${number}\0`, `${number} `, step > 100_000 ? `${number}`.padEnd(30) : '~'];
    const id = random.chance(0.9) ? `${number}` : random.pick(odd);
    if (!expected.has(id)) expected.set(id, expected.size);
    if (messages.of(id) !== expected.get(id)) throw new Error(`${JSON.stringify(id)} got another key's message`);
  }
  const ordered = [...messages.drainOrdered()];
  expect(ordered.length).toBeGreaterThan(100_000);
  expect(ordered.every(([text], index) => index === 0 || ordered[index - 1][0] < text)).toBe(true);
  const all = [...messages.unordered, ...ordered];
  expect([all.length, all.every(([id, message]) => expected.get(id) === message)]).toEqual([expected.size, true]);
});
