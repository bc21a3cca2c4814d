import { part } from '../../src/store/layout.ts';
import type { Transaction, View } from '../../src/store/store.ts';
import { type Bytes, decodeNumber, encodeNumber, numberBytes } from '../../src/values/key.ts';
import type { StoredCells } from '../aggregate/aggregate-set.ts';

// A pane is stored by key, for the key's own actor, and listed by time, for going through all keys' windows in order.

export const paneKey = (address: Bytes, pane: number): Bytes => part.panes + address + encodeNumber(pane);
export const listingKey = (pane: number, address: Bytes): Bytes => part.starts + encodeNumber(pane) + address;

export function* panesOf(
  state: View,
  address: Bytes,
  from: number,
  to: number,
  order?: 'reverse',
): Generator<{ pane: number; stored: StoredCells }, undefined> {
  for (const { key, value } of state.range<StoredCells>(paneKey(address, from), paneKey(address, to), order)) {
    yield { pane: decodeNumber(key, key.length - numberBytes), stored: value };
  }
}

/** In order of pane, then key. Of the pane `from`, only keys after `after`. */
export function* listedPanes(
  state: View,
  from: number,
  to: number,
  after?: Bytes,
): Iterable<{ pane: number; address: Bytes }> {
  for (const key of state.keys(listingKey(from, after === undefined ? '' : `${after}\0`), listingKey(to, ''))) {
    yield { pane: decodeNumber(key, 1), address: key.slice(1 + numberBytes) };
  }
}

/** Leaves its members. */
export function removePane(state: Transaction, address: Bytes, pane: number): void {
  state.remove(paneKey(address, pane));
  state.remove(listingKey(pane, address));
}
