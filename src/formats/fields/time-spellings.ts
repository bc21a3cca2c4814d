import { maxTimeLength, monthName, type TimeParts, weekdayName, zoneText } from './time-parts.ts';

/** A date of numbers whose order is not certain, and the formats for its two likely readings. */
export interface Ambiguous {
  formats: [dayFirst: string, monthFirst: string];
}

const pattern = (source: string): RegExp => new RegExp(source, 'i');

const seconds = ':(?<second>\\d\\d)(?:[.,](?<fraction>\\d+))?';
// The look-behind keeps the year out of it in a web server's 10/Oct/2000:13:55:36.
const clock = pattern(
  `(?:^|(?<=\\d)t|(?<=\\d{4}):|,?\\s+(?:at\\s+)?)(?<hour>\\d\\d?)(?=:|\\s?[ap]\\.?m\\b)` +
    `(?::(?<minute>\\d\\d)(?:${seconds})?)?(?:\\s?(?<half>[ap])\\.?m\\.?)?(?:\\s?(?<zone>${zoneText}))?(?=$|[\\s,])`,
);
const basicIso = pattern(
  '^(?<year>\\d{4})(?<month>\\d\\d)(?<day>\\d\\d)t(?<hour>\\d\\d)(?<minute>\\d\\d)' +
    `(?:(?<second>\\d\\d)(?:[.,](?<fraction>\\d+))?)?(?<zone>${zoneText})?$`,
);
const weekday = pattern(`^${weekdayName}\\b\\.?,?\\s*`);
/** What Java, JavaScript and Go write after an offset, which has said it all already. */
const zoneRemark = /(?<=[+-]\d\d:?\d\d|Z)(?:\[[\w/+-]+\]| \([^()]*\)| [A-Z]{3,5})$/;

const day = '(?<day>\\d\\d?)(?:st|nd|rd|th)?';
const month = `(?<month>${monthName})`;
const gap = '[-/., ]{0,3}';
const datesInKnownOrder = [
  '(?<year>\\d{4})([-/.])(?<month>\\d\\d?)\\2(?<day>\\d\\d?)',
  '(?<year>\\d{4})年(?<month>\\d\\d?)月(?<day>\\d\\d?)日',
  `(?<year>\\d{4})${gap}${month}${gap}${day}`,
  `${day}${gap}${month}${gap}(?<year>\\d{4}|\\d\\d)`,
  `${month}${gap}${day}[-/., ]{1,3}(?<year>\\d{4})`,
].map((source) => pattern(`^${source}$`));
const datesWithoutYear = [`${month}${gap}${day}`, `${day}${gap}${month}`].map((source) => pattern(`^${source}$`));
const dateOfNumbers = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)$/;

/** The pattern letters for the clock that follows a date. */
function clockFormat(written: string, { minute, second, fraction, half, zone }: TimeParts): string {
  if (written === '') return '';
  const lead = /^\D*/.exec(written)?.[0].replace(/[a-z]+/i, "'$&'");
  const rest = `${minute ? ':mm' : ''}${second ? ':ss' : ''}${fraction ? '.SSS' : ''}`;
  const gapBefore = (part: string): string => (written.includes(` ${part}`) ? ' ' : '');
  return `${lead}${half ? `h${rest}${gapBefore(half)}a` : `H${rest}`}${zone ? `${gapBefore(zone)}z` : ''}`;
}

/** Finds the parts of a time in any of its usual spellings. The order of day and month is never guessed. */
export function spelledParts(written: string): TimeParts | Ambiguous | undefined {
  if (written.length > maxTimeLength) return undefined;
  const text = written.replace(zoneRemark, '').replace(weekday, '').replace(/\s+/g, ' ');
  const basic = basicIso.exec(text);
  if (basic) return basic.groups;
  const found = clock.exec(text);
  const time: TimeParts = found?.groups ?? {};
  const date = found ? text.replace(found[0], '').replace(/^[, ]+/, '') : text;
  if (date === '') return found?.groups;
  for (const form of datesInKnownOrder) {
    const parts = form.exec(date)?.groups;
    if (!parts) continue;
    // Excel writes 1-Dec-10. Two digits are 1969 to 2068, as in POSIX.
    const century = parts.year.length > 2 ? '' : Number(parts.year) < 69 ? '20' : '19';
    return { ...time, ...parts, year: century + parts.year };
  }
  for (const form of datesWithoutYear) {
    const parts = form.exec(date)?.groups;
    // Without a clock, Jan-24 is more likely a month of 2024.
    if (parts && found) return { ...time, ...parts };
  }
  const [, first, separator, second, year] = dateOfNumbers.exec(date) ?? [];
  if (year === undefined) return undefined;
  if (year.length === 4 && Number(second) > 12) return { ...time, year, month: first, day: second };
  if (year.length === 4 && (Number(first) > 12 || Number(first) === Number(second))) {
    return { ...time, year, month: second, day: first };
  }
  const tail = `${separator}${'y'.repeat(year.length)}${clockFormat(found?.[0] ?? '', time)}`;
  return { formats: [`d${separator}M${tail}`, `M${separator}d${tail}`] };
}
