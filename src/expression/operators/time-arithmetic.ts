import { dayMs } from '../../values/timestamp.ts';
import { type Integer, typeName } from '../../values/value.ts';
import { addMonths } from '../calendar.ts';
import { asDate, coerce, decimalType } from '../casts.ts';
import { boundedTimestamp } from '../limits.ts';
import { apply, durationType, mistake, type Term, timestampType } from '../term.ts';
import { arithmetic } from './arithmetic.ts';

/** A column keeps no meaning, so there the type has to tell. */
function isDuration(term: Term): boolean {
  return term.meaning === 'duration' || typeName(term.type) === typeName(durationType);
}

function shift(time: Term, amount: Term, sign: number): Term {
  if (time.meaning === 'date' && amount.type.kind === 'int' && !isDuration(amount)) {
    return asDate(
      apply(timestampType, [time, amount], (ms: number, days: Integer) =>
        boundedTimestamp(ms + sign * Number(days) * dayMs),
      ),
    );
  }
  if (!isDuration(amount) && amount.type.kind !== 'null') {
    throw mistake(
      `a timestamp moves by an interval, not by ${typeName(amount.type)}; write t + interval 1 hour, or t + n * interval 1 second`,
      amount,
    );
  }
  const terms = [coerce(time, timestampType), coerce(amount, decimalType(38, 3))];
  const moved = apply(timestampType, terms, (ms: number, byMs: Integer) => boundedTimestamp(ms + sign * Number(byMs)));
  const wholeDays = typeof terms[1].constant === 'number' && terms[1].constant % dayMs === 0;
  return time.meaning === 'date' && wholeDays ? asDate(moved) : moved;
}

/** `+`, `-`, `*` and `/`, on times and durations as well as on numbers. */
export function timeOrNumberArithmetic(operator: '+' | '-' | '*' | '/', left: Term, right: Term): Term {
  const [leftIsTime, rightIsTime] = [left, right].map(({ type }) => type.kind === 'timestamp');
  const textAndInterval = left.type.kind === 'string' && right.meaning === 'duration';
  if (operator === '-' && (rightIsTime || (leftIsTime && right.type.kind === 'string'))) {
    if (left.meaning === 'date' && right.meaning === 'date') {
      throw mistake('for the days between two dates, write datediff(end, start)');
    }
    const times = [coerce(left, timestampType), coerce(right, timestampType)];
    return { ...apply(durationType, times, (a: number, b: number) => a - b), meaning: 'duration' };
  }
  if ((operator === '+' || operator === '-') && (leftIsTime || textAndInterval))
    return shift(left, right, operator === '+' ? 1 : -1);
  if (operator === '+' && rightIsTime) return shift(right, left, 1);
  const lasts = operator === '/' ? isDuration(left) && !isDuration(right) : isDuration(left) || isDuration(right);
  return { ...arithmetic(operator, left, right), meaning: lasts ? 'duration' : undefined };
}

/** Months have no fixed length, so an interval that holds them is never a value of its own. */
export function shiftByCalendar(time: Term, months: number, ms: number): Term {
  const moved = apply(timestampType, [coerce(time, timestampType)], (from: number) =>
    boundedTimestamp(addMonths(from, months) + ms),
  );
  return time.meaning === 'date' && ms % dayMs === 0 ? asDate(moved) : moved;
}
