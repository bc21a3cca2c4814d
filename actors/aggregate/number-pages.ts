import { first, type Transaction, type View, within } from '../../src/store/store.ts';
import { afterPrefix, type Bytes, decodeKey, encodeKey } from '../../src/values/key.ts';
import type { Integer, Type } from '../../src/values/value.ts';

// A set of numbers is stored as sorted pages. Each lies under its greatest number, and the last under `lastPage`.
// The first format has an entry of null for each number, which is read as a page of one.

type StoredPage = Integer[] | null;

const lastPage = '\xff';
/** A longer page would make one new number dear, and might not share a block of the store. */
const maxPageLength = 128;

/** Which types have pages is part of the stored format. */
export const hasPages = ({ kind }: Type): boolean =>
  kind === 'int' || kind === 'decimal' || kind === 'timestamp' || kind === 'double';

export interface NumberSet {
  prefix: Bytes;
  type: Type;
}

export function* numbersOf(state: View, set: NumberSet): Iterable<Integer> {
  for (const { key, value } of within<StoredPage>(state, set.prefix)) yield* value ?? numberIn(set, key);
}

/** `numbers` rise strictly, and the set has `size` of its own. Returns how many were new to it. */
export function addNumbers(state: Transaction, set: NumberSet, size: number, numbers: Integer[]): number {
  let added = 0;
  for (let at = 0; at < numbers.length; ) {
    const { key, page, isLast } = pageFor(state, set, size + added, numbers[at]);
    const merged: Integer[] = [];
    for (const stored of page) {
      for (; at < numbers.length && numbers[at] <= stored; at++) if (numbers[at] < stored) merged.push(numbers[at]);
      merged.push(stored);
    }
    while (isLast && at < numbers.length) merged.push(numbers[at++]);
    if (merged.length > page.length) write(state, set, key, merged);
    added += merged.length - page.length;
  }
  return added;
}

function pageFor(
  state: Transaction,
  set: NumberSet,
  size: number,
  number: Integer,
): { key: Bytes; page: Integer[]; isLast: boolean } {
  const lastKey = set.prefix + lastPage;
  // Most sets are one page, which needs no search.
  const whole = size > 0 && size <= maxPageLength ? state.get<Integer[]>(lastKey) : [];
  if (whole?.length === size) return { key: lastKey, page: whole, isLast: true };
  const key = first(state.keys(keyOf(set, number), afterPrefix(set.prefix)));
  if (key === undefined) return { key: lastKey, page: [], isLast: true };
  const page = state.get<StoredPage>(key);
  return page ? { key, page, isLast: key === lastKey } : { ...joinEntries(state, set, key), isLast: false };
}

/** Makes one page of the first format's entries, from `key` on. */
function joinEntries(state: Transaction, set: NumberSet, key: Bytes): { key: Bytes; page: Integer[] } {
  const page: Integer[] = [];
  for (const entry of state.range<StoredPage>(key, afterPrefix(set.prefix))) {
    if (entry.value !== null || page.length === maxPageLength) break;
    key = entry.key;
    page.push(...numberIn(set, key));
    state.remove(key);
  }
  state.put(key, page);
  return { key, page };
}

/** In as few pages as will do, of about equal length. The last of them keeps `key`. */
function write(state: Transaction, set: NumberSet, key: Bytes, numbers: Integer[]): void {
  const length = Math.ceil(numbers.length / Math.ceil(numbers.length / maxPageLength));
  let from = 0;
  for (; from + length < numbers.length; from += length) {
    state.put(keyOf(set, numbers[from + length - 1]), numbers.slice(from, from + length));
  }
  state.put(key, from > 0 ? numbers.slice(from) : numbers);
}

const keyOf = ({ prefix, type }: NumberSet, number: Integer): Bytes => prefix + encodeKey([number], [type]);

const numberIn = ({ prefix, type }: NumberSet, key: Bytes): Integer[] =>
  decodeKey(key.slice(prefix.length), [type]) as Integer[];
