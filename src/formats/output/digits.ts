// Numbers and times as ASCII, with no string between. Each function writes at `at`, where there must be room for
// `maxNumeralBytes`, and returns where it ended.

import { dayMs } from '../../values/timestamp.ts';
import { viewOf } from '../bytes.ts';

/** A sign, a point and a zero beside the digits of a decimal, whose scale is at most 38. */
export const maxNumeralBytes = 48;

const [minus, point, zero, colon, letterZ] = Buffer.from('-.0:Z');
/** The two digits of each number below 100, as a little-endian word. */
const pairs = Uint16Array.from({ length: 100 }, (_, n) => (zero + Math.floor(n / 10)) | ((zero + (n % 10)) << 8));
const powers = Float64Array.from({ length: 39 }, (_, exponent) => Number(`1e${exponent}`));

/** Exactly `count` digits of a whole number from 0 to 2³¹ − 1, with zeros before it. */
function putSmall(view: DataView, at: number, value: number, count: number): void {
  let left = value | 0;
  let end = (at + count) | 0;
  for (; end - 1 > at; end -= 2) {
    const higher = (left / 100) | 0;
    view.setUint16(end - 2, pairs[left - higher * 100], true);
    left = higher;
  }
  if (end > at) view.setUint8(at, zero + left);
}

/** As `putSmall`, for any safe integer that is not negative. Its quotient is never rounded up to a whole number. */
function putDigits(view: DataView, at: number, value: number, count: number): number {
  if (count <= 9) putSmall(view, at, value, count);
  else {
    const higher = Math.floor(value / 1e9);
    putSmall(view, at, higher, count - 9);
    putSmall(view, at + count - 9, value - higher * 1e9, 9);
  }
  return at + count;
}

function digitCount(value: number): number {
  if (value > 0x7fffffff) {
    let count = 10;
    while (value >= powers[count]) count++;
    return count;
  }
  // 1233 / 4096 is just below the logarithm of 2, so this is right or one short. A loop would be mispredicted.
  const least = ((32 - Math.clz32(value | 1)) * 1233) >> 12;
  return least + Number((value | 1) >= powers[least]);
}

/** `value` is a safe integer. */
function putInteger(view: DataView, at: number, value: number): number {
  if (value >= 0) return putDigits(view, at, value, digitCount(value));
  view.setUint8(at, minus);
  return putDigits(view, at + 1, -value, digitCount(-value));
}

/** As `formatDecimal`, for a safe integer. */
export function putDecimal(view: DataView, start: number, unscaled: number, scale: number): number {
  if (scale === 0) return putInteger(view, start, unscaled);
  let at = start;
  if (unscaled < 0) view.setUint8(at++, minus);
  const size = Math.abs(unscaled);
  const whole = Math.floor(size / powers[scale]);
  at = putInteger(view, at, whole);
  view.setUint8(at, point);
  return putDigits(view, at + 1, size - whole * powers[scale], scale);
}

/**
 * As `String(value)`, or -1 unless the value has at most six decimals and fifteen digits. No two such numerals are
 * read as the same double, so this one is the shortest.
 */
export function putShortDouble(view: DataView, at: number, value: number): number {
  if (Number.isSafeInteger(value)) return putInteger(view, at, value);
  const millionths = Math.round(value * 1e6);
  if (!(Math.abs(millionths) < 1e15 && millionths / 1e6 === value)) return -1;
  let end = putDecimal(view, at, millionths, 6);
  while (view.getUint8(end - 1) === zero) end--;
  return end;
}

/** The day of the last time that was written, and the text of its start. */
let lastDay = 0;
const dayView = viewOf(Buffer.from('1970-01-01T0'));

function turnTo(day: number): void {
  const date = new Date(day * dayMs);
  putSmall(dayView, 0, date.getUTCFullYear(), 4);
  putSmall(dayView, 5, date.getUTCMonth() + 1, 2);
  putSmall(dayView, 8, date.getUTCDate(), 2);
  lastDay = day;
}

/** As `formatTimestamp`, for whole milliseconds within the years 0 to 9999. */
export function putTimestamp(view: DataView, at: number, ms: number): number {
  const day = Math.floor(ms / dayMs) | 0;
  if (day !== lastDay) turnTo(day);
  for (let word = 0; word < 12; word += 4) view.setInt32(at + word, dayView.getInt32(word, true), true);
  const ofDay = (ms - day * dayMs) | 0;
  const seconds = (ofDay / 1000) | 0;
  const minutes = (seconds / 60) | 0;
  view.setUint16(at + 11, pairs[(minutes / 60) | 0], true);
  view.setUint8(at + 13, colon);
  view.setUint16(at + 14, pairs[minutes % 60], true);
  view.setUint8(at + 16, colon);
  view.setUint16(at + 17, pairs[seconds % 60], true);
  view.setUint8(at + 19, point);
  putSmall(view, at + 20, ofDay % 1000, 3);
  view.setUint8(at + 23, letterZ);
  return at + 24;
}
