import { Rejection } from '../../values/reject.ts';
import type { Type, Value } from '../../values/value.ts';
import { coerce } from '../casts.ts';
import { apply, stringType, type Term, whileChecking } from '../term.ts';

const maxPatternChars = 10_000;
const maxKeptPatterns = 64;

/**
 * Calls `run` with a pattern made ready, and then the other values. A pattern that is written out is prepared
 * while checking, so a mistake in it is found then; one from a column rejects its record.
 */
export function withPattern<Prepared>(
  type: Type,
  pattern: Term,
  prepare: (text: string) => Prepared,
  others: Term[],
  run: (prepared: Prepared, ...values: never[]) => Value,
): Term {
  const bounded = (text: string): Prepared => {
    if (text.length <= maxPatternChars) return prepare(text);
    throw new Rejection('too_large', `a pattern may have at most ${maxPatternChars} characters`);
  };
  const term = coerce(pattern, stringType);
  const written = term.constant;
  if (typeof written === 'string')
    return apply(
      type,
      others,
      run.bind(
        null,
        whileChecking(() => bounded(written), pattern),
      ),
    );
  const kept = new Map<string, Prepared>();
  return apply(type, [term, ...others], (text: string, ...values: never[]) => {
    let prepared = kept.get(text);
    if (prepared === undefined) {
      if (kept.size >= maxKeptPatterns) kept.clear();
      prepared = bounded(text);
      kept.set(text, prepared);
    }
    return run(prepared, ...values);
  });
}

/** The source of a `RegExp` with the `u` flag that matches just this text. */
export function quoted(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
}

const maxMatchSteps = 200_000_000;

/** Matching takes at worst one step for each character of the text and part of the pattern. */
export function checkMatchSteps(patternSize: number, text: string): void {
  if (patternSize * text.length <= maxMatchSteps) return;
  throw new Rejection(
    'too_large',
    `text of ${text.length} characters is too long to match with a pattern of this size`,
  );
}

/** Looking for plain text is quicker, but with a long part it has the same worst case. */
export function searchable(text: string, part: string): string {
  checkMatchSteps(part.length >> 4, text);
  return text;
}
