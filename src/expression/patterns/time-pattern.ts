import { Rejection } from '../../values/reject.ts';
import { clockMs, dateMs, dayMs, isTimestamp } from '../../values/timestamp.ts';
import { isZone, offsetMs } from '../../values/zone.ts';
import { dayOfYear, monthNames, utc, weekday, weekdayNames } from '../calendar.ts';
import { excerpt } from '../limits.ts';

// Patterns as Java and Spark write them, such as yyyy-MM-dd'T'HH:mm:ss.SSSXXX.

/** What has been read of a time so far. */
interface Reading {
  year: number;
  month: number;
  day: number;
  dayOfYear: number;
  hour: number;
  afternoon: boolean;
  minute: number;
  second: number;
  ms: number;
  offsetMs: number;
}

interface Piece {
  write(ms: number): string;
  /** Gives the index after what it read, or -1. */
  read(text: string, at: number, reading: Reading): number;
}

type Store = (reading: Reading, value: number) => unknown;

function matching(pattern: RegExp, store: (reading: Reading, found: string) => unknown): Piece['read'] {
  return (text, at, reading) => {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0];
    if (found === undefined) return -1;
    store(reading, found);
    return at + found.length;
  };
}

function digits(width: number, most: number, get: (date: Date) => number, store: Store): Piece | undefined {
  if (width > most) return undefined;
  return {
    write: (ms) => String(get(utc(ms))).padStart(width, '0'),
    read: matching(new RegExp(`\\d{${width},${most}}`, 'y'), (reading, found) => store(reading, Number(found))),
  };
}

function words(fullNames: string[], width: number, get: (ms: number) => number, store: Store): Piece | undefined {
  if (width > 4) return undefined;
  const names = fullNames.map((name) => (width < 4 ? name.slice(0, 3) : name));
  const indexOf = (found: string): number => names.findIndex((name) => name.toLowerCase() === found.toLowerCase());
  return {
    write: (ms) => names[get(ms)],
    read: matching(new RegExp(names.join('|'), 'iy'), (reading, found) => store(reading, indexOf(found))),
  };
}

function fraction(width: number): Piece | undefined {
  if (width > 9) return undefined;
  return {
    write: (ms) => String(utc(ms).getUTCMilliseconds()).padStart(3, '0').padEnd(width, '0').slice(0, width),
    read: matching(new RegExp(`\\d{1,${width}}`, 'y'), (reading, found) => {
      reading.ms = Number(found.padEnd(3, '0').slice(0, 3));
    }),
  };
}

function zone(written: string): Piece {
  return {
    write: () => written,
    read: matching(/(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|UTC|GMT|Z/y, (reading, found) => {
      reading.offsetMs = isZone(found) ? offsetMs(found, 0) : Number.NaN;
    }),
  };
}

function into(field: Exclude<keyof Reading, 'afternoon'>, change = (value: number) => value): Store {
  return (reading, value) => {
    reading[field] = change(value);
  };
}

function month(width: number): Piece | undefined {
  if (width <= 2) return digits(width, 2, (date) => date.getUTCMonth() + 1, into('month'));
  return words(
    monthNames,
    width,
    (ms) => utc(ms).getUTCMonth(),
    into('month', (index) => index + 1),
  );
}

const ignore: Store = () => undefined;
const clockHour = into('hour', (hour) => (hour >= 1 && hour <= 12 ? hour % 12 : Number.NaN));

const letters: Record<string, (width: number) => Piece | undefined> = {
  y: (width) =>
    width === 2
      ? digits(
          2,
          2,
          (date) => date.getUTCFullYear() % 100,
          into('year', (year) => 2000 + year),
        )
      : digits(width, 4, (date) => date.getUTCFullYear(), into('year')),
  Q: (width) => (width > 2 ? undefined : digits(width, 2, (date) => Math.floor(date.getUTCMonth() / 3) + 1, ignore)),
  M: month,
  L: month,
  d: (width) => digits(width, 2, (date) => date.getUTCDate(), into('day')),
  D: (width) =>
    digits(
      width,
      3,
      (date) => dayOfYear(date.getTime()),
      into('dayOfYear', (day) => day || Number.NaN),
    ),
  E: (width) => words(weekdayNames, width, weekday, ignore),
  a: (width) =>
    words(
      ['AM', 'PM'],
      width,
      (ms) => Math.floor(utc(ms).getUTCHours() / 12),
      (reading, half) => {
        reading.afternoon = half === 1;
      },
    ),
  H: (width) => digits(width, 2, (date) => date.getUTCHours(), into('hour')),
  h: (width) => digits(width, 2, (date) => date.getUTCHours() % 12 || 12, clockHour),
  m: (width) => digits(width, 2, (date) => date.getUTCMinutes(), into('minute')),
  s: (width) => digits(width, 2, (date) => date.getUTCSeconds(), into('second')),
  S: fraction,
  X: () => zone('Z'),
  x: (width) => zone(['+00', '+0000'][width - 1] ?? '+00:00'),
  Z: () => zone('+0000'),
  z: () => zone('UTC'),
};

function plain(written: string): Piece {
  const lower = written.toLowerCase();
  return {
    write: () => written,
    read: (text, at) => (text.slice(at, at + written.length).toLowerCase() === lower ? at + written.length : -1),
  };
}

function piecesOf(pattern: string): Piece[] {
  const refuse = (part: string): never => {
    const remedy = "use letters as in yyyy-MM-dd HH:mm:ss.SSS, and put other letters in 'quotes'";
    throw new Rejection(
      'wrong_type',
      `${excerpt(part)} has no meaning in the time pattern ${excerpt(pattern)}; ${remedy}`,
    );
  };
  return Array.from(pattern.matchAll(/([a-zA-Z])\1*|'((?:[^']|'')*)'|%[a-zA-Z]|./gsu), ([part, letter, quotedText]) => {
    if (letter) return letters[letter]?.(part.length) ?? refuse(part);
    if (quotedText !== undefined) return plain(quotedText.replaceAll("''", "'") || "'");
    return /^(?:['[\]]|%.)$/.test(part) ? refuse(part) : plain(part);
  });
}

export function timeFormatter(pattern: string): (ms: number) => string {
  const pieces = piecesOf(pattern);
  return (ms) => {
    let text = '';
    for (const piece of pieces) text += piece.write(ms);
    return text;
  };
}

function instantOf(reading: Reading): number | null {
  const { year, minute, second } = reading;
  const hour = reading.afternoon && reading.hour < 12 ? reading.hour + 12 : reading.hour;
  const day =
    reading.dayOfYear === 0
      ? dateMs(year, reading.month, reading.day)
      : dateMs(year, 1, 1) + (reading.dayOfYear - 1) * dayMs;
  const ms = day + clockMs(hour, minute, second, reading.ms) - reading.offsetMs;
  return isTimestamp(ms) && hour < 24 && second < 60 && day < dateMs(year + 1, 1, 1) ? ms : null;
}

/** The function gives null for text that does not fit the pattern. */
export function timeParser(pattern: string): (text: string) => number | null {
  const pieces = piecesOf(pattern);
  return (text) => {
    const reading: Reading = {
      year: 1970,
      month: 1,
      day: 1,
      dayOfYear: 0,
      hour: 0,
      afternoon: false,
      minute: 0,
      second: 0,
      ms: 0,
      offsetMs: 0,
    };
    let at = 0;
    for (const piece of pieces) {
      at = piece.read(text, at, reading);
      if (at < 0) return null;
    }
    return at === text.length ? instantOf(reading) : null;
  };
}
