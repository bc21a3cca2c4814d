import { part } from '../../src/store/layout.ts';
import { first, removeWithin, type Transaction, type View, within } from '../../src/store/store.ts';
import { afterPrefix, type Bytes, encodeKey, encodeNumber } from '../../src/values/key.ts';
import type { Row, Type, Value } from '../../src/values/value.ts';
import type { Cell } from './functions/aggregator.ts';

export interface Distinct {
  slot: number;
  /** Its one cell, which holds the count. */
  cell: number;
  type: Type;
  input: number;
  filterInput: number | null;
}

// Each value that `count(distinct)` has seen is an entry of its own, so a commit writes only the new ones.
// Its owner is an actor's address, followed by a pane or a session if there are windows.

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

function admit(state: Transaction, key: Bytes, distinct: Distinct, cells: Cell[]): void {
  if (state.get(key) !== undefined) return;
  state.put(key, null);
  cells[distinct.cell] = (cells[distinct.cell] as number) + 1;
}

export function addMembers(state: Transaction, owner: Bytes, distinct: Distinct, values: Value[], cells: Cell[]): void {
  if (values.length === 0) return;
  const prefix = prefixOf(owner, distinct);
  const types = [distinct.type];
  // In order, they find their block open. Many numbers sort faster than their bytes do.
  const isNumbers = values.length > 16 && values.every((value) => typeof value === 'number');
  const sorted = isNumbers ? Array.from(Float64Array.from(values as number[]).sort()) : values;
  const members = sorted.map((value) => encodeKey([value], types));
  for (const member of isNumbers ? members : members.sort()) admit(state, prefix + member, distinct, cells);
}

export function* membersOf(state: View, owner: Bytes, distinct: { slot: number }): Iterable<Bytes> {
  const prefix = prefixOf(owner, distinct);
  for (const key of state.keys(prefix, afterPrefix(prefix))) yield key.slice(prefix.length);
}

/** `cells` are those of `to`, and count each member that is new to it. */
export function copyMembers(state: Transaction, from: Bytes, to: Bytes, distinct: Distinct, cells: Cell[]): void {
  const prefix = prefixOf(to, distinct);
  for (const member of membersOf(state, from, distinct)) admit(state, prefix + member, distinct, cells);
}

export function removeMembers(state: Transaction, owner: Bytes): void {
  removeWithin(state, part.members + owner);
}

/** Those of an aggregate that has been removed count too. */
export function holdsMembers(state: View): boolean {
  return first(within(state, part.members)) !== undefined;
}
