import { dateMs, dayMs } from '../values/timestamp.ts';
import { boundedTimestamp } from './limits.ts';

export const hourMs = 3_600_000;
export const monthNames = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const weekdayNames = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');

const scratch = new Date(0);

/** One shared `Date`, so read it before the next call. */
export function utc(ms: number): Date {
  scratch.setTime(ms);
  return scratch;
}

/** Months count from 0, and both months and days may run over. Unlike `Date.UTC`, the year 50 is not 1950. */
export function midnightMs(year: number, month: number, day: number): number {
  return utc(0).setUTCFullYear(year, month, day);
}

/** Months count from 1. Null if there is no such day. */
export function validDateMs(year: number, month: number, day: number): number | null {
  const ms = dateMs(year, month, day);
  return Number.isNaN(ms) ? null : boundedTimestamp(ms);
}

export function floorTo(ms: number, unitMs: number): number {
  return Math.floor(ms / unitMs) * unitMs;
}

export function startOfDay(ms: number): number {
  return floorTo(ms, dayMs);
}

export function monthsSinceYearZero(ms: number): number {
  const date = utc(ms);
  return date.getUTCFullYear() * 12 + date.getUTCMonth();
}

export function lastDayOfMonth(ms: number): number {
  return midnightMs(0, monthsSinceYearZero(ms) + 1, 0);
}

/** A day that the month lacks becomes its last. */
export function addMonths(ms: number, months: number): number {
  const month = monthsSinceYearZero(ms) + months;
  const day = Math.min(midnightMs(0, month, utc(ms).getUTCDate()), midnightMs(0, month + 1, 0));
  return boundedTimestamp(day + (ms - startOfDay(ms)));
}

/** Monday is 0. */
export function weekday(ms: number): number {
  return (utc(ms).getUTCDay() + 6) % 7;
}

export function dayOfYear(ms: number): number {
  return (startOfDay(ms) - midnightMs(utc(ms).getUTCFullYear(), 0, 1)) / dayMs + 1;
}

/** By ISO 8601: a week belongs to the year of its Thursday. */
export function weekOfYear(ms: number): number {
  return Math.ceil(dayOfYear(ms + (3 - weekday(ms)) * dayMs) / 7);
}
