import { rescale } from '../../values/decimal.ts';
import { type Integer, type Type, typeName, type Value } from '../../values/value.ts';
import { asDecimalType, cast, castReadable, coerce, commonType, decimalType, isNumeric } from '../casts.ts';
import type { Code } from '../code.ts';
import { conversion } from '../conversions.ts';
import { apply, booleanType, doubleType, inline, jsonType, mistake, once, stringType, type Term } from '../term.ts';
import { anyOf } from './logic.ts';

/** By code point, as UTF-8 sorts. JavaScript's own order puts an emoji before U+E000. */
export function compareText(a: string, b: string): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return (a.codePointAt(i) ?? 0) - (b.codePointAt(i) ?? 0);
  }
  return a.length - b.length;
}

/** The order of the values of a type, none of them null. */
export function orderOf(type: Type, term?: Term): (a: never, b: never) => number {
  if (type.kind === 'json' || type.kind === 'list') {
    throw mistake(`${typeName(type)} has no order; cast it first, as in cast(x as double) or cast(x as string)`, term);
  }
  return type.kind === 'string' ? compareText : (a: Integer, b: Integer) => (a < b ? -1 : a > b ? 1 : 0);
}

/** A term whose values are equal by `===` exactly when this one's are. */
export function identity(term: Term): Term {
  if (term.type.kind !== 'json' && term.type.kind !== 'list') return term;
  return apply(stringType, [term], nestedIdentity);
}

export function nestedIdentity(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(nestedIdentity)}]`;
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return String(value);
  return `{${Object.keys(value)
    .sort()
    .map((name) => `${JSON.stringify(name)}:${nestedIdentity(value[name])}`)}}`;
}

function atScale(term: Term, scale: number): Term {
  const from = asDecimalType(term.type).scale;
  return from === scale ? term : apply(decimalType(38, scale), [term], (value: Integer) => rescale(value, from, scale));
}

/** Text or JSON, read as what it is compared with. */
function readLike(term: Term, { type: other, meaning }: Term): Term {
  if (meaning === 'date') return castReadable(term, { kind: 'date' });
  if (term.type.kind === 'json' && other.kind === 'int') {
    // JavaScript compares a bigint with a double exactly, so neither a long id nor a fraction loses anything.
    const toDouble = conversion(jsonType, doubleType) as (value: Value) => Value;
    return apply(other, [term], (value: Value) => (typeof value === 'bigint' ? value : toDouble(value)));
  }
  return castReadable(term, other.kind === 'decimal' ? doubleType : other);
}

/** Two terms whose values JavaScript can compare. */
function comparable(left: Term, right: Term): Term[] {
  const [a, b] = [left.type, right.type];
  if (a.kind === 'null' || b.kind === 'null' || typeName(a) === typeName(b)) return [left, right];
  if (isNumeric(a) && isNumeric(b)) {
    if (a.kind === 'double' || b.kind === 'double') return [coerce(left, doubleType), coerce(right, doubleType)];
    const scale = Math.max(asDecimalType(a).scale, asDecimalType(b).scale);
    return [atScale(left, scale), atScale(right, scale)];
  }
  if (a.kind === 'json' || (a.kind === 'string' && b.kind !== 'json' && b.kind !== 'list'))
    return comparable(readLike(left, right), right);
  if (b.kind === 'json' || (b.kind === 'string' && a.kind !== 'list')) return comparable(left, readLike(right, left));
  if (a.kind === 'boolean' && isNumeric(b)) return comparable(cast(left, { kind: 'int' }), right);
  if (b.kind === 'boolean' && isNumeric(a)) return comparable(left, cast(right, { kind: 'int' }));
  if (a.kind === 'list' && b.kind === 'list')
    return [left, right].map((term) => coerce(term, commonType([left, right])));
  throw mistake(`${typeName(a)} cannot be compared with ${typeName(b)}; cast one of them`);
}

export function equal(left: Term, right: Term): Term {
  return inline(booleanType, comparable(left, right).map(identity), ([a, b]) => `${a} === ${b}`);
}

export function equalOrBothNull(left: Term, right: Term): Term {
  const [a, b] = comparable(left, right).map(identity);
  return { type: booleanType, emit: (code) => code.local(`${a.emit(code)} === ${b.emit(code)}`) };
}

export function ordered(operator: '<' | '<=' | '>' | '>=', left: Term, right: Term): Term {
  const terms = comparable(left, right);
  const order = orderOf(terms[0].type, left);
  return inline(booleanType, terms, ([a, b], code) =>
    order === compareText ? `${code.constant(order)}(${a}, ${b}) ${operator} 0` : `${a} ${operator} ${b}`,
  );
}

/** Literals of one type are looked up in a set, however many there are. */
export function isIn(subject: Term, items: Term[]): Term {
  return once(subject, (value) => {
    const groups = new Map<string, { probe: Term; members: Set<Value> }>();
    const others: Term[] = [];
    for (const written of items) {
      // Unlike =, Spark's in compares text with a number as text.
      const item = value.type.kind === 'string' && isNumeric(written.type) ? coerce(written, stringType) : written;
      const [probe, member] = comparable(value, item).map(identity);
      if (member.constant === undefined || member.constant === null) {
        others.push(inline(booleanType, [probe, member], ([a, b]) => `${a} === ${b}`));
        continue;
      }
      const kind = item.type.kind === 'decimal' ? `scale ${item.type.scale}` : typeName(item.type);
      const group = groups.get(kind) ?? { probe, members: new Set() };
      groups.set(kind, group);
      group.members.add(member.constant);
    }
    const lookUps = [...groups.values()].map(({ probe, members }) =>
      inline(booleanType, [probe], ([name]: string[], code: Code) => `${code.constant(members)}.has(${name})`),
    );
    return anyOf([...lookUps, ...others]);
  });
}
