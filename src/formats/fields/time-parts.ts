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
  /** The `year` option. */
  year?: string;
  toUtc: ToUtc | undefined;
}

const months = 'january february march april may june july august september october november december'.split(' ');

// Sources of regular expressions that ignore case. A zone is never an abbreviation, since IST alone has three meanings.
export const monthName = `(?:${months.map((name) => `${name}|${name.slice(0, 3)}`).join('|')}|sept)`;
export const weekdayName = '(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|wed|thu(?:rs?)?|fri|sat|sun)';
export const zoneText = '(?:(?:utc|gmt)?[+-]\\d\\d?(?::?\\d\\d)?|[a-z]+(?:/[a-z][\\w+-]*){1,2}|utc|gmt|z)';

/** No time is written longer, so no longer text is shown to a regular expression. */
export const maxTimeLength = 200;

export function monthOf(text: string): number {
  return Number(text) || months.findIndex((name) => name.startsWith(text.toLowerCase())) + 1;
}

function dayOf({ year, month = '1', day = '1', dayOfYear }: TimeParts): number {
  if (dayOfYear === undefined) return dateMs(Number(year), monthOf(month), Number(day));
  const ms = dateMs(Number(year), 1, 1) + (Number(dayOfYear) - 1) * dayMs;
  return new Date(ms).getUTCFullYear() === Number(year) ? ms : NaN;
}

/** With only a `date` to go by, a day without a year is the next one from that date on. */
function dayWithoutYear(parts: TimeParts, setting: TimeOptions): number {
  if (setting.year !== undefined) return dayOf({ ...parts, year: setting.year });
  const year = new Date(setting.dateMs).getUTCFullYear();
  const ms = dayOf({ ...parts, year: `${year}` });
  return ms >= setting.dateMs ? ms : dayOf({ ...parts, year: `${year + 1}` });
}

function clockOf({ hour = '0', minute = '0', second = '0', fraction = '', half }: TimeParts): number {
  let hours = Number(hour);
  if (half !== undefined) hours = hours > 12 ? NaN : (hours % 12) + (/^p/i.test(half) ? 12 : 0);
  return clockMs(hours, Number(minute), Number(second), Number(fraction.padEnd(3, '0').slice(0, 3)));
}

export function isTimeOfDay({ year, month, dayOfYear }: TimeParts): boolean {
  return (year ?? month ?? dayOfYear) === undefined;
}

function localMsOf(parts: TimeParts, setting: TimeOptions): number {
  if (parts.year !== undefined) return dayOf(parts) + clockOf(parts);
  if (!isTimeOfDay(parts)) return dayWithoutYear(parts, setting) + clockOf(parts);
  // Timetables count on past midnight: 24:30 is half past twelve on the next day.
  const days = parts.half === undefined ? Math.floor(Number(parts.hour) / 24) : 0;
  return setting.dateMs + days * dayMs + clockOf({ ...parts, hour: `${Number(parts.hour) - days * 24}` });
}

/** The instant, or NaN if there is no such time. */
export function instantOf(parts: TimeParts, setting: TimeOptions): number {
  const localMs = localMsOf(parts, setting);
  if (Number.isNaN(localMs)) return NaN;
  if (parts.zone === undefined) return setting.toUtc ? setting.toUtc(localMs) : localMs;
  const zone = parts.zone.toUpperCase();
  return isZone(zone) ? localToUtcMs(zone, localMs) : NaN;
}
