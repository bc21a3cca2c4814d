import { part } from '../../store/layout.ts';
import { Prepacked } from '../../store/packing.ts';
import { removeWithin, type Transaction, type View, within } from '../../store/store.ts';
import { type Bytes, encodeNumber } from '../../values/key.ts';
import type { Row } from '../../values/value.ts';

/** One stretch of a pipeline's input for which a lookup had one version of its table. */
export interface Pin {
  hash: string;
  /** Of the version, as it is stored. */
  bytes: number;
  /** In each of these partitions it applies from that offset, until a later pin names the partition. */
  from: [partition: number, offset: number][];
}

export interface PinList {
  /** The oldest first. */
  pins: Pin[];
  /** Whether older ones were dropped for the bounds below. */
  isCut: boolean;
}

/** For each lookup. The newest pin is kept whatever its size. */
export const keptPins = 1000;
export const keptVersionBytes = 512 * 1024 * 1024;

const listsPrefix = `${part.lookups}l`;
const versionsPrefix = (table: string): Bytes => `${part.lookups}v${table}`;

/** By table. */
export function pinListsOf(state: View): Map<string, PinList> {
  const entries = within<PinList>(state, listsPrefix);
  return new Map(Array.from(entries, ({ key, value }) => [key.slice(listsPrefix.length), value]));
}

/** Each page holds the values of whole rows. */
export function* pagesOf(state: View, table: string, hash: string): Iterable<Row> {
  for (const { value } of within<Row>(state, versionsPrefix(table) + hash)) yield value;
}

export function putVersion(state: Transaction, table: string, hash: string, pages: readonly Buffer[]): void {
  for (const [index, page] of pages.entries()) {
    state.put(versionsPrefix(table) + hash + encodeNumber(index), new Prepacked(page));
  }
}

/** Cuts `list` to its bounds, stores it, and removes the versions that it no longer pins. */
export function putPinList(state: Transaction, table: string, list: PinList): void {
  const { pins } = list;
  const sizes = (): Map<string, number> => new Map(pins.map(({ hash, bytes }) => [hash, bytes]));
  const totalBytes = (): number => [...sizes().values()].reduce((sum, bytes) => sum + bytes, 0);
  while (pins.length > keptPins || (pins.length > 1 && totalBytes() > keptVersionBytes)) {
    const { hash } = pins.shift() as Pin;
    if (!sizes().has(hash)) removeWithin(state, versionsPrefix(table) + hash);
    list.isCut = true;
  }
  state.put(listsPrefix + table, list);
}

export function removeLookup(state: Transaction, table: string): void {
  state.remove(listsPrefix + table);
  removeWithin(state, versionsPrefix(table));
}

/** Hands the pins and versions of these tables on to the generation that a rebuild has made. */
export function copyLookups(old: View, state: Transaction, tables: readonly string[]): void {
  for (const [table, list] of pinListsOf(old)) {
    if (!tables.includes(table)) continue;
    state.put(listsPrefix + table, list);
    for (const { key, value } of within(old, versionsPrefix(table))) state.put(key, value);
  }
}
