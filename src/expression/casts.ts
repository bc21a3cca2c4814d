import { maxPrecision } from '../values/decimal.ts';
import { type Type, typeName } from '../values/value.ts';
import { startOfDay, utc } from './calendar.ts';
import { conversion, textToDate, unchanged } from './conversions.ts';
import { excerpt } from './limits.ts';
import type { CastTarget } from './syntax/tree.ts';
import { apply, doubleType, mistake, orNullOnOverflow, stringType, type Term, timestampType } from './term.ts';

export type DecimalType = Extract<Type, { kind: 'decimal' }>;

export function isNumeric(type: Type): boolean {
  return type.kind === 'int' || type.kind === 'double' || type.kind === 'decimal';
}

export function decimalType(precision: number, scale: number): DecimalType {
  return { kind: 'decimal', precision: Math.min(precision, maxPrecision), scale: Math.min(scale, maxPrecision) };
}

export function asDate(term: Term): Term {
  return { ...term, meaning: 'date' };
}

export function cast(term: Term, to: CastTarget, lenient = false): Term {
  if (to.kind === 'date' && term.type.kind === 'string') return asDate(apply(timestampType, [term], textToDate));
  if (to.kind === 'date') return asDate(apply(timestampType, [cast(term, timestampType, lenient)], startOfDay));
  if (term.meaning === 'date' && to.kind === 'string') {
    return apply(to, [term], (ms: number) => utc(ms).toISOString().slice(0, 10));
  }
  const convert = conversion(term.type, to);
  if (!convert) throw mistake(`${typeName(term.type)} cannot be cast to ${typeName(to)}`, term);
  if (lenient && term.type.kind === 'string' && to.kind === 'int') {
    // Unlike cast, Spark's try_cast does not cut off a fraction.
    return apply(
      to,
      [term],
      orNullOnOverflow((text: string) => (text.includes('.') ? null : convert(text as never))),
    );
  }
  if (convert === unchanged) return { ...term, type: to, meaning: undefined };
  return { ...apply(to, [term], lenient ? orNullOnOverflow(convert) : convert), at: term.at };
}

function castsImplicitly(from: Type, to: Type): boolean {
  if (from.kind === 'list' && to.kind === 'list') return castsImplicitly(from.of, to.of);
  if (from.kind === to.kind || from.kind === 'null' || from.kind === 'json' || to.kind === 'json') return true;
  if (to.kind === 'string') return from.kind !== 'list';
  if (from.kind === 'string') return isNumeric(to) || to.kind === 'timestamp';
  return isNumeric(from) && isNumeric(to);
}

function remedy(from: Type, to: Type): string {
  if (to.kind === 'boolean') return 'compare it with something, as in x > 0';
  if (to.kind === 'list') return 'make a list with split(…) or array(…)';
  if (from.kind === 'list') return 'take one item, as in x[0], or join them with array_join(x, …)';
  if (to.kind === 'timestamp') return 'use timestamp_seconds(x) or timestamp_millis(x)';
  return from.kind === 'timestamp' ? 'use unix_seconds(x) or unix_millis(x)' : `write cast(x as ${typeName(to)})`;
}

/** The cast that Spark makes unasked where `to` is needed. */
export function coerce(term: Term, to: Type): Term {
  if (typeName(term.type) === typeName(to)) return term;
  if (castsImplicitly(term.type, to)) return castReadable(term, to);
  const needed = isNumeric(to) ? 'a number' : `a ${to.kind}`;
  throw mistake(`${needed} is needed here, but this is of type ${typeName(term.type)}; ${remedy(term.type, to)}`, term);
}

/** Refuses a literal that would become null, and so quietly match nothing. */
export function castReadable(term: Term, to: CastTarget): Term {
  const result = cast(term, to);
  if (typeof term.constant !== 'string' || result.constant !== null) return result;
  const example = to.kind === 'timestamp' || to.kind === 'date' ? "; write a time such as '2024-01-31 08:30:00'" : '';
  throw mistake(`${excerpt(term.constant)} cannot be read as ${to.kind}${example}`, term);
}

/** An int, a double or a decimal; what is none of them is read as a double. */
export function numeric(term: Term): Term {
  return isNumeric(term.type) ? term : coerce(term, doubleType);
}

/** The decimal that holds every value of an int or a decimal. */
export function asDecimalType(type: Type): DecimalType {
  return type.kind === 'decimal' ? type : decimalType(20, 0);
}

function widerNumber(a: Type, b: Type): Type {
  if (a.kind === 'double' || b.kind === 'double') return doubleType;
  const [x, y] = [asDecimalType(a), asDecimalType(b)];
  const whole = Math.max(x.precision - x.scale, y.precision - y.scale);
  const scale = Math.min(Math.max(x.scale, y.scale), maxPrecision - whole);
  return decimalType(whole + scale, scale);
}

function wider(a: Type, b: Type): Type | undefined {
  if (b.kind === 'null' || typeName(a) === typeName(b)) return a;
  if (a.kind === 'null') return b;
  if (a.kind === 'json') return isNumeric(b) ? doubleType : b.kind === 'list' ? a : b;
  if (b.kind === 'json') return wider(b, a);
  if (a.kind === 'list' || b.kind === 'list') {
    const of = a.kind === 'list' && b.kind === 'list' ? wider(a.of, b.of) : undefined;
    return of && { kind: 'list', of };
  }
  if (isNumeric(a) && isNumeric(b)) return widerNumber(a, b);
  const kinds = [a.kind, b.kind];
  return kinds.includes('string') && !kinds.includes('boolean') ? stringType : undefined;
}

/** The type that can hold all of these, as the branches of a `case` need. */
export function commonType(terms: readonly Pick<Term, 'type' | 'at' | 'constant'>[]): Type {
  const amongDecimals = terms.some(({ type }) => type.kind === 'decimal');
  let type: Type = { kind: 'null' };
  for (const term of terms) {
    // A small whole literal has 32 bits in Spark, and so ten digits.
    const isSmall = term.type.kind === 'int' && typeof term.constant === 'number' && Math.abs(term.constant) < 2 ** 31;
    const next = wider(type, amongDecimals && isSmall ? decimalType(10, 0) : term.type);
    if (!next) throw mistake(`${typeName(type)} and ${typeName(term.type)} do not go together; cast one of them`, term);
    type = next;
  }
  return type;
}

/** What all of these mean, if they agree. */
export function commonMeaning(terms: readonly Term[]): Term['meaning'] {
  const meanings = new Set(terms.filter((term) => term.constant !== null).map((term) => term.meaning));
  return meanings.size === 1 ? [...meanings][0] : undefined;
}
