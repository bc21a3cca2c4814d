import type { Expression } from '../src/expression/expression.ts';
import type { Transaction, View } from '../src/store/store.ts';
import type { Yielder } from '../src/system/yielder.ts';
import type { Bytes } from '../src/values/key.ts';
import type { Rejection } from '../src/values/reject.ts';
import { type Column, isSameValue, type Row, type Value } from '../src/values/value.ts';

/**
 * What all the actors of one pipeline do. It has a `combiner` or `receive`, as its plan's `delivery` says.
 * It does no I/O: the engine loads and stores its actors, in the same commit as the source's position.
 */
export interface Operator<Message = unknown> {
  /** What it needs of each row of the pipeline's own input: expressions, or the names of columns. */
  readonly inputs: (Expression | string)[];
  /** For a join: what picks the actor on each side, in place of the key's columns, and what it needs of the right. */
  readonly sides?: { leftKey: Expression[]; rightKey: Expression[]; rightInputs: string[] };
  combiner?(): Combiner<Message>;
  /**
   * Handles one row. If the context runs out of room first, it returns where to go on, and gets the same arrival again
   * in the next commit, with that as `resume`.
   */
  receive?(context: OperatorContext, actor: Actor, arrival: Arrival): Value | undefined;
  /** Called when the actor's timer is due. It must move or clear `wakeAtMs`, unless the context is out of room. */
  wake?(context: OperatorContext, actor: Actor): void;
  /** A timer that fires more often than this between two rows is dropped, with a reject. */
  readonly maxWakesBetweenRows?: number;
  /** Called after a run of `receive` and `wake` calls on one actor, before the engine stores it. */
  finish?(context: OperatorContext, actor: Actor): void;
  /**
   * Emits what the `ranges` that a combiner returned stand for. The actor may be gone. It stops when `changes` has no
   * room, and returns the ranges that are left.
   */
  report?(state: View, actor: Actor, ranges: DirtyRange[], changes: Changes): DirtyRange[] | undefined;
  /** Makes the step that ends each emission, for work that belongs to no one actor. It may hold what it has read. */
  finalStep?(): (context: OperatorContext, bounds: WindowBounds) => Promise<void>;
  /** Stores what it has gathered for all its keys together. */
  endCommit?(state: Transaction): void;
  /** What `weir state` shows of one actor, in order. */
  rows(state: View, actor: Actor, span: Span): Iterable<Row>;
  /** For a changing result whose rows have more to them than `rows` shows: emits all of an actor's rows. */
  resend?(state: View, actor: Actor, changes: Changes): void;
  /** For `ttl`: removes what the actor stores besides its state. */
  forget?(state: Transaction, actor: Actor): void;
  /** Whether rows that `ttl` forgets stay counted downstream. */
  readonly forgetsWithoutRetracting?: boolean;
  /** For a state that holds input rows: the same state after the input's columns have changed places. */
  reorder?(state: Value, reordered: (row: Row) => Row): Value;
  /** Whether a row of this time must be rejected. Rows that are delivered in order are late behind the watermark. */
  isLate?(timeMs: number, watermarkMs: number): boolean;
  /** The earliest time that it may still emit, if that can be before the watermark. `beforeMs` is its last answer. */
  outputWatermarkMs?(state: View, watermarkMs: number, beforeMs: number): number;
  /** The watermark at which it has emitted all that it holds. `lastRowMs` is the time of the last row that waits. */
  drainedAtMs?(state: View, lastRowMs: number): number | undefined;
  /** By input: how many rows it stores, and how many have come out or still stand without a match. */
  inputCounts?(state: View): InputCounts[];
  /**
   * When keys move to another shard: what that stores for all its keys together, given what it had and what the old
   * shard had. Only one new shard is the heir of each old one. Without this, each takes the old value.
   */
  combineShared?(own: unknown, old: unknown, isHeir: boolean): unknown;
  readonly windows?: Windows;
}

export interface InputCounts {
  storedRows: number;
  unmatchedRows: number;
}

export interface Addressed {
  /** The encoded key. Whatever else the actor stores lies under it. */
  readonly address: Bytes;
  readonly key: Row;
}

/** One key. */
export interface Actor extends Addressed {
  /** Small, since it is replaced whole, never changed in place. Null before the first message; null also forgets it. */
  state: Value;
  wakeAtMs: number | null;
}

/** Where a row stands among all rows, whatever order partitions are read in: by time, then partition, then offset. */
export interface Order {
  timeMs: number;
  partition: number;
  offset: number;
}

/** What the engine knows of a row besides its values. */
export interface RowInfo extends Order {
  /** How many such rows come, or if negative are taken back. Where deletes are taken, -1 deletes and 0 truncates. */
  weight: number;
  /** 0 for the pipeline's own input, and 1 for the right side of a join. */
  input: number;
  /** The watermark of the row's own partition, or without a delay its greatest time so far. */
  watermarkMs: number;
  /** The time by which partitions are merged: the greatest so far in the row's own. */
  mergeMs: number;
  /** The time that the source gave the record. */
  recordMs: number;
  /** The fields that a change event left out because they did not change, by name. */
  unchanged: readonly string[];
}

export interface Arrival extends Pick<RowInfo, keyof Order | 'weight' | 'input' | 'watermarkMs' | 'mergeMs'> {
  /** The operator's `inputs`. */
  row: Row;
  /** Rises from each arrival of a pipeline to the next that was read. */
  sequence: number;
  resume: Value | undefined;
}

/** What an operator may do within a commit. */
export interface OperatorContext {
  readonly state: Transaction;
  /** Adds a row to a growing result. Rows go out in the order of the arrivals and timers that caused them. */
  emit(row: Row, timeMs: number): void;
  readonly changes: Changes;
  /** False once this commit holds enough. The rest of the work belongs in the next. */
  readonly hasRoom: boolean;
  /** Without `order`, `row` is a key. */
  reject(rejection: Rejection, row: Row, order: Order | null): void;
  /** What follows is for `finalStep`. Changes to `times` are committed. */
  readonly times: WindowTimes;
  readonly keyed: KeyedView;
  readonly actors: { load(address: Bytes): Actor; save(actor: Actor): void; from(address: Bytes): Iterable<Actor> };
  readonly yielder: Yielder;
  /** Set by a step that left work for the next commit. */
  unfinished: boolean;
}

/** The part of the checkpoint that windows keep. The checkpoint states how these times relate. */
export interface WindowTimes {
  readonly watermarkMs: number;
  /** Windows that end by this time are closed, and under `emit: final` emitted. */
  closedMs: number;
  /** Windows that end by this time can no longer be read. */
  expiredMs: number;
  /** `emit: final` has held back the windows that end after this time. An edit to `update` must emit them. */
  withheldAfterMs?: number;
  /** Whether `keep` has let go of any window. The first format does not say. */
  hasExpired?: boolean;
  /** Whether the result has changed since the last emission. */
  unemitted: boolean;
}

/** A replay closes and expires no more than the run that it repeats. */
export interface WindowBounds {
  closeByMs: number;
  expireByMs: number;
}

/** A row of a changing result with its time, and how many such rows there are. */
export type CountedRow = [row: Row, timeMs: number, count: number];

export const isSameCounted = (a: CountedRow, b: CountedRow): boolean =>
  Object.is(a[1], b[1]) && a[2] === b[2] && isSameValue(a[0], b[0]);

/** Where the rows of a result go. In one emission, name each identity once between two calls of `flush`. */
export interface Changes {
  readonly hasRoom: boolean;
  /** If not, no row need be built. */
  readonly isWanted: boolean;
  /** Whether anyone must hear of rows that `remove` and `expire` name. */
  readonly takesRemovals: boolean;
  /** A row of a window has the time of its start. */
  update(row: Row, timeMs?: number): void;
  /** Takes a row back. Only its identity's columns need be there. */
  remove(row: Row): void;
  /** Lets a row go without taking it back, as `keep` does. */
  expire(row: Row): void;
  /** For results that can hold several rows of one identity. `id` is their encoded identity. */
  replace(id: Bytes, before: CountedRow[], after: CountedRow[]): void;
  /** Whether an as-of join reads every version of this table. */
  readonly takesVersions: boolean;
  /** With a negative weight it is a delete, and only the key's columns need be there. */
  version(row: Row, info: Pick<RowInfo, keyof Order | 'weight' | 'watermarkMs'>): void;
  flush(): void;
}

/** Names a part of an actor's result that has changed. It is stored until it is reported. */
export type DirtyRange = number[];

/** Folds the rows of one batch into one message for each key, then merges the messages into their actors. */
export interface Combiner<Message> {
  open(): Message;
  /** The row's `inputs` lie in `values` from `at`. Touches no stored state. `info` is reused: copy from it. */
  add(message: Message, values: Row, at: number, info: RowInfo): void;
  /** Roughly what the messages take in memory. */
  readonly bytes: number;
  /** Brings a message into the processor's cache. It is called for many in a row, so that their waits overlap. */
  prefetch?(message: Message): void;
  deliver(context: OperatorContext, actor: Actor, message: Message): DirtyRange[];
  /** For operators that a cluster can run. */
  readonly shuffling?: Shuffling<Message>;
  /** For messages that add up in any order, so that they can be folded on several threads. */
  readonly sharing?: Sharing<Message>;
}

export interface Shuffling<Message> {
  /** A message as plain data that stands alone, for another machine. Later releases must go on reading it. */
  toPlain(message: Message): unknown;
  /** Adds such data to one of this combiner's messages, after what that holds. */
  addPlain(own: Message, plain: unknown): void;
  /** In place of `toPlain`, for messages that are only cells: each cell's slot, and a way to add each to its column. */
  readonly cells?: {
    slots: readonly number[];
    toColumns(message: Message, columns: unknown[][]): void;
    /** Makes a message that has been delivered like a new one. */
    emptied(message: Message): Message;
  };
  /** Gives the way to add the message at one index of such columns, which may be from before an edit. */
  cellAdder?(slots: readonly number[], columns: ArrayLike<unknown>[]): (own: number, index: number) => void;
}

export interface Sharing<Message> {
  /** What its messages refer to, fit for `postMessage`. */
  contents(): unknown;
  /** Adds a message of another combiner, whose `contents` are given, to one of this combiner's. */
  absorb(own: Message, other: Message, contents: unknown): void;
}

/** Windows that start in [`fromMs`, `toMs`) and end after `endsAfterMs`. */
export interface Span {
  fromMs: number;
  toMs: number;
  endsAfterMs: number;
}

export const everything: Span = { fromMs: -Infinity, toMs: Infinity, endsAfterMs: -Infinity };

/** Where a scan goes on: after the row of this window and key. */
export interface ScanPosition {
  startMs: number;
  endMs: number;
  address: Bytes;
}

/** The state, with a way from an address to its key. */
export interface KeyedView {
  readonly state: View;
  keyOf(address: Bytes): Row;
  /** Given a key and its aggregates. If false, `then` drops their row, so it need not be built. */
  mayPass?(values: Row): boolean;
}

/** Reads the windows of all keys together. */
export interface Windows {
  /** In order of window, then key. A null now and then lets the reader pause where no row passes. */
  scan(keyed: KeyedView, span: Span, after?: ScanPosition): Iterable<Row | null>;
  /** One key's rows, from its newest window backwards. */
  newestFirst(state: View, actor: Actor, endsAfterMs: number, mayPass?: KeyedView['mayPass']): Iterable<Row>;
  /** When the first window that ends after `afterMs` does, or Infinity. */
  nextEndMs(state: View, afterMs: number): number;
}

export const windowColumns: Column[] = [
  { name: 'window_start', type: { kind: 'timestamp' } },
  { name: 'window_end', type: { kind: 'timestamp' } },
];
