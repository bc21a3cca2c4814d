import { pack, unpack } from 'msgpackr';
import { expect, test } from 'vitest';
import { packPlain } from '../../src/store/pack-plain.ts';
import { notPlain, unpackPlain } from '../../src/store/unpack-plain.ts';
import { seeded } from '../simulation/random.ts';

const edges = [
  0,
  1,
  31,
  32,
  33,
  127,
  128,
  255,
  256,
  65_535,
  65_536,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32,
  2 ** 53,
  0.1,
  Infinity,
];
const lengths = [0, 1, 15, 16, 31, 32, 255];

function randomValue(random, depth) {
  const kind = random.below(depth > 0 ? 5 : 4);
  if (kind === 0) return random.pick([null, true, false, Number.NaN]);
  if (kind === 1) return random.pick(edges) * random.pick([1, -1]);
  if (kind < 4) return random.pick(['a', '\0', '\x7f', 'é', 'a€', '😀']).repeat(random.pick(lengths));
  return Array.from({ length: random.pick(lengths) }, () => randomValue(random, depth - 1));
}

test('a plain value reads back as it does when msgpackr packs it', () => {
  const random = seeded(1);
  let packedLists = 0;
  for (let left = 1000; left > 0; left--) {
    const value = randomValue(random, 1 + random.below(2));
    const packed = packPlain(value);
    if (!packed) continue;
    if (Array.isArray(value)) packedLists++;
    expect(unpack(Buffer.from(packed.subarray(0, packed.end)))).toEqual(unpack(pack(value)));
  }
  expect(packedLists).toBeGreaterThan(150);
});

test('a value that either packs is read without msgpackr as it is with it, or is left to it', () => {
  const random = seeded(2);
  let read = 0;
  for (let left = 600; left > 0; left--) {
    const value = randomValue(random, 1);
    const own = packPlain(value);
    for (const bytes of [own.subarray(0, own.end), pack(value), pack([value, { a: 1 }])]) {
      const found = unpackPlain(Buffer.concat([Buffer.from('ab'), bytes, Buffer.from('c')]), 2, 2 + bytes.length);
      if (found === notPlain) continue;
      expect(found).toEqual(unpack(Buffer.from(bytes)));
      read++;
    }
  }
  expect(read).toBeGreaterThan(900);
});

test.each([['x'.repeat(30_000)], [1n], [undefined], [{}], [new Uint8Array(1)], [Array(20_000).fill('x'.repeat(40))]])(
  'another value is left to msgpackr, case %#',
  (value) => {
    expect(packPlain([1, value, 2])).toBeUndefined();
  },
);
