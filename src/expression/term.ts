import { Rejection } from '../values/reject.ts';
import type { Type, Value } from '../values/value.ts';
import type { Code } from './code.ts';
import { ExpressionError } from './expression.ts';

export const stringType: Type = { kind: 'string' };
export const intType: Type = { kind: 'int' };
export const doubleType: Type = { kind: 'double' };
export const booleanType: Type = { kind: 'boolean' };
export const timestampType: Type = { kind: 'timestamp' };
export const jsonType: Type = { kind: 'json' };
/** Seconds, so that the unscaled value is in milliseconds. */
export const durationType: Type = { kind: 'decimal', precision: 15, scale: 3 };

/** A part of an expression whose type is known. */
export interface Term {
  type: Type;
  /** Writes the statements that compute it, and gives the name that then holds its value. */
  emit(code: Code): string;
  /** Its value, if that is known without a row. */
  constant?: Value;
  /** What Spark has a type for, and a column here has not. */
  meaning?: 'date' | 'duration';
  at?: number;
}

/** Takes values of the types that its terms were checked to have. */
export type Implementation = (...values: never[]) => Value;

/** Without a term that has a place, the checker points at the operator or function. */
export function mistake(message: string, term?: { at?: number }): ExpressionError {
  return new ExpressionError(message, term?.at ?? -1);
}

export function constant(type: Type, value: Value): Term {
  return { type, constant: value, emit: (code) => code.constant(value) };
}

const maxFoldedLength = 10_000;

/** Calls `run` with the values of `terms`, null or not. Constants are worked out once, here. */
export function applyToAll(type: Type, terms: readonly Term[], run: Implementation): Term {
  const emit = (code: Code): string => {
    const names = terms.map((term) => term.emit(code));
    return code.local(`${code.constant(run)}(${names.join(', ')})`);
  };
  return fold(type, terms, run) ?? { type, emit };
}

/** As `applyToAll`, but null if any value is null. */
export function apply(type: Type, terms: readonly Term[], run: Implementation): Term {
  if (terms.some((term) => term.constant === null)) return constant(type, null);
  return fold(type, terms, run) ?? inline(type, terms, (names, code) => `${code.constant(run)}(${names.join(', ')})`);
}

/** A JavaScript expression over the values of `terms`; null if any of them is null. */
export function inline(type: Type, terms: readonly Term[], write: (names: string[], code: Code) => string): Term {
  const emit = (code: Code): string => {
    const names = terms.map((term) => term.emit(code));
    const checks = names.filter((_, i) => (terms[i].constant ?? null) === null).map((name) => `${name} === null`);
    return code.local(checks.length > 0 ? `${checks.join(' || ')} ? null : ${write(names, code)}` : write(names, code));
  };
  return { type, emit };
}

function fold(type: Type, terms: readonly Term[], run: Implementation): Term | undefined {
  if (terms.some((term) => term.constant === undefined)) return undefined;
  const value = whileChecking(() => run(...(terms.map((term) => term.constant) as never[])));
  const large = (typeof value === 'string' || Array.isArray(value)) && value.length > maxFoldedLength;
  return large ? undefined : constant(type, value);
}

/** What would reject every record is a mistake in the expression. */
export function whileChecking<Result>(work: () => Result, term?: Term): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof Rejection ? mistake(error.message, term) : error;
  }
}

/** Lets `use` refer to a term many times, while it is computed once. */
export function once(term: Term, use: (reference: Term) => Term): Term {
  if (term.constant !== undefined) return use(term);
  let name = '';
  const body = use({ ...term, emit: () => name });
  const emit = (code: Code): string => {
    name = term.emit(code);
    return body.emit(code);
  };
  return { ...body, emit };
}

/** Null where the term would reject the record for an overflow. */
export function orNullOnOverflow(run: Implementation): Implementation {
  return (...values) => {
    try {
      return run(...values);
    } catch (error) {
      if (error instanceof Rejection && error.reason === 'overflow') return null;
      throw error;
    }
  };
}
