import { parseDecimal } from '../../values/decimal.ts';
import { dayMs, formatTimestamp, isTimestamp, parseTimestamp } from '../../values/timestamp.ts';
import { localToUtcMs } from '../../values/zone.ts';
import type { Field } from '../field.ts';
import type { Complaints, Conversion } from './conversion.ts';
import { compileTimeFormat } from './time-format.ts';
import { instantOf, isTimeOfDay, monthOf, type TimeOptions } from './time-parts.ts';
import { spelledParts } from './time-spellings.ts';

export const timeUnits = ['s', 'ms', 'us', 'ns', 'd', 'excel'] as const;

/** The power of ten that turns each unit into milliseconds. */
export const unitExponents: Record<string, number | undefined> = { s: 3, ms: 0, us: -3, ns: -6 };

/** A number of seconds that is read as milliseconds lands before this. */
const endOf1970Ms = 365 * dayMs;
/** The year 2286. A date written as 20240131082600 and read as milliseconds lands after this. */
const farFutureMs = 1e13;

/** Dates that are written as one number, by their count of digits. */
const compactFormats: Record<number, string | undefined> = {
  6: 'yyyyMM',
  8: 'yyyyMMdd',
  10: 'yyyyMMddHH',
  12: 'yyyyMMddHHmm',
  14: 'yyyyMMddHHmmss',
  17: 'yyyyMMddHHmmssSSS',
};
const compactDate = /^(19|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2}(\d{3})?)?)?$/;

/** The format that reads `text`, if it could be a date such as 202401310826. */
function compactFormatOf(text: string): string | undefined {
  return compactDate.test(text) ? compactFormats[text.length] : undefined;
}

/** Whether a time that was given as a number needs no second look. */
export function isLikelyMs(ms: number): boolean {
  // A date written as 202401310826 lands in the gap, in 1976.
  return ms >= 21e10 ? ms < farFutureMs : ms >= endOf1970Ms && ms < 19e10;
}

/** Excel's day 0, as it counts from March 1900 on. */
const excelEpochMs = Date.UTC(1899, 11, 30);

export function timeOptionsOf({ zone, date, year }: Field['reading']): TimeOptions {
  return {
    dateMs: parseTimestamp(date ?? '') ?? NaN,
    year,
    toUtc: zone === undefined ? undefined : (localMs) => localToUtcMs(zone, localMs),
  };
}

const numeral = /^([+-]?\d+(?:\.\d+)?)(?:[eE]([+-]?\d{1,3}))?$/;

/** Rounds down by the digits, since 1.005 * 1000 is 1004.99… in a double. */
function numberToMs(mantissa: string, exponent: number): number {
  const femtoseconds = BigInt(parseDecimal(`${mantissa}e${exponent}`, 12) ?? 0);
  const perMs = 10n ** 12n;
  return Number(femtoseconds / perMs - (femtoseconds % perMs < 0n ? 1n : 0n));
}

export function timeConversion(reading: Field['reading'], complaints: Complaints): Conversion {
  const setting = timeOptionsOf(reading);
  const unit = reading.unit ?? 'ms';
  const yearIsGiven = (reading.year ?? reading.date) !== undefined;
  let lastMonth = 0;
  const compiled = reading.format === undefined ? undefined : compileTimeFormat(reading.format, yearIsGiven);
  if (compiled && 'mistake' in compiled) throw new RangeError(compiled.mistake);
  const format = compiled;

  function fromNumber(text: string, mantissa: string, exponent: number): number {
    let ms = numberToMs(mantissa, exponent + (unitExponents[unit] ?? 0));
    if (unit === 'excel' || unit === 'd') {
      ms = (unit === 'd' ? 0 : excelEpochMs) + Math.round(Number(text) * dayMs);
      if (setting.toUtc && isTimestamp(ms)) ms = setting.toUtc(ms);
    }
    const compact = unit === 'ms' || !isTimestamp(ms) ? compactFormatOf(text) : undefined;
    const ifDate = compact && `If it is a date, give the field format: ${compact}`;
    if (!isTimestamp(ms)) {
      const remedy = `Give the field the right unit: ${timeUnits.join(', ')}.${ifDate ? ` ${ifDate}.` : ''}`;
      throw complaints.rejection('overflow', text, `with unit: ${unit} is outside the years 0 to 9999. ${remedy}`);
    }
    if (ms > 0 && ms < endOf1970Ms && unit !== 'd') {
      const remedy = ifDate
        ? `${ifDate}; if a count of seconds, unit: s.`
        : `If it counts ${unit === 's' ? 'days' : 'seconds'}, give the field unit: ${unit === 's' ? 'excel' : 's'}.`;
      complaints.warn(text, `with unit: ${unit} lands in 1970 (${formatTimestamp(ms)}). ${remedy}`);
    } else if (ifDate)
      complaints.warn(text, `is read as milliseconds, and lands on ${formatTimestamp(ms)}. ${ifDate}.`);
    return ms;
  }

  function fromSpelling(text: string): number {
    const parts = format ? format.read(text) : spelledParts(text);
    const refuse = (why: string) => complaints.rejection('wrong_type', text, why);
    if (!parts && format) throw refuse(`does not fit format: ${reading.format}. Mend the value or the format.`);
    if (!parts) throw refuse('is not a time. Write it as 2024-01-31 08:26:00, or give the field a format.');
    if ('formats' in parts) {
      const [dayFirst, monthFirst] = parts.formats.map((letters) => JSON.stringify(letters));
      throw refuse(`could start with the day or the month. Give the field format: ${dayFirst} or ${monthFirst}.`);
    }
    if (isTimeOfDay(parts)) {
      if (!reading.date) throw refuse('is only a time of day. Give the field a date, such as date: 2024-01-31.');
    } else if (parts.year === undefined) {
      if (!yearIsGiven) throw refuse('has no year. Give the field one, such as year: 2024.');
      const month = monthOf(parts.month ?? '1');
      if (reading.year && lastMonth === 12 && month === 1) {
        const remedy = `If a new year begins there, give the field its first day instead, such as date: ${reading.year}-12-01.`;
        complaints.warn(text, `follows December, and is read in ${reading.year} too. ${remedy}`);
      }
      lastMonth = month;
    }
    const ms = instantOf(parts, setting);
    if (isTimestamp(ms)) return ms;
    throw refuse(`is not a time that exists. Mend the value, or ${format ? 'the' : 'give the field a'} format.`);
  }

  return (text) => {
    if (format) return fromSpelling(text);
    const [, mantissa, exponent = '0'] = numeral.exec(text) ?? [];
    if (mantissa === undefined) return parseTimestamp(text, setting.toUtc) ?? fromSpelling(text);
    if (reading.date === undefined || reading.unit !== undefined) return fromNumber(text, mantissa, Number(exponent));
    const remedy = 'Write it as 08:26:00, or give the field a format such as HHmm, or a unit.';
    throw complaints.rejection('wrong_type', text, `is not a time of day. ${remedy}`);
  };
}
