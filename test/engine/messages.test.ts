import { expect, test } from 'vitest';
import { Messages } from '../../src/engine/fold/messages.ts';
import { encodeKey } from '../../src/values/key.ts';
import { seeded } from '../simulation/random.ts';

const integers = [0, -1, 255, 256, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 40, 2 ** 53 - 1, -(2 ** 40), 2n ** 62n];
const makers = {
  string: (random, n) => random.pick(['', `é${n}`, `${n}\0`, `${n}`.padEnd(50 + (n % 9)), `${n}`, `${n}`, `k-${n}`]),
  int: (random, n) => random.pick([random.pick(integers), n, n, -n - 1, n * 2 ** 24]),
  double: (random, n) => random.pick([n, n / 8, -n - 1]),
  boolean: (_random, n) => n % 2 === 0,
};

// Each table but the first finds the slots of the one before it, which may be too few or more than it needs.
test.each([100_000, 200_000, 70_000])('a table of %i keys keeps each when it grows and sorts in steps', (length) => {
  const messages = new Messages({ open: () => messages.size }, [{ kind: 'int' }]);
  const keys = Array.from({ length }, (_, at) => (at * 7919) % length);
  let steps = 0;
  for (const key of keys) {
    steps += [...messages.table.growAhead()].length;
    messages.of([key], 0);
  }
  if (length >= 100_000) expect(steps).toBeGreaterThan(0);
  expect(keys.every((key, at) => messages.of([key], 0) === at)).toBe(true);
  expect([...messages.table.sortAhead()].length).toBeGreaterThan(4);
  const drained = [...messages.drain()];
  expect(drained.length).toBe(keys.length);
  expect(drained.every(({ key, message }, at) => key[0] === at && keys[message] === at)).toBe(true);
  expect([...messages.drain()]).toEqual([]);
});

test.each([
  [['string'], (opened) => opened],
  [['int'], (opened) => ({ opened })],
  [['int', 'string'], (opened) => opened],
  [['boolean', 'double'], (opened) => ({ opened })],
  [[], (opened) => opened],
])('each key of %j has one message, and they come out in order', (kinds, messageOf) => {
  const random = seeded(1);
  const types = kinds.map((kind) => ({ kind }));
  let opened = 0;
  const messages = new Messages({ open: () => messageOf(opened++) }, types);
  const expected = new Map();
  for (let step = 0; step < 60_000; step++) {
    const number = random.below(10_000);
    const key = kinds.map((kind) => (random.chance(0.02) ? null : makers[kind](random, number)));
    const address = encodeKey(key, types);
    const message = messages.of(['before', ...key], 1);
    if (!expected.has(address)) expected.set(address, { address, key, message });
    if (message !== expected.get(address).message) throw new Error(`${key} got another message`);
  }
  expect([opened, messages.size]).toEqual([expected.size, expected.size]);
  const drained = [...messages.drain()];
  expect(drained.map(({ address }) => address).join() === [...expected.keys()].sort().join()).toBe(true);
  const differs = ({ address, key, message }) =>
    message !== expected.get(address).message || key.some((value, at) => value !== expected.get(address).key[at]);
  expect(drained.find(differs)).toBeUndefined();
});
