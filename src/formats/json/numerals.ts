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
