import type { Transaction } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { KeyedView, Operator, OperatorContext, Windows } from '../operator.ts';

export interface EndingWindow {
  endMs: number;
  /** Read them all before asking for the next window. */
  rows: Iterable<Row>;
}

/** Gives windows in order of their end. Asked to go on from where it was left, it reads no pane twice. */
export type WindowCursor = (keyed: KeyedView, afterMs: number, toMs: number) => Iterable<EndingWindow>;

/** How many empty panes were added, and the time up to which windows have all theirs. */
export interface Filled {
  panes: number;
  reachedMs: number;
}

/** What closing and expiring need of a kind of window. */
export interface ClosableWindows extends Windows, Required<Pick<Operator, 'drainedAtMs'>> {
  /** For `empty: true`: adds the panes that closing windows lack. */
  readonly empties?: {
    fill(context: OperatorContext, afterMs: number, toMs: number, emits: boolean): Promise<Filled>;
  };
  /** Only for windows that have closed, since it remembers what it has read. */
  cursor(): WindowCursor;
  /** Removes, a part at a time, what only windows that end by `endMs` need. Gives the address of each part's actor. */
  expire(state: Transaction, endMs: number): Iterable<Bytes>;
}

export function windowRow(startMs: number, endMs: number, rest: Row): Row {
  const row: Row = new Array(rest.length + 2);
  row[0] = startMs;
  row[1] = endMs;
  for (let index = 0; index < rest.length; index++) row[index + 2] = rest[index];
  return row;
}
