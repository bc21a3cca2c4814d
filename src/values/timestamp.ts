export const dayMs = 86_400_000;

const earliestMs = -62_167_219_200_000;
const latestMs = 253_402_300_799_999;

/** Whether `ms` lies within the years 0 to 9999. */
export function isTimestamp(ms: number): boolean {
  return ms >= earliestMs && ms <= latestMs;
}

/** Turns a reading of a wall clock into the instant that it stands for. */
export type ToUtc = (localMs: number) => number;

const daysBeforeMonth = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const daysFromYearZeroTo1970 = 719_528;

/** The start of a day, or NaN if the calendar has no such day. Months count from 1. */
export function dateMs(year: number, month: number, day: number): number {
  if (!(year >= 0 && month >= 1 && month <= 12 && day >= 1)) return NaN;
  const leapDay = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  if (day > daysBeforeMonth[month] - daysBeforeMonth[month - 1] + (month === 2 ? leapDay : 0)) return NaN;
  const earlierLeapDays = ((year + 3) >> 2) - (((year + 99) / 100) | 0) + (((year + 399) / 400) | 0);
  const dayOfYear = daysBeforeMonth[month - 1] + (month > 2 ? leapDay : 0) + day - 1;
  return (year * 365 + earlierLeapDays + dayOfYear - daysFromYearZeroTo1970) * dayMs;
}

/** Milliseconds since midnight, or NaN. 24:00:00 is the day's end, and a leap second runs into the next minute. */
export function clockMs(hour: number, minute: number, second: number, ms: number): number {
  if (!(hour >= 0 && minute >= 0 && minute < 60 && second >= 0 && second <= (minute === 59 ? 60 : 59))) return NaN;
  const total = ((hour * 60 + minute) * 60 + second) * 1000 + ms;
  return hour < 24 || total === dayMs ? total : NaN;
}

/** A place in the bytes being read. One is shared, so that reading a time allocates nothing. */
class Cursor {
  bytes: Uint8Array = new Uint8Array(0);
  at = 0;
  end = 0;

  open(bytes: Uint8Array, start: number, end: number): void {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
  }

  take(character: number): boolean {
    if (this.at === this.end || this.bytes[this.at] !== character) return false;
    this.at++;
    return true;
  }

  /** A number of `least` to `most` digits, or -1. */
  digits(least: number, most: number): number {
    const { bytes, at: start } = this;
    const stop = Math.min(this.end, start + most);
    let value = 0;
    let at = start;
    for (; at < stop && (bytes[at] ^ 0x30) < 10; at++) value = value * 10 + (bytes[at] ^ 0x30);
    this.at = at;
    return at - start >= least ? value : -1;
  }
}

const cursor = new Cursor();
const [space, plus, comma, dash, point, slash, colon, letterT, letterZ] = Buffer.from(' +,-./:TZ');

function readClock(): number {
  const hour = cursor.digits(1, 2);
  if (!cursor.take(colon)) return NaN;
  const minute = cursor.digits(2, 2);
  if (!cursor.take(colon)) return clockMs(hour, minute, 0, 0);
  const second = cursor.digits(2, 2);
  if (!cursor.take(point) && !cursor.take(comma)) return clockMs(hour, minute, second, 0);
  const start = cursor.at;
  const fraction = cursor.digits(1, 3);
  const scale = cursor.at - start === 3 ? 1 : cursor.at - start === 2 ? 10 : 100;
  cursor.digits(0, 9);
  return fraction < 0 ? NaN : clockMs(hour, minute, second, fraction * scale);
}

function readOffsetMs(): number {
  if (cursor.take(letterZ)) return 0;
  cursor.take(space);
  const sign = cursor.take(plus) ? 1 : cursor.take(dash) ? -1 : NaN;
  const hours = cursor.digits(2, 2);
  const minutes = cursor.take(colon) || cursor.at < cursor.end ? cursor.digits(2, 2) : 0;
  return hours <= 18 ? sign * clockMs(hours, minutes, 0, 0) : NaN;
}

/** Reads `2010-12-01`, then perhaps `T` or a space and `08:26[:00[.123]]`, then perhaps an offset. Else NaN. */
export function timestampAt(bytes: Uint8Array, start: number, end: number, toUtc?: ToUtc): number {
  cursor.open(bytes, start, end);
  const year = cursor.digits(4, 4);
  const separator = cursor.take(dash) ? dash : cursor.take(slash) ? slash : -1;
  const month = cursor.digits(1, 2);
  if (!cursor.take(separator)) return NaN;
  let ms = dateMs(year, month, cursor.digits(1, 2));
  const hasClock = cursor.take(letterT) || cursor.take(space);
  if (hasClock) ms += readClock();
  if (Number.isNaN(ms)) return NaN;
  if (cursor.at < end) ms -= hasClock ? readOffsetMs() : NaN;
  else if (toUtc) ms = toUtc(ms);
  return cursor.at === end && isTimestamp(ms) ? ms : NaN;
}

/** Reads `08:26[:00[.123]]` as milliseconds since midnight. Else NaN. */
export function timeOfDayAt(bytes: Uint8Array, start: number, end: number): number {
  cursor.open(bytes, start, end);
  const ms = readClock();
  return cursor.at === end ? ms : NaN;
}

const scratch = new Uint8Array(48);

/** ISO 8601, also with a space for the `T`. Text without an offset is in UTC, unless `toUtc` says otherwise. */
export function parseTimestamp(text: string, toUtc?: ToUtc): number | undefined {
  const trimmed = text.trim();
  if (trimmed.length > scratch.length) return undefined;
  for (let at = 0; at < trimmed.length; at++) scratch[at] = Math.min(trimmed.charCodeAt(at), 0xff);
  const ms = timestampAt(scratch, 0, trimmed.length, toUtc);
  return Number.isNaN(ms) ? undefined : ms;
}

// `toISOString` takes about a microsecond, so its text is kept for recent minutes and put together from two pieces.
const cachedMinutes = 2048;
const minutes = new Float64Array(cachedMinutes).fill(NaN);
const minuteTexts = new Array<string>(cachedMinutes).fill('');
const secondTexts = Array.from({ length: 60 }, (_, second) => `${String(second).padStart(2, '0')}.000Z`);

/** As `2017-12-22T10:00:00.000Z`. */
export function formatTimestamp(ms: number): string {
  const minute = Math.floor(ms / 60_000);
  const slot = minute & (cachedMinutes - 1);
  if (minutes[slot] !== minute) {
    minuteTexts[slot] = new Date(ms).toISOString().slice(0, -7);
    minutes[slot] = minute;
  }
  const rest = (ms - minute * 60_000) | 0;
  if (rest % 1000 === 0) return minuteTexts[slot] + secondTexts[rest / 1000];
  const digits = String(100_000 + rest);
  return `${minuteTexts[slot]}${digits.slice(1, 3)}.${digits.slice(3)}Z`;
}
