import { part } from '../src/store/layout.ts';
import { first, removeWithin, type Transaction, type View, within } from '../src/store/store.ts';
import { afterPrefix, type Bytes, encodeKey, encodeNumber } from '../src/values/key.ts';
import type { Value } from '../src/values/value.ts';
import type { Cell } from './aggregates/aggregator.ts';
import type { Distinct } from './tally.ts';

// Each value that `count(distinct)` has seen is an entry of its own, so a commit writes only the new ones.
// Its owner is an actor's address, followed by a pane or a session if there are windows.

const prefixOf = (owner: Bytes, { slot }: Distinct): Bytes => part.members + owner + encodeNumber(slot);

function admit(memory: Transaction, key: Bytes, distinct: Distinct, cells: Cell[]): void {
  if (memory.get(key) !== undefined) return;
  memory.put(key, null);
  cells[distinct.cell] = (cells[distinct.cell] as number) + 1;
}

export function addMembers(
  memory: Transaction,
  owner: Bytes,
  distinct: Distinct,
  values: Iterable<Value>,
  cells: Cell[],
): void {
  const prefix = prefixOf(owner, distinct);
  const types = [distinct.type];
  for (const value of values) admit(memory, prefix + encodeKey([value], types), distinct, cells);
}

export function* membersOf(memory: View, owner: Bytes, distinct: Distinct): Iterable<Bytes> {
  const prefix = prefixOf(owner, distinct);
  for (const key of memory.keys(prefix, afterPrefix(prefix))) yield key.slice(prefix.length);
}

/** `cells` are those of `to`, and count each member that is new to it. */
export function copyMembers(memory: Transaction, from: Bytes, to: Bytes, distinct: Distinct, cells: Cell[]): void {
  const prefix = prefixOf(to, distinct);
  for (const member of membersOf(memory, from, distinct)) admit(memory, prefix + member, distinct, cells);
}

export function removeMembers(memory: Transaction, owner: Bytes): void {
  removeWithin(memory, part.members + owner);
}

/** Those of an aggregate that has been removed count too. */
export function holdsMembers(memory: View): boolean {
  return first(within(memory, part.members)) !== undefined;
}
