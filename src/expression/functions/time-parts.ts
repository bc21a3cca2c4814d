import { dayMs } from '../../values/timestamp.ts';
import {
  dayOfYear,
  floorTo,
  hourMs,
  midnightMs,
  monthNames,
  monthsSinceYearZero,
  startOfDay,
  utc,
  weekday,
  weekdayNames,
  weekOfYear,
} from '../calendar.ts';
import { asDate, decimalType } from '../casts.ts';
import { boundedTimestamp, excerpt } from '../limits.ts';
import { intType, mistake, stringType, type Term, timestampType } from '../term.ts';
import { literalText, type SqlFunction, taking } from './definition.ts';

/** Each by its first spelling. */
const unitSpellings = [
  'year years y yr yrs yyyy yy',
  'quarter qtr',
  'month months mon mons mm',
  'week weeks w',
  'day days d dd',
  'hour hours h hr hrs',
  'minute minutes m min mins',
  'second seconds s sec secs',
  'millisecond milliseconds',
  'dayofweek dow',
  'dayofyear doy',
].map((line) => line.split(' '));

/** What a table holds for the unit that a term names. */
export function forUnit<Entry>(term: Term, table: Record<string, Entry>): Entry {
  const written = literalText(term, 'the unit');
  const unit = unitSpellings.find((spellings) => spellings.includes(written.toLowerCase()))?.[0];
  if (unit && unit in table) return table[unit];
  throw mistake(`${excerpt(written)} is not a unit here; use one of ${Object.keys(table).join(', ')}`, term);
}

export const monthsByUnit = { year: 12, quarter: 3, month: 1 };
export const msByUnit = { week: 7 * dayMs, day: dayMs, hour: hourMs, minute: 60_000, second: 1000, millisecond: 1 };

const parts = {
  year: (ms: number) => utc(ms).getUTCFullYear(),
  quarter: (ms: number) => Math.floor(utc(ms).getUTCMonth() / 3) + 1,
  month: (ms: number) => utc(ms).getUTCMonth() + 1,
  week: weekOfYear,
  day: (ms: number) => utc(ms).getUTCDate(),
  dayofweek: (ms: number) => ((weekday(ms) + 1) % 7) + 1,
  dayofyear: dayOfYear,
  hour: (ms: number) => Math.floor((ms - startOfDay(ms)) / hourMs),
  minute: (ms: number) => Math.floor((ms - floorTo(ms, hourMs)) / 60_000),
  second: (ms: number) => Math.floor((ms - floorTo(ms, 60_000)) / 1000),
};

function part(name: string, doc: string, run: (ms: number) => number, ...aliases: string[]): SqlFunction {
  return { signature: `${name}(time)`, aliases, doc, check: taking([timestampType], intType, run) };
}

function extract([unit, time]: Term[]): Term {
  const run = forUnit(unit, parts);
  if (run !== parts.second) return taking([timestampType], intType, run)([time]);
  return taking([timestampType], decimalType(8, 6), (ms: number) => (ms - floorTo(ms, 60_000)) * 1000)([time]);
}

const truncations: Record<string, (ms: number) => number> = Object.fromEntries([
  ...Object.entries(monthsByUnit).map(([unit, months]) => [
    unit,
    (ms: number) => midnightMs(0, floorTo(monthsSinceYearZero(ms), months), 1),
  ]),
  ...Object.entries(msByUnit).map(([unit, unitMs]) => [unit, (ms: number) => floorTo(ms, unitMs)]),
  ['week', (ms: number) => boundedTimestamp(startOfDay(ms) - weekday(ms) * dayMs)],
]);

function truncateDate([time, unit]: Term[]): Term {
  const { year, quarter, month, week } = truncations;
  return asDate(taking([timestampType], timestampType, forUnit(unit, { year, quarter, month, week }))([time]));
}

export const timePartFunctions: SqlFunction[] = [
  part('year', 'The year.', parts.year),
  part('quarter', 'The quarter, from 1 to 4.', parts.quarter),
  part('month', 'The month, from 1 to 12.', parts.month),
  part('weekofyear', 'The ISO week, from 1 to 53.', parts.week),
  part('day', 'The day of the month.', parts.day, 'dayofmonth'),
  part('dayofweek', '1 for Sunday to 7 for Saturday.', parts.dayofweek),
  part('weekday', '0 for Monday to 6 for Sunday.', weekday),
  part('dayofyear', 'The day of the year, from 1.', parts.dayofyear),
  part('hour', 'The hour, from 0 to 23.', parts.hour),
  part('minute', 'The minute, from 0 to 59.', parts.minute),
  part('second', 'The second, from 0 to 59.', parts.second),
  {
    signature: 'dayname(time)',
    doc: '`Mon` to `Sun`.',
    check: taking([timestampType], stringType, (ms: number) => weekdayNames[weekday(ms)].slice(0, 3)),
  },
  {
    signature: 'monthname(time)',
    doc: '`Jan` to `Dec`.',
    check: taking([timestampType], stringType, (ms: number) => monthNames[utc(ms).getUTCMonth()].slice(0, 3)),
  },
  {
    signature: 'date_part(unit, time)',
    aliases: ['datepart', 'extract'],
    doc: 'One part of a time; also written `extract(hour from time)`.',
    check: extract,
  },
  {
    signature: 'date_trunc(unit, time)',
    doc: 'The start of the year, quarter, month, week, day, hour, minute or second.',
    check: ([unit, time]) => taking([timestampType], timestampType, forUnit(unit, truncations))([time]),
  },
  { signature: 'trunc(time, unit)', doc: 'The first day of the year, quarter, month or week.', check: truncateDate },
];
