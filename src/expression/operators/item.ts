import { type Integer, typeName, type Value } from '../../values/value.ts';
import { coerce } from '../casts.ts';
import { apply, intType, jsonType, mistake, type Term } from '../term.ts';

/** Own keys only, so that `constructor` and `__proto__` are names like any other. */
export function jsonItem(json: Value, key: Value): Value {
  if (typeof json !== 'object' || json === null) return null;
  if (Array.isArray(json)) return typeof key === 'number' ? (json[key] ?? null) : null;
  return typeof key === 'string' && Object.hasOwn(json, key) ? json[key] : null;
}

/** `a.b`, `a['b']` and `a[0]`. What is not there is null. */
export function item(whole: Term, key: Term): Term {
  const { type } = whole;
  if (type.kind === 'list') {
    return apply(
      type.of,
      [whole, coerce(key, intType)],
      (list: Value[], index: Integer) => list[Number(index)] ?? null,
    );
  }
  if (type.kind !== 'json') {
    const remedy =
      type.kind === 'string' ? 'declare the field as json, or use parse_json(x)' : 'only json and lists have';
    throw mistake(`${typeName(type)} has no parts; ${remedy}`);
  }
  return apply(jsonType, [whole, ['string', 'json'].includes(key.type.kind) ? key : coerce(key, intType)], jsonItem);
}
