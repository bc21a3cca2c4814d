import { addIntegers, integer, multiplyIntegers, negateInteger } from '../../../src/values/integer.ts';
import type { Integer } from '../../../src/values/value.ts';

/** `mantissa * 2 ** exponent`. Every double is one, and so are their sums and products, with no rounding. */
export type Dyadic = readonly [mantissa: Integer, exponent: number];

export const zero: Dyadic = [0, 0];

const scratch = new DataView(new ArrayBuffer(8));

/** Of a finite double, or of a whole number. */
export function dyadic(value: Integer): Dyadic {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return [value, 0];
  scratch.setFloat64(0, value);
  const high = scratch.getUint32(0);
  const biased = (high >>> 20) & 0x7ff;
  const mantissa = ((high & 0xfffff) + (biased === 0 ? 0 : 0x100000)) * 2 ** 32 + scratch.getUint32(4);
  return [value < 0 ? -mantissa : mantissa, Math.max(biased, 1) - 1075];
}

export function plus(a: Dyadic, b: Dyadic): Dyadic {
  if (a[0] === 0) return b;
  if (b[0] === 0) return a;
  if (a[1] === b[1]) return [addIntegers(a[0], b[0]), a[1]];
  if (a[1] < b[1]) return plus(b, a);
  return [integer((BigInt(a[0]) << BigInt(a[1] - b[1])) + BigInt(b[0])), b[1]];
}

export const minus = (a: Dyadic, b: Dyadic): Dyadic => plus(a, [negateInteger(b[0]), b[1]]);

export const times = (a: Dyadic, b: Dyadic): Dyadic => [multiplyIntegers(a[0], b[0]), a[1] + b[1]];

/** The double nearest to `a / b`, or null if `b` is zero or the result is too large. */
export function quotient([a, aExponent]: Dyadic, [b, bExponent]: Dyadic = [1, 0]): number | null {
  if (b === 0) return null;
  if (a === 0) return 0;
  if (typeof a === 'number' && typeof b === 'number') return scaled(a / b, aExponent - bExponent);
  const magnitude = (value: Integer): bigint => BigInt(value < 0 ? -value : value);
  let [top, bottom] = [magnitude(a), magnitude(b)];
  // The quotient gets about 64 bits, and one more that says whether anything was left, so it is rounded only once.
  const shift = 64 + 4 * (bottom.toString(16).length - top.toString(16).length);
  if (shift > 0) top <<= BigInt(shift);
  else bottom <<= BigInt(-shift);
  const rounded = Number(((top / bottom) << 1n) | (top % bottom === 0n ? 0n : 1n));
  return scaled(a < 0 === b < 0 ? rounded : -rounded, aExponent - bExponent - shift - 1);
}

/** In two steps, since the power alone may lie beyond the doubles. */
function scaled(value: number, exponent: number): number | null {
  const half = exponent >> 1;
  const result = value * 2 ** half * 2 ** (exponent - half);
  return Number.isFinite(result) ? result + 0 : null;
}
