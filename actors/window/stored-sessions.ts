import { part } from '../../src/store/layout.ts';
import type { Transaction, View } from '../../src/store/store.ts';
import { type Bytes, decodeNumber, encodeNumber, numberBytes } from '../../src/values/key.ts';
import type { StoredCells } from '../aggregate/aggregate-set.ts';

// A session is stored by key, and listed by its start for reading and by its end for closing.

export interface Session {
  startMs: number;
  endMs: number;
  /** The start that it first had. Its distinct members are stored under it, and stay there as it grows. */
  id: number;
  stored: StoredCells;
}

type StoredSession = [endMs: number, id: number, cells: StoredCells];

const sessionKey = (address: Bytes, startMs: number): Bytes => part.panes + address + encodeNumber(startMs);

export const startKey = (startMs: number, endMs: number, address: Bytes): Bytes =>
  part.starts + encodeNumber(startMs) + encodeNumber(endMs) + address;

export const endKey = (endMs: number, address: Bytes): Bytes => part.ends + encodeNumber(endMs) + address;

export const ownerOf = (address: Bytes, { id }: { id: number }): Bytes => address + encodeNumber(id);

export function sessionAt(state: View, address: Bytes, startMs: number): Session | undefined {
  const found = state.get<StoredSession>(sessionKey(address, startMs));
  return found && { startMs, endMs: found[0], id: found[1], stored: found[2] };
}

/** Those that start in [`fromMs`, `toMs`). */
export function* sessionsOf(
  state: View,
  address: Bytes,
  fromMs: number,
  toMs: number,
  order?: 'reverse',
): Iterable<Session> {
  const entries = state.range<StoredSession>(sessionKey(address, fromMs), sessionKey(address, toMs), order);
  for (const { key, value } of entries) {
    yield { startMs: decodeNumber(key, key.length - numberBytes), endMs: value[0], id: value[1], stored: value[2] };
  }
}

/** Of all keys, those that end in [`fromMs`, `toMs`). */
export function* sessionsEnding(state: View, fromMs: number, toMs: number): Iterable<[Bytes, Session]> {
  for (const { key, value: startMs } of state.range<number>(endKey(fromMs, ''), endKey(toMs, ''))) {
    const address = key.slice(1 + numberBytes);
    yield [address, sessionAt(state, address, startMs) as Session];
  }
}

export function putSession(state: Transaction, address: Bytes, { startMs, endMs, id, stored }: Session): void {
  state.put(sessionKey(address, startMs), [endMs, id, stored] satisfies StoredSession);
  state.put(startKey(startMs, endMs, address), null);
  state.put(endKey(endMs, address), startMs);
}

/** Leaves its members. */
export function removeSession(state: Transaction, address: Bytes, { startMs, endMs }: Session): void {
  state.remove(sessionKey(address, startMs));
  state.remove(startKey(startMs, endMs, address));
  state.remove(endKey(endMs, address));
}
