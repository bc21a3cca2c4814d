import type { AggregateCall, Expression } from '../expression/expression.ts';
import type { Column, Value } from '../values/value.ts';

/**
 * How rows reach an operator.
 *
 * | Delivery | The operator gets |
 * |---|---|
 * | `direct` | Nothing: rows go straight to the output. |
 * | `combined` | One message for each key and commit, which its combiner has folded. |
 * | `queued` | Each row, in the order in which they were read. |
 * | `merged` | Each row, in its partition's order. Partitions with unread records are merged by time. |
 * | `ordered` | Each row in order of event time, once the watermark has passed it. |
 */
export type RowDelivery = 'direct' | 'combined' | 'queued' | 'merged' | 'ordered';

/** What an operator declares about itself. The engine, the cluster and the API know it by this alone. */
export interface OperatorPlan {
  /** The name of its kind. It is stored in fingerprints. */
  kind: string;
  /** For people: `aggregate`, `dedupe`, `join`. */
  label: string;
  delivery: RowDelivery;
  /** Whether a row's time can change the result, so that a row must have one. */
  usesTime: boolean;
  /** Whether it sets timers, and whether they emit rows or only tidy up. */
  timers: 'none' | 'silent' | 'emitting';
  /** Whether tombstones and change events delete rows. Otherwise tombstones are skipped. */
  takesDeletes?: boolean;
  output: OutputPlan;
  /** What `weir state` shows: the result after `then`, these columns, or with null nothing, since it keeps nothing. */
  shows: 'result' | Column[] | null;
  /** With a window, each row begins with `window_start` and `window_end`. */
  window: Window | null;
  /** The aggregates that it stores, each in a slot of its own. No two have the same canonical text. */
  calls: AggregateCall[];
  /** Expressions over the key's columns followed by one column for each call, which is named by its canonical text. */
  outputs: { name: string; value: Expression }[];
  /** Whatever else gives stored state its meaning. When it changes, the state is rebuilt. */
  fingerprint: Value;
  /** The text of the user's file, if there is one. The instances of a cluster must have the same. */
  code?: string;
}

/** The rows that an operator emits, before `then`. */
export interface OutputPlan {
  columns: Column[];
  /** Whether rows can be replaced or taken back. Otherwise the result only grows. */
  changes: boolean;
  /** The columns that tell the rows of a result apart, or null if none are sure to. */
  identity: string[] | null;
  /** What time a row has for a reader: `window_start`, that of the input row behind it, or none. */
  time: 'window' | 'row' | 'none';
  /**
   * What a reader learns of the watermark. `held`: no later row lies before it. `passed`: it is the input's, and the
   * reader judges each row by the watermark of that row's own partition.
   */
  watermark: 'held' | 'passed' | 'none';
}

export type Window = FixedWindow | SessionWindow;

interface AnyWindow {
  keepMs: number;
  /** What gives its stored panes their meaning. It must come out the same in every release. */
  fingerprint: Value;
}

/** Tumbling when `everyMs` equals `sizeMs`; never above it. */
export interface FixedWindow extends AnyWindow {
  kind: 'fixed';
  sizeMs: number;
  everyMs: number;
  zone: string | null;
  /** Set if each window is this many months of the calendar. `sizeMs` and `everyMs` are then their mean length. */
  months?: number;
  /** How much later than usual the boundaries lie, on the zone's clocks. */
  offsetMs?: number;
  /** Whether a key gets a row for each closed window without events. */
  empty?: boolean;
}

export interface SessionWindow extends AnyWindow {
  kind: 'session';
  gapMs: number;
  /** Whether an event at a session's very end joins it. */
  inclusive?: boolean;
}

/** How far past a window's end the watermark must be to close it. */
export function closingLagMs(window: Window | null): number {
  return window?.kind === 'session' && window.inclusive ? 1 : 0;
}

/** Whether each window is emitted once, when it closes. */
export function emitsFinal({ window, output }: OperatorPlan): boolean {
  return window !== null && !output.changes;
}
