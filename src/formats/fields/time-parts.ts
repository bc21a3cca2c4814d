import { clockMs, dateMs, dayMs, type ToUtc } from '../../values/timestamp.ts';
import { isZone, localToUtcMs } from '../../values/zone.ts';

/** The pieces of a time as they were written. */
export type TimeParts = Partial<
  Record<'year' | 'month' | 'day' | 'dayOfYear' | 'hour' | 'minute' | 'second' | 'fraction' | 'half' | 'zone', string>
>;

/** What a field's options supply where the text is silent. */
export interface TimeOptions {
  /** The start of the `date` option's day, or NaN. */
  dateMs: number;
  toUtc: ToUtc | undefined;
}

const months = 'january february march april may june july august september october november december'.split(' ');

// Sources of regular expressions that ignore case. A zone is never an abbreviation, since IST alone has three meanings.
export const monthName = `(?:${months.map((name) => `${name}|${name.slice(0, 3)}`).join('|')}|sept)`;
export const weekdayName = '(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|wed|thu(?:rs?)?|fri|sat|sun)';
export const zoneText = '(?:(?:utc|gmt)?[+-]\\d\\d?(?::?\\d\\d)?|[a-z]+(?:/[a-z][\\w+-]*){1,2}|utc|gmt|z)';

/** No time is written longer, so no longer text is shown to a regular expression. */
export const maxTimeLength = 200;

function monthOf(text: string): number {
  return Number(text) || months.findIndex((name) => name.startsWith(text.toLowerCase())) + 1;
}

function dayOf({ year, month = '1', day = '1', dayOfYear }: TimeParts): number {
  if (dayOfYear === undefined) return dateMs(Number(year), monthOf(month), Number(day));
  const ms = dateMs(Number(year), 1, 1) + (Number(dayOfYear) - 1) * dayMs;
  return new Date(ms).getUTCFullYear() === Number(year) ? ms : NaN;
}

function clockOf({ hour = '0', minute = '0', second = '0', fraction = '', half }: TimeParts): number {
  let hours = Number(hour);
  if (half !== undefined) hours = hours > 12 ? NaN : (hours % 12) + (/^p/i.test(half) ? 12 : 0);
  return clockMs(hours, Number(minute), Number(second), Number(fraction.padEnd(3, '0').slice(0, 3)));
}

/** The instant, or NaN if there is no such time. */
export function instantOf(parts: TimeParts, setting: TimeOptions): number {
  const localMs = (parts.year === undefined ? setting.dateMs : dayOf(parts)) + clockOf(parts);
  if (Number.isNaN(localMs)) return NaN;
  if (parts.zone === undefined) return setting.toUtc ? setting.toUtc(localMs) : localMs;
  const zone = parts.zone.toUpperCase();
  return isZone(zone) ? localToUtcMs(zone, localMs) : NaN;
}
