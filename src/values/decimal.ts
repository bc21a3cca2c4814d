import { divideRounded, integer, multiplyIntegers, negateInteger } from './integer.ts';
import type { Integer } from './value.ts';

export const maxPrecision = 38;

const powers: Integer[] = Array.from({ length: 2 * maxPrecision + 1 }, (_, n) => integer(10n ** BigInt(n)));

export function powerOfTen(exponent: number): Integer {
  return powers[exponent] ?? 10n ** BigInt(exponent);
}

export function fitsPrecision(unscaled: Integer, precision: number): boolean {
  return (unscaled < 0 ? -unscaled : unscaled) < powers[precision];
}

/** The same number at another scale. Lost digits round half away from zero. */
export function rescale(unscaled: Integer, fromScale: number, toScale: number): Integer {
  if (toScale === fromScale) return unscaled;
  if (toScale > fromScale) return multiplyIntegers(unscaled, powerOfTen(toScale - fromScale));
  return divideRounded(unscaled, powerOfTen(fromScale - toScale));
}

/** With every digit of the scale: 1250 at scale 2 is `12.50`. */
export function formatDecimal(unscaled: Integer, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** The nearest double. */
export function decimalToDouble(unscaled: Integer, scale: number): number {
  const divisor = powers[scale];
  if (typeof unscaled === 'number' && typeof divisor === 'number') return unscaled / divisor;
  return Number(`${unscaled}e-${scale}`);
}

const decimalText = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

/**
 * Reads `12.5` or `-1.25e1` at a scale, rounding half away from zero; undefined if the text is no number.
 * Check the result with `fitsPrecision`: a number too long for any decimal comes back as ±10^76, not in full.
 */
export function parseDecimal(text: string, scale: number): Integer | undefined {
  const match = decimalText.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  if (whole === '' && fraction === '') return undefined;
  const digits = (whole + fraction).replace(/^0+/, '');
  const kept = digits.length - fraction.length + Number(exponent) + scale;
  if (digits === '' || kept < 0) return 0;
  let size = powers[2 * maxPrecision];
  if (kept <= 2 * maxPrecision) {
    const head = digits.slice(0, kept).padEnd(kept, '0');
    const carry = digits.charAt(kept) >= '5' ? 1 : 0;
    size = kept <= 15 ? Number(head) + carry : integer(BigInt(head) + BigInt(carry));
  }
  return sign === '-' ? negateInteger(size) : size;
}

/** Rounds the double as it is written, so 1.005 at scale 2 is 101. `value` is finite. */
export function decimalFromDouble(value: number, scale: number): Integer {
  const factor = powers[scale];
  if (typeof factor === 'number') {
    const scaled = Math.abs(value) * factor;
    const nearest = Math.round(scaled);
    // Away from a tie, the error of the product cannot change the answer.
    if (scaled < 1e12 && Math.abs(scaled - nearest) < 0.499) return value < 0 ? 0 - nearest : nearest;
  }
  return parseDecimal(String(value), scale) ?? 0;
}
