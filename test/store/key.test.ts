import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeKey, decodeNumber, encodeKey, encodeNumber } from '../../src/values/key.ts';

const order = (a, b) => (a === b ? 0 : a === null || (b !== null && a < b) ? -1 : 1);
const canonical = (big) => (Number.isSafeInteger(Number(big)) ? Number(big) : big);
const text = fc.string({ unit: fc.constantFrom('\0', '\x01', '\x02', 'a', 'ÿ', '￿', '😀'), maxLength: 4 });
const integer = fc.oneof(
  fc.bigInt(-300n, 300n),
  fc.bigInt(-(10n ** 38n), 10n ** 38n),
  fc.bigInt(-(2n ** 54n), 2n ** 54n),
);
const double = fc.double({ noNaN: true, noDefaultInfinity: true });
const key = fc.tuple(
  ...[text, integer.map(canonical), double, fc.boolean()].map((part) => fc.option(part, { freq: 3 })),
);
const types = ['string', 'int', 'double', 'boolean'].map((kind) => ({ kind }));

test('encoded keys sort as their values do, text by code point and null first', () => {
  const expected = (a, b) => {
    const first =
      a[0] === null || b[0] === null ? order(a[0], b[0]) : Buffer.compare(Buffer.from(a[0]), Buffer.from(b[0]));
    return [first, ...[1, 2, 3].map((index) => order(a[index], b[index]))].find(Boolean) ?? 0;
  };
  fc.assert(
    fc.property(key, key, fc.nat(4), (a, other, shared) => {
      const b = [...a.slice(0, shared), ...other.slice(shared)];
      const [left, right] = [encodeKey(a, types), encodeKey(b, types)];
      expect(order(left, right)).toBe(expected(a, b));
      expect(decodeKey(left, types)).toEqual(a.map((value) => (value === 0 ? 0 : value)));
      expect(left.startsWith(right)).toBe(left === right);
    }),
    { seed: 1, numRuns: 5000 },
  );
});

test('a key of any length fits in LMDB twice over, and stays its own', () => {
  const keys = [860, 866, 867, 868, 4000].flatMap((length) => ['a', 'b'].map((end) => 'x'.repeat(length) + end));
  const encoded = keys.map((each) => encodeKey([each], types));
  expect(new Set(encoded).size).toBe(keys.length);
  expect(Math.max(...encoded.map(({ length }) => length)) * 2).toBeLessThan(1978 - 30);
});

test('numbers come back as they went in, and -0 is 0', () => {
  fc.assert(
    fc.property(fc.double({ noNaN: true }), (value) => decodeNumber(encodeNumber(value), 0) === value),
    { seed: 1, numRuns: 2000 },
  );
  expect(encodeNumber(-0)).toBe(encodeNumber(0));
});
