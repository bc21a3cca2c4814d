import type { Type, Value } from '../../values/value.ts';
import { coerce, commonType } from '../casts.ts';
import { boundedList, checkListLength, joinText } from '../limits.ts';
import { nestedIdentity, orderOf } from '../operators/comparison.ts';
import { item } from '../operators/item.ts';
import { apply, applyToAll, booleanType, intType, jsonType, mistake, stringType, type Term } from '../term.ts';
import { argument, type SqlFunction, taking } from './definition.ts';
import { extremeOf } from './nulls.ts';

function listOf(of: Type): Type {
  return { kind: 'list', of };
}

/** JSON is read as a list of JSON, or as null if it is no array. */
function itemType({ type, at }: Term): Type {
  if (type.kind === 'list') return type.of;
  if (type.kind === 'json' || type.kind === 'null') return type;
  throw mistake(`a list is needed here, but this is of type ${type.kind}; make one with split(…) or array(…)`, { at });
}

function asList(term: Term): Term {
  return coerce(term, listOf(itemType(term)));
}

function alike(lists: Term[]): Term[] {
  const of = commonType(lists.map((list) => ({ type: itemType(list), at: list.at })));
  return lists.map((list) => coerce(list, listOf(of)));
}

function listAndItem([list, value]: Term[]): Term[] {
  const of = commonType([{ type: itemType(list) }, value]);
  return [coerce(list, listOf(of)), coerce(value, of)];
}

/** What a `Set` tells apart as SQL does. */
function keyOf(value: Value): Value {
  return typeof value === 'string' || (typeof value === 'object' && value !== null) ? nestedIdentity(value) : value;
}

function indexOf(list: Value[], value: Value): number {
  return typeof value === 'object' ? list.map(keyOf).indexOf(keyOf(value)) : list.indexOf(value);
}

function distinct(list: Value[]): Value[] {
  return [...new Map(list.map((value) => [keyOf(value), value])).values()];
}

function filterBy(list: Value[], others: Value[], present: boolean): Value[] {
  const keys = new Set(others.map(keyOf));
  return list.filter((value) => keys.has(keyOf(value)) === present);
}

function onLists(run: (...lists: Value[][]) => Value): SqlFunction['check'] {
  return (terms) => {
    const lists = alike(terms);
    return apply(lists[0].type, lists, run);
  };
}

export const concatenateLists = onLists((...lists) => {
  checkListLength(lists.reduce((items, list) => items + list.length, 0));
  return boundedList(lists.flat());
});

function array(terms: Term[]): Term {
  const of = commonType(terms);
  return applyToAll(
    listOf(of),
    terms.map((term) => coerce(term, of)),
    (...values: Value[]) => boundedList(values),
  );
}

function size(value: Value): number {
  if (typeof value !== 'object' || value === null) return -1;
  return Array.isArray(value) ? value.length : Object.keys(value).length;
}

function elementAt([whole, key]: Term[]): Term {
  if (whole.type.kind === 'json' && key.type.kind === 'string') return item(whole, key);
  return apply(itemType(whole), [asList(whole), argument(key, 'count')], (list: Value[], position: number) =>
    position === 0 ? null : (list.at(position > 0 ? position - 1 : position) ?? null),
  );
}

function slice(list: Value[], position: number, length: number): Value {
  const start = position > 0 ? position - 1 : list.length + position;
  if (position === 0 || length < 0) return null;
  return start < 0 ? [] : list.slice(start, start + length);
}

function extreme(sign: number): SqlFunction['check'] {
  return ([list]) => {
    const order = orderOf(itemType(list), list);
    return apply(itemType(list), [list], (values: Value[]) => extremeOf(order, sign, values));
  };
}

function sorted([list, ...ascending]: Term[], nullSign: number): Term {
  const order = orderOf(itemType(list), list);
  const compare = (a: Value, b: Value): number =>
    a === null || b === null ? nullSign * (Number(a === null) - Number(b === null)) : order(a as never, b as never);
  return apply(
    list.type,
    [list, ...ascending.map((term) => coerce(term, booleanType))],
    (values: Value[], up = true) => (up ? values.toSorted(compare) : values.toSorted(compare).reverse()),
  );
}

function join(list: (string | null)[], separator: string, inPlaceOfNull?: string): string {
  return joinText(
    list.flatMap((text) => text ?? inPlaceOfNull ?? []),
    separator,
  );
}

function reverse([term]: Term[]): Term {
  if (term.type.kind === 'list') return apply(term.type, [term], (list: Value[]) => list.toReversed());
  return taking([stringType], stringType, (text: string) => [...text].reverse().join(''))([term]);
}

function sequence(start: number, stop: number, step = start <= stop ? 1 : -1): Value {
  if (![start, stop, step].every(Number.isSafeInteger)) return null;
  const length = start === stop ? 1 : Math.floor((stop - start) / step) + 1;
  if (length < 1 || !Number.isFinite(length)) return null;
  checkListLength(length);
  return Array.from({ length }, (_, i) => start + i * step);
}

function flatten([term]: Term[]): Term {
  const inner = itemType({ ...term, type: itemType(term) });
  return apply(listOf(inner), [coerce(term, listOf(listOf(inner)))], (lists: Value[][]) =>
    lists.some((list) => list === null) ? null : lists.flat(),
  );
}

export const listFunctions: SqlFunction[] = [
  { signature: 'array([x, …])', doc: 'A list of the arguments.', check: array },
  {
    signature: 'size(list)',
    aliases: ['cardinality'],
    doc: 'The number of items, or of names in a JSON object; -1 for null.',
    check: ([list]) => applyToAll(intType, [list.type.kind === jsonType.kind ? list : asList(list)], size),
  },
  {
    signature: 'array_size(list)',
    doc: 'The number of items; null for null.',
    check: ([list]) => apply(intType, [asList(list)], size),
  },
  {
    signature: 'element_at(list, position)',
    aliases: ['try_element_at'],
    doc: 'One item, counting from 1, or from the end if negative.',
    check: elementAt,
  },
  {
    signature: 'get(list, index)',
    doc: 'The same as `list[index]`, which counts from 0.',
    check: ([list, index]) => item(asList(list), index),
  },
  {
    signature: 'slice(list, position, length)',
    doc: 'Some items, counting from 1, or from the end if negative.',
    check: (terms) => taking([listOf(itemType(terms[0])), 'count'], listOf(itemType(terms[0])), slice)(terms),
  },
  {
    signature: 'array_contains(list, x)',
    doc: 'Whether the list holds x; null if it does not but holds a null.',
    check: (terms) =>
      apply(
        booleanType,
        listAndItem(terms),
        (list: Value[], x: Value) => indexOf(list, x) >= 0 || (list.includes(null) ? null : false),
      ),
  },
  {
    signature: 'array_position(list, x)',
    doc: 'Where x first occurs, from 1; 0 if it does not.',
    check: (terms) => apply(intType, listAndItem(terms), (list: Value[], x: Value) => indexOf(list, x) + 1),
  },
  {
    signature: 'array_remove(list, x)',
    doc: 'Without the items that equal x.',
    check: (terms) => {
      const pair = listAndItem(terms);
      return apply(pair[0].type, pair, (list: Value[], x: Value) => filterBy(list, [x], false));
    },
  },
  {
    signature: 'array_compact(list)',
    doc: 'Without its nulls.',
    check: onLists((list) => list.filter((value) => value !== null)),
  },
  { signature: 'array_distinct(list)', doc: 'Without repeats.', check: onLists(distinct) },
  {
    signature: 'array_union(a, b)',
    doc: 'The items of either list, without repeats.',
    check: onLists((a, b) => boundedList(distinct([...a, ...b]))),
  },
  {
    signature: 'array_intersect(a, b)',
    doc: 'The items of both lists, without repeats.',
    check: onLists((a, b) => distinct(filterBy(a, b, true))),
  },
  {
    signature: 'array_except(a, b)',
    doc: 'The items of a that b lacks, without repeats.',
    check: onLists((a, b) => distinct(filterBy(a, b, false))),
  },
  { signature: 'array_min(list)', doc: 'The least item that is not null.', check: extreme(-1) },
  { signature: 'array_max(list)', doc: 'The greatest item that is not null.', check: extreme(1) },
  {
    signature: 'sort_array(list[, ascending])',
    doc: 'Sorted, with null as the least.',
    check: (terms) => sorted(terms, -1),
  },
  { signature: 'array_sort(list)', doc: 'Sorted, with nulls last.', check: (terms) => sorted(terms, 1) },
  {
    signature: 'array_join(list, separator[, null_text])',
    doc: 'The items as one text. Nulls are skipped unless a text is given for them.',
    check: taking([listOf(stringType), stringType], stringType, join),
  },
  { signature: 'reverse(x)', doc: 'A list, or text, backwards.', check: reverse },
  { signature: 'flatten(lists)', doc: 'One list from a list of lists.', check: flatten },
  {
    signature: 'sequence(start, stop[, step])',
    doc: 'A list of the ints from start to stop, both included.',
    check: taking(['count'], listOf(intType), sequence),
  },
];
