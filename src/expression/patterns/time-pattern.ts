import { compileTimeFormat } from '../../formats/fields/time-format.ts';
import { instantOf, type TimeOptions } from '../../formats/fields/time-parts.ts';
import { Rejection } from '../../values/reject.ts';
import { dayMs, isTimestamp } from '../../values/timestamp.ts';
import { dayOfYear, hourMs, monthNames, utc, weekday, weekdayNames } from '../calendar.ts';
import { excerpt } from '../limits.ts';

// Patterns as Java and Spark write them, such as yyyy-MM-dd'T'HH:mm:ss.SSSXXX.

type Writer = (ms: number) => string;

/** Gives the writer for that many of one letter in a row, if they mean anything. */
type Letter = (width: number) => Writer | undefined;

function digits(most: number, get: (date: Date) => number): Letter {
  return (width) => (width > most ? undefined : (ms) => String(get(utc(ms))).padStart(width, '0'));
}

function words(names: string[], get: (ms: number) => number): Letter {
  return (width) => (width > 4 ? undefined : (ms) => names[get(ms)].slice(0, width < 4 ? 3 : undefined));
}

const month: Letter = (width) =>
  digits(2, (date) => date.getUTCMonth() + 1)(width) ?? words(monthNames, (ms) => utc(ms).getUTCMonth())(width);

const letters: Record<string, Letter> = {
  y: (width) => digits(6, (date) => date.getUTCFullYear() % (width === 2 ? 100 : 10_000))(width),
  Q: digits(2, (date) => Math.floor(date.getUTCMonth() / 3) + 1),
  M: month,
  L: month,
  d: digits(2, (date) => date.getUTCDate()),
  D: digits(3, (date) => dayOfYear(date.getTime())),
  E: words(weekdayNames, weekday),
  a: words(['AM', 'PM'], (ms) => Math.floor(utc(ms).getUTCHours() / 12)),
  H: digits(2, (date) => date.getUTCHours()),
  k: digits(2, (date) => date.getUTCHours() || 24),
  h: digits(2, (date) => date.getUTCHours() % 12 || 12),
  K: digits(2, (date) => date.getUTCHours() % 12),
  m: digits(2, (date) => date.getUTCMinutes()),
  s: digits(2, (date) => date.getUTCSeconds()),
  S: (width) => (ms) => String(utc(ms).getUTCMilliseconds()).padStart(3, '0').padEnd(width, '0').slice(0, width),
  X: () => () => 'Z',
  x: (width) => () => ['+00', '+0000'][width - 1] ?? '+00:00',
  Z: () => () => '+0000',
  z: () => () => 'UTC',
};

/** For how long a letter's text stays the same, if not for a whole day. */
const lettersLifeMs: Record<string, number> = {
  a: hourMs,
  H: hourMs,
  k: hourMs,
  h: hourMs,
  K: hourMs,
  m: 60_000,
  s: 1000,
  S: 1,
};
/** Times mostly come nearly in order, so the texts of this many periods in a row are kept. */
const keptTexts = 64;

export function timeFormatter(pattern: string): Writer {
  const refuse = (part: string): never => {
    const remedy = "use letters as in yyyy-MM-dd HH:mm:ss.SSS, and put other letters in 'quotes'";
    throw new Rejection(
      'wrong_type',
      `${excerpt(part)} has no meaning in the time pattern ${excerpt(pattern)}; ${remedy}`,
    );
  };
  const parts = pattern.matchAll(/([a-zA-Z])\1*|'((?:[^']|'')*)'|%[a-zA-Z]|./gsu);
  let periodMs = dayMs;
  const pieces = Array.from(parts, ([part, letter, quotedText]) => {
    periodMs = Math.min(periodMs, lettersLifeMs[letter] ?? dayMs);
    if (letter) return letters[letter]?.(part.length) ?? refuse(part);
    if (quotedText !== undefined) return quotedText.replaceAll("''", "'") || "'";
    return /^(?:['[\]]|%.)$/.test(part) ? refuse(part) : part;
  });
  const periods = new Float64Array(keptTexts).fill(Number.NaN);
  const texts = new Array<string>(keptTexts).fill('');
  return (ms) => {
    const period = Math.floor(ms / periodMs);
    const slot = period & (keptTexts - 1);
    if (periods[slot] !== period) {
      texts[slot] = pieces.map((piece) => (typeof piece === 'string' ? piece : piece(ms))).join('');
      periods[slot] = period;
    }
    return texts[slot];
  };
}

const inUtcFrom1970: TimeOptions = { dateMs: 0, toUtc: undefined };

/** Reads as a field's `format` does. The function gives null for text that does not fit. */
export function timeParser(pattern: string): (text: string) => number | null {
  const format = compileTimeFormat(pattern);
  if ('mistake' in format) {
    throw new Rejection('wrong_type', `the time pattern ${excerpt(pattern)} cannot be used. ${format.mistake}`);
  }
  return (text) => {
    const parts = format.read(text);
    const ms = parts ? instantOf(parts, inUtcFrom1970) : Number.NaN;
    return isTimestamp(ms) ? ms : null;
  };
}
