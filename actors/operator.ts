import type { Expression } from '../src/expression/expression.ts';
import type { Transaction, View } from '../src/store/store.ts';
import type { Bytes } from '../src/values/key.ts';
import type { Rejection } from '../src/values/reject.ts';
import type { Column, Row, Value } from '../src/values/value.ts';
import type { Order } from './aggregate/functions/aggregator.ts';

export interface Addressed {
  /** The encoded key. Whatever else the actor stores lies under it. */
  readonly address: Bytes;
  readonly key: Row;
}

/** One key. The engine loads it, lets its operator change it, and stores it in the same commit as the offsets. */
export interface Actor extends Addressed {
  /** Small, since it is replaced whole, never changed in place. Null before the first message; set it to null to be forgotten. */
  state: Value;
  wakeAtMs: number | null;
}

/** What an actor may do while it handles a message or a timer. Nothing here waits. */
export interface OperatorContext {
  readonly state: Transaction;
  /** Rows go out in order of `sequence`, so that they keep the order in which their causes arrived. */
  emit(row: Row, sequence: number): void;
  reject(rejection: Rejection, row: Row, order: Order | null): void;
}

/** Names a part of an actor's result that has changed. Stored until it is reported. */
export type DirtyRange = [number, number];

/** Folds the rows of one batch into one message for each key, then hands the messages over. */
export interface Combiner<Message> {
  open(): Message;
  /** The row's `inputs` lie in `values` from `at`. Touches no stored state. `order` is reused: copy from it. */
  add(message: Message, values: Row, at: number, order: Order): void;
  /** Roughly what the messages take in memory. */
  readonly bytes: number;
  deliver(context: OperatorContext, actor: Actor, message: Message): DirtyRange[];
  /** A message as plain data that stands alone, for another machine. Later releases must go on reading it. */
  toPlain(message: Message): unknown;
  /** Adds such data to one of this post's messages, after what that holds. */
  addPlain(own: Message, plain: unknown): void;
  /** For posts whose messages add up in any order, so that they can be folded on several threads. */
  readonly sharing?: Sharing<Message>;
}

export interface Sharing<Message> {
  /** What its messages refer to, fit for `postMessage`. */
  contents(): unknown;
  /** Adds a message of another post, whose `contents` are given, to one of this post's. */
  absorb(own: Message, other: Message, contents: unknown): void;
}

/** Windows that start in [`fromMs`, `toMs`) and end after `endsAfterMs`. */
export interface Span {
  fromMs: number;
  toMs: number;
  endsAfterMs: number;
}

export interface Changes {
  update(row: Row): void;
  /** Only the window and the key of `row` need be there. */
  remove(row: Row): void;
}

/** What all the actors of one pipeline do. */
export interface Operator<Message = unknown> {
  /** Of `rows`. */
  readonly columns: Column[];
  /** What it needs of each row: expressions, or the names of columns. */
  readonly inputs: (Expression | string)[];
  combiner(): Combiner<Message>;
  /** The actor's current result, in order. */
  rows(state: View, actor: Actor, span: Span): Iterable<Row>;
  /** For operators whose result is a table: tells what `ranges` stand for. The actor may be gone. */
  report?(state: View, actor: Actor, ranges: DirtyRange[], changes: Changes): void;
  wake?(context: OperatorContext, actor: Actor): void;
  /** Removes what the actor stores besides its state. */
  forget?(state: Transaction, actor: Actor): void;
  readonly windows?: Windows;
}

/** Where a scan goes on: after the row of this window and key. */
export interface Place {
  startMs: number;
  endMs: number;
  address: Bytes;
}

export interface KeyedView {
  readonly state: View;
  keyOf(address: Bytes): Row;
  /** Given a key and its aggregates. If false, their row need not be built. */
  mayPass?(values: Row): boolean;
}

export interface EndingWindow {
  endMs: number;
  /** Read them all before asking for the next window. */
  rows: Iterable<Row>;
}

/** Gives windows in order of their end. Asked to go on from where it was left, it reads no pane twice. */
export type WindowCursor = (keyed: KeyedView, afterMs: number, toMs: number) => Iterable<EndingWindow>;

/** The windows of all keys together. */
export interface Windows {
  isLate(timeMs: number, watermarkMs: number): boolean;
  /** In order of window, then key. A null now and then lets the reader pause where no row passes. */
  scan(keyed: KeyedView, span: Span, after?: Place): Iterable<Row | null>;
  /** Only for windows that have closed, since it remembers what it has read. */
  cursor(): WindowCursor;
  newest(state: View, actor: Actor, endsAfterMs: number): Row | undefined;
  /** When the first window that ends after `afterMs` does, or Infinity. */
  nextEndMs(state: View, afterMs: number): number;
  /** When the last of all windows ends. */
  lastEndMs(state: View): number | undefined;
  /** Removes, a part at a time, what only windows that end by `endMs` need. Gives the address of each part's actor. */
  expire(state: Transaction, endMs: number): Iterable<Bytes>;
}

export const windowColumns: Column[] = [
  { name: 'window_start', type: { kind: 'timestamp' } },
  { name: 'window_end', type: { kind: 'timestamp' } },
];

export function windowRow(startMs: number, endMs: number, rest: Row): Row {
  const row: Row = new Array(rest.length + 2);
  row[0] = startMs;
  row[1] = endMs;
  for (let index = 0; index < rest.length; index++) row[index + 2] = rest[index];
  return row;
}
