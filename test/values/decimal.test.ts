import { expect, test } from 'vitest';
import { fitsPrecision, formatDecimal, parseDecimal } from '../../src/values/decimal.ts';

test.each([
  ['12.5', '12.50'],
  ['-.005', '-0.01'],
  ['-0.004', '0.00'],
  ['+1.2345e2', '123.45'],
  ['0009.995', '10.00'],
  ['1e-99999999999', '0.00'],
  ['90071992547409.925', '90071992547409.93'],
])('%s reads as %s', (text, expected) => {
  expect(formatDecimal(parseDecimal(text, 2) ?? Number.NaN, 2)).toBe(expected);
});

test.each(['', '.', '-', '1e', '1,5', '0x10', 'NaN'])('%j is no number', (text) => {
  expect(parseDecimal(text, 2)).toBeUndefined();
});

test('a huge exponent fits no decimal, and builds no huge number', () => {
  expect(fitsPrecision(parseDecimal('1e99999999999', 0) ?? 0, 38)).toBe(false);
});
