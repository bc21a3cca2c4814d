import type { ScanPosition } from '../../../actors/operator.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { Column, Row } from '../../values/value.ts';

export interface Query {
  /** The whole key, or a leading part of it. */
  key?: Row;
  /** Windows that start at or after `fromMs`, and before `toMs`. */
  fromMs?: number;
  toMs?: number;
  /** From `Scan.cursor`, of this or an earlier snapshot. A malformed one is a `UsageFailure`. */
  cursor?: string;
  /** Given in place of each row that is read and left out, so that a reader can pause however few rows pass. */
  filler?: Row;
}

/** Rows that are built as they are read. Go through it once. */
export interface Scan extends Iterable<Row> {
  /** Where to go on after the last row that was given. Safe in a URL. */
  cursor(): string;
  /** Of a scan of the state: the window and key of the last row that was given. */
  position?(): ScanPosition | undefined;
}

/** One commit of one pipeline. It stays the same until it is released, however long it is read. */
export interface Snapshot {
  readonly batch: number;
  readonly positions: { partition: number; offset: number }[];
  /** Of `rows`: the result after `then`, or for `actor:` the key and its state. None if the pipeline keeps no state. */
  readonly columns: readonly Column[];
  /** What the state is read through. Until a rebuild has ended, that is the pipeline from before the edit. */
  readonly plan: Pipeline;
  /** In order of window, then key. */
  rows(query?: Query): Scan;
  /**
   * For each key in order, its row (if windowed, of the newest window that `then` keeps).
   * Keys that `then` leaves out get `filler`, or without it are passed over.
   */
  newest(filler?: Row): Iterable<{ key: Row; row: Row }>;
  /** Kept rejects as `rejectColumns`, oldest first. `filler` is as in `Query`. */
  rejects(cursor?: string, filler?: Row): Scan;
  release(): void;
}
