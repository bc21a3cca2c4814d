import type { Integer } from './value.ts';

const maxSafe = BigInt(Number.MAX_SAFE_INTEGER);
export const maxInt64 = 2n ** 63n - 1n;
export const minInt64 = -(2n ** 63n);

/** The canonical form of a whole number. */
export function integer(big: bigint): Integer {
  return big <= maxSafe && big >= -maxSafe ? Number(big) : big;
}

export function fitsInt64(value: Integer): boolean {
  return typeof value === 'number' || (value <= maxInt64 && value >= minInt64);
}

// These are exact and unbounded. A double's result is trusted only when it is safe, and `+ 0` turns -0 into 0.

export function addIntegers(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return integer(BigInt(a) + BigInt(b));
}

export function subtractIntegers(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a - b)) return a - b;
  return integer(BigInt(a) - BigInt(b));
}

export function multiplyIntegers(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a * b)) return a * b + 0;
  return integer(BigInt(a) * BigInt(b));
}

export function negateInteger(a: Integer): Integer {
  return typeof a === 'number' ? 0 - a : -a;
}

/** Rounds towards zero. `b` is not zero. */
export function divideIntegers(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') return (a - (a % b)) / b + 0;
  return integer(BigInt(a) / BigInt(b));
}

/** Has the sign of `a`. `b` is not zero. */
export function remainderOfIntegers(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number') return (a % b) + 0;
  return integer(BigInt(a) % BigInt(b));
}

/** Rounds to the nearest, and a half away from zero. `b` is not zero. */
export function divideRounded(a: Integer, b: Integer): Integer {
  const quotient = divideIntegers(a, b);
  const rest = remainderOfIntegers(a, b);
  const twice = multiplyIntegers(rest, rest < 0 ? -2 : 2);
  if (twice < (b < 0 ? negateInteger(b) : b)) return quotient;
  return addIntegers(quotient, a < 0 === b < 0 ? 1 : -1);
}
