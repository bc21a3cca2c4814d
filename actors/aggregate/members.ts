import { part } from '../../src/store/layout.ts';
import { first, removeWithin, type Transaction, type View, within } from '../../src/store/store.ts';
import { afterPrefix, type Bytes, encodeKey, encodeNumber } from '../../src/values/key.ts';
import type { Integer, Row, Type, Value } from '../../src/values/value.ts';
import type { Cell } from './functions/aggregator.ts';
import { compare } from './functions/extremes.ts';
import { addNumbers, hasPages, numbersOf } from './number-pages.ts';

export interface Distinct {
  slot: number;
  /** Its one cell, which holds the count. */
  cell: number;
  type: Type;
  input: number;
  filterInput: number | null;
}

/** A `count(distinct)` over either kind of input. */
export type Counted = Pick<Distinct, 'slot' | 'cell' | 'type'> & { isMultiset?: boolean };

/** A number, or any other value as it is encoded in a key. */
export type Member = Integer | Bytes;

// Each value that `count(distinct)` has seen is an entry of its own, or if it is a number shares one with its neighbours,
// so a commit writes only what is new. Its owner is an actor's address, followed by a pane or a session if there are windows.

export const prefixOf = (owner: Bytes, { slot }: { slot: number }): Bytes => part.members + owner + encodeNumber(slot);

/** The value that a row adds, or null. Its inputs lie in `values` from `at`. */
export function memberOf({ input, filterInput }: Distinct, values: Row, at: number): Value {
  return filterInput === null || values[at + filterInput] === true ? values[at + input] : null;
}

/** For a frame, whose rows leave again. Returns by how much the number of different values changes. */
export function countMember(
  state: Transaction,
  owner: Bytes,
  distinct: Distinct,
  value: Value,
  change: 1 | -1,
): number {
  const key = prefixOf(owner, distinct) + encodeKey([value], [distinct.type]);
  const before = state.get<number>(key) ?? 0;
  if (before + change > 0) state.put(key, before + change);
  else state.remove(key);
  return Math.sign(before + change) - Math.sign(before);
}

/** `values` are as `valuesOf` gives them. `cells` count each one that is new. */
export function addMembers(state: Transaction, owner: Bytes, distinct: Distinct, values: Value[], cells: Cell[]): void {
  if (values.length === 0) return;
  const { type } = distinct;
  if (typeof values[0] === 'bigint' && hasPages(type)) values.sort(compare);
  // In order, they find their block open.
  const members = hasPages(type) ? values : values.map((value) => encodeKey([value], [type])).sort();
  admit(state, owner, distinct, members as Member[], cells);
}

/** In order. */
export function* membersOf(state: View, owner: Bytes, counted: Counted): Iterable<Member> {
  const prefix = prefixOf(owner, counted);
  const { type, isMultiset } = counted;
  if (!isMultiset && hasPages(type)) yield* numbersOf(state, { prefix, type });
  else for (const key of state.keys(prefix, afterPrefix(prefix))) yield key.slice(prefix.length);
}

/** `cells` are those of `to`, and count each member that is new to it. */
export function copyMembers(state: Transaction, from: Bytes, to: Bytes, distinct: Distinct, cells: Cell[]): void {
  admit(state, to, distinct, [...membersOf(state, from, distinct)], cells);
}

function admit(state: Transaction, owner: Bytes, distinct: Distinct, members: Member[], cells: Cell[]): void {
  const { type, cell } = distinct;
  const prefix = prefixOf(owner, distinct);
  const counts = cells as number[];
  if (hasPages(type)) {
    counts[cell] += addNumbers(state, { prefix, type }, counts[cell], members as Integer[]);
    return;
  }
  for (const member of members) counts[cell] += enter(state, prefix + member);
}

/** For a frame, which takes one row at a time, and would read and write a whole page for each. Returns 1 if it is new. */
export function addMember(state: Transaction, owner: Bytes, distinct: Distinct, value: Value): number {
  return enter(state, prefixOf(owner, distinct) + encodeKey([value], [distinct.type]));
}

function enter(state: Transaction, key: Bytes): number {
  if (state.get(key) !== undefined) return 0;
  state.put(key, null);
  return 1;
}

export function removeMembers(state: Transaction, owner: Bytes): void {
  removeWithin(state, part.members + owner);
}

/** Those of an aggregate that has been removed count too. */
export function holdsMembers(state: View): boolean {
  return first(within(state, part.members)) !== undefined;
}
