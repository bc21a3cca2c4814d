import { fitsPrecision } from '../values/decimal.ts';
import { fitsInt64 } from '../values/integer.ts';
import { Rejection } from '../values/reject.ts';
import { isTimestamp } from '../values/timestamp.ts';
import type { Integer, Value } from '../values/value.ts';

export const maxExpressionChars = 100_000;
export const maxExpressionDepth = 500;
export const maxArguments = 1000;
/** For one record, over all its `explode` steps. */
export const maxExplodedRows = 1_000_000;
export const maxTextChars = 2 ** 24;
export const maxListItems = 1_000_000;

/** Text as a message quotes it. */
export function excerpt(text: string): string {
  return `'${text.length > 60 ? `${text.slice(0, 60).toWellFormed()}…` : text}'`;
}

export function boundedInt(value: Integer): Integer {
  if (fitsInt64(value)) return value;
  throw new Rejection('overflow', `${value} does not fit in an int of 64 bits; cast to decimal(38,0) or double first`);
}

export function boundedDecimal(unscaled: Integer, precision: number, scale: number): Integer {
  if (fitsPrecision(unscaled, precision)) return unscaled;
  const type = `decimal(${precision},${scale})`;
  throw new Rejection('overflow', `a number does not fit in ${type}; cast to a wider decimal or to double first`);
}

/** NaN becomes null, and -0 becomes 0. */
export function boundedDouble(value: number): number | null {
  if (Number.isFinite(value)) return value + 0;
  if (Number.isNaN(value)) return null;
  throw new Rejection('overflow', 'a result is too large for a double, which ends at 1.8e308');
}

export function boundedTimestamp(ms: number): number {
  if (isTimestamp(ms)) return ms + 0;
  throw new Rejection('overflow', 'a time falls outside the years 0 to 9999; check whether it is in seconds or ms');
}

/** Call before building the text, where its length can be known. */
export function checkTextLength(chars: number): void {
  if (chars > maxTextChars) {
    throw new Rejection('too_large', `an expression would build text of more than ${maxTextChars} characters`);
  }
}

export function boundedText(text: string): string {
  checkTextLength(text.length);
  return text;
}

export function checkListLength(items: number): void {
  if (items > maxListItems) {
    throw new Rejection('too_large', `an expression would build a list of more than ${maxListItems} items`);
  }
}

export function joinText(parts: readonly string[], separator: string): string {
  let chars = separator.length * (parts.length - 1);
  for (const part of parts) chars += part.length;
  checkTextLength(chars);
  return parts.join(separator);
}

/** Counts nested items and their text too, since a short list can hold one huge value many times. */
export function boundedList(list: Value[]): Value[] {
  let items = 0;
  let chars = 0;
  const pending: Value[][] = [list];
  for (let next = pending.pop(); next; next = pending.pop()) {
    items += next.length;
    checkListLength(items);
    for (const item of next) {
      if (typeof item === 'string') chars += item.length;
      else if (Array.isArray(item)) pending.push(item);
      else if (typeof item === 'object' && item !== null) pending.push(Object.keys(item), Object.values(item));
    }
    checkTextLength(chars);
  }
  return list;
}
