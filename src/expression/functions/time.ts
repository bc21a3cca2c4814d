import { Rejection } from '../../values/reject.ts';
import { clockMs, dayMs } from '../../values/timestamp.ts';
import { isZone, localToUtcMs, offsetMs } from '../../values/zone.ts';
import { addMonths, lastDayOfMonth, monthsSinceYearZero, startOfDay, utc, validDateMs } from '../calendar.ts';
import { asDate, cast, coerce, numeric } from '../casts.ts';
import { boundedTimestamp, excerpt } from '../limits.ts';
import { withPattern } from '../patterns/prepared.ts';
import { timeFormatter, timeParser } from '../patterns/time-pattern.ts';
import { constant, doubleType, intType, stringType, type Term, timestampType } from '../term.ts';
import { literalText, type Parameter, type SqlFunction, taking } from './definition.ts';
import { forUnit, monthsByUnit, msByUnit } from './time-parts.ts';

const now: Term = { type: timestampType, emit: (code) => code.local(`Math.floor(${code.constant(code.now)}())`) };
const plainFormat = constant(stringType, 'yyyy-MM-dd HH:mm:ss');

function toDate(parameters: Parameter[], run: (...values: number[]) => number | null): SqlFunction['check'] {
  return (terms) => asDate(taking(parameters, timestampType, run)(terms));
}

function toTimestamp([x, pattern]: Term[]): Term {
  if (!pattern || x.type.kind === 'timestamp') return cast(x, timestampType);
  // Optional parts can make a pattern slow to match, so no record may supply one.
  literalText(pattern, 'the pattern');
  return withPattern(timestampType, pattern, timeParser, [coerce(x, stringType)], (parse, text: string) => parse(text));
}

function format(time: Term, pattern: Term): Term {
  return withPattern(stringType, pattern, timeFormatter, [coerce(time, timestampType)], (write, ms: number) =>
    write(ms),
  );
}

function knownZone(name: string): string {
  if (isZone(name)) return name;
  throw new Rejection(
    'wrong_type',
    `${excerpt(name)} is not a time zone; write one such as 'Asia/Kolkata' or '+05:30'`,
  );
}

function inZone(run: (zone: string, ms: number) => number): SqlFunction['check'] {
  return ([time, zone]) =>
    withPattern(timestampType, zone, knownZone, [coerce(time, timestampType)], (name, ms: number) =>
      boundedTimestamp(run(name, ms)),
    );
}

function monthsBetween(end: number, start: number): number {
  const months = monthsSinceYearZero(end) - monthsSinceYearZero(start);
  const days = utc(end).getUTCDate() - utc(start).getUTCDate();
  if (days === 0 || [end, start].every((ms) => startOfDay(ms) === lastDayOfMonth(ms))) return months;
  const seconds =
    days * 86_400 + Math.floor((end - startOfDay(end)) / 1000) - Math.floor((start - startOfDay(start)) / 1000);
  return Math.round((months + seconds / (31 * 86_400)) * 1e8) / 1e8 + 0;
}

function wholeMonths(start: number, end: number): number {
  const months = monthsSinceYearZero(end) - monthsSinceYearZero(start);
  const intoMonth = (ms: number): number => utc(ms).getUTCDate() * dayMs + ms - startOfDay(ms);
  return Math.sign(intoMonth(end) - intoMonth(start)) === -Math.sign(months) ? months - Math.sign(months) : months;
}

interface Unit {
  add(count: number, ms: number): number;
  between(start: number, end: number): number;
}

const units: Record<string, Unit> = Object.fromEntries([
  ...Object.entries(monthsByUnit).map(([name, months]): [string, Unit] => [
    name,
    {
      add: (count, ms) => addMonths(ms, count * months),
      between: (start, end) => Math.trunc(wholeMonths(start, end) / months) + 0,
    },
  ]),
  ...Object.entries(msByUnit).map(([name, unitMs]): [string, Unit] => [
    name,
    {
      add: (count, ms) => boundedTimestamp(ms + count * unitMs),
      between: (start, end) => Math.trunc((end - start) / unitMs) + 0,
    },
  ]),
]);

function makeTimestamp(
  year: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  seconds: number,
): number | null {
  const ms = Math.floor(Math.round(seconds * 1e6) / 1000);
  const time = (validDateMs(year, month, day) ?? Number.NaN) + clockMs(hour, minute, Math.floor(ms / 1000), ms % 1000);
  return Number.isNaN(time) || hour > 23 ? null : boundedTimestamp(time);
}

const timeAndCount: Parameter[] = [timestampType, 'count'];

export const timeFunctions: SqlFunction[] = [
  {
    signature: 'now()',
    aliases: ['current_timestamp'],
    doc: 'The time at which the row is handled.',
    check: () => now,
  },
  {
    signature: 'current_date()',
    aliases: ['curdate'],
    doc: 'The start of the day of `now()`.',
    check: () => cast(now, { kind: 'date' }),
  },
  {
    signature: 'to_timestamp(x[, pattern])',
    aliases: ['try_to_timestamp'],
    doc: 'Reads a time, by a pattern such as `dd/MM/yyyy HH:mm`; null if it cannot.',
    check: toTimestamp,
  },
  {
    signature: 'to_date(x[, pattern])',
    doc: 'As `to_timestamp`, cut to the start of its day.',
    check: (terms) => cast(terms.length > 1 ? toTimestamp(terms) : terms[0], { kind: 'date' }),
  },
  {
    signature: 'date_format(time, pattern)',
    doc: 'A time as text, by a pattern such as `yyyy-MM-dd`.',
    check: ([time, pattern]) => format(time, pattern),
  },
  {
    signature: 'unix_timestamp([x, pattern])',
    aliases: ['to_unix_timestamp'],
    doc: 'Seconds since 1970 of a time, of text that holds one, or of now.',
    check: ([x = now, pattern = plainFormat]) =>
      taking([timestampType], intType, (ms: number) => Math.trunc(ms / 1000) + 0)([toTimestamp([x, pattern])]),
  },
  {
    signature: 'from_unixtime(seconds[, pattern])',
    doc: 'Seconds since 1970 as text.',
    check: ([seconds, pattern = plainFormat]) => format(cast(coerce(seconds, intType), timestampType), pattern),
  },
  {
    signature: 'unix_seconds(time)',
    doc: 'Whole seconds since 1970.',
    check: ([time]) => cast(coerce(time, timestampType), intType),
  },
  {
    signature: 'unix_millis(time)',
    doc: 'Milliseconds since 1970.',
    check: taking([timestampType], intType, (ms: number) => ms),
  },
  {
    signature: 'timestamp_seconds(seconds)',
    doc: 'The time that many seconds after 1970.',
    check: ([seconds]) => cast(numeric(seconds), timestampType),
  },
  {
    signature: 'timestamp_millis(ms)',
    doc: 'The time that many milliseconds after 1970.',
    check: taking(['count'], timestampType, boundedTimestamp),
  },
  {
    signature: 'timestamp_micros(us)',
    doc: 'The time that many microseconds after 1970, cut to milliseconds.',
    check: taking(['count'], timestampType, (us: number) => boundedTimestamp(Math.floor(us / 1000))),
  },
  {
    signature: 'make_date(year, month, day)',
    doc: 'The start of that day; null if there is none.',
    check: toDate(['count'], validDateMs),
  },
  {
    signature: 'make_timestamp(year, month, day, hour, minute, seconds)',
    doc: 'That time; null if there is none.',
    check: taking(['count', 'count', 'count', 'count', 'count', doubleType], timestampType, makeTimestamp),
  },
  {
    signature: 'date_add(time, days)',
    aliases: ['dateadd'],
    doc: 'The day that many days later.',
    check: toDate(timeAndCount, (ms, days) => units.day.add(days, startOfDay(ms))),
  },
  {
    signature: 'date_sub(time, days)',
    doc: 'The day that many days earlier.',
    check: toDate(timeAndCount, (ms, days) => units.day.add(-days, startOfDay(ms))),
  },
  {
    signature: 'add_months(time, months)',
    doc: 'The day that many months later.',
    check: toDate(timeAndCount, (ms, months) => addMonths(startOfDay(ms), months)),
  },
  { signature: 'last_day(time)', doc: 'The last day of the month.', check: toDate([timestampType], lastDayOfMonth) },
  {
    signature: 'datediff(end, start)',
    aliases: ['date_diff'],
    doc: 'The number of days from one date to the other.',
    check: taking(
      [timestampType],
      intType,
      (end: number, start: number) => (startOfDay(end) - startOfDay(start)) / dayMs,
    ),
  },
  {
    signature: 'months_between(end, start)',
    doc: 'Months from one to the other, with a day as 1/31.',
    check: taking([timestampType], doubleType, monthsBetween),
  },
  {
    signature: 'timestampadd(unit, count, time)',
    doc: 'The time that many units later, as in `timestampadd(hour, 2, t)`.',
    check: ([unit, ...terms]) => taking(['count', timestampType], timestampType, forUnit(unit, units).add)(terms),
  },
  {
    signature: 'timestampdiff(unit, start, end)',
    doc: 'The number of whole units from start to end.',
    check: ([unit, ...terms]) => taking([timestampType], intType, forUnit(unit, units).between)(terms),
  },
  {
    signature: 'from_utc_timestamp(time, zone)',
    doc: 'What clocks in the zone show at that time.',
    check: inZone((zone, ms) => ms + offsetMs(zone, ms)),
  },
  {
    signature: 'to_utc_timestamp(time, zone)',
    doc: 'The time at which clocks in the zone show this.',
    check: inZone(localToUtcMs),
  },
];
