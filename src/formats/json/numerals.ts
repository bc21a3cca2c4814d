// The common numbers, read in place from a checked JSON value. NaN means that the general conversion must do it.

const exactPowers = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

/** The digits of the number last read, without its point. A typed array holds them without an allocation. */
const digitsRead = new Float64Array(1);

/** Returns how many digits follow the point, or -1 for anything but a plain number whose digits fit a double. */
function readDigits(bytes: Buffer, start: number, end: number): number {
  const negative = bytes[start] === 0x2d;
  let digits = 0;
  let decimals = 0;
  for (let at = negative ? start + 1 : start; at < end; at++) {
    const digit = bytes[at] ^ 0x30;
    if (digit < 10) digits = digits * 10 + digit;
    else if (bytes[at] === 0x2e) decimals = end - at - 1;
    else return -1;
  }
  digitsRead[0] = negative ? -digits : digits;
  return digits <= Number.MAX_SAFE_INTEGER && decimals < exactPowers.length ? decimals : -1;
}

/** The value of four digits in a little-endian word from which the zeros' code has been taken, or -1. */
function fourDigits(word: number): number {
  if ((((word + 0x76767676) | word) & 0x80808080) !== 0) return -1;
  const pairs = (Math.imul(word, 10) + (word >> 8)) & 0x00ff00ff;
  return (pairs & 0xff) * 100 + (pairs >> 16);
}

/** A number of nothing but up to fifteen digits, read four at a time. Else -1. */
export function wholeAt(bytes: Buffer, view: DataView, start: number, end: number): number {
  if (end - start > 15 || start + 4 > bytes.length) return -1;
  const leading = ((end - start - 1) & 3) + 1;
  let whole = fourDigits((view.getInt32(start, true) ^ 0x30303030) << (32 - 8 * leading));
  for (let at = start + leading; at < end && whole >= 0; at += 4) {
    const digits = fourDigits(view.getInt32(at, true) ^ 0x30303030);
    whole = digits < 0 ? -1 : whole * 10_000 + digits;
  }
  return whole;
}

/** Both operands are exact, so the one rounding of the division gives the nearest double. */
export function doubleAt(bytes: Buffer, start: number, end: number): number {
  const decimals = readDigits(bytes, start, end);
  return decimals < 0 ? NaN : digitsRead[0] / exactPowers[decimals];
}

/** The number times ten to the `exponent`, if that is a safe integer with nothing rounded away. */
export function scaledAt(bytes: Buffer, start: number, end: number, exponent: number): number {
  const decimals = readDigits(bytes, start, end);
  const shift = exponent - decimals;
  if (decimals < 0 || Math.abs(shift) >= exactPowers.length) return NaN;
  const digits = digitsRead[0] + 0;
  if (shift < 0) return digits % exactPowers[-shift] === 0 ? digits / exactPowers[-shift] : NaN;
  const scaled = digits * exactPowers[shift];
  return Math.abs(scaled) <= Number.MAX_SAFE_INTEGER ? scaled : NaN;
}
