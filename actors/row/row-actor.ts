import type { Checking, Kind } from '../../src/plan/kind.ts';
import type { Column, Row, Value } from '../../src/values/value.ts';

/** What one step of an actor leads to. The engine carries it out, in the same commit as the offsets. */
export interface Outcome<State extends Value> {
  /** Null forgets the key. */
  state: State | null;
  emit?: Row[];
  /** When to call `wake`. Every outcome replaces the timer; without this there is none. */
  wakeAtMs?: number;
}

/**
 * What one key does with its rows, one at a time. It is pure: no I/O, no clock, and no change to the state it is given.
 * Time is the row's event time, or without `time.field` the record's own. It may step back from one row to the next.
 * A timer fires before a row if it is due by that row's time, or by the watermark of the row's partition.
 */
export interface RowActor<State extends Value = Value> {
  /** If it throws, the row is a reject and the state stays. A `Failure` stops the pipeline instead. */
  receive(state: State | null, row: Row, timeMs: number, key: Row): Outcome<State>;
  /** If it throws, that is kept as a reject, the state stays and the timer is dropped. */
  wake?(state: State, timeMs: number, key: Row): Outcome<State>;
  /** For a state that holds a row: the same state after the input's columns have changed places. */
  reorder?(state: State, reordered: (row: Row) => Row): State;
  /** The key's current state for people, as `stateColumns`. */
  show(state: State): Row;
}

export interface RowActorPlan {
  kind: string;
  /** What gives stored state its meaning. When it changes, the state is rebuilt. */
  fingerprint: string;
  /** The text of the user's file, if there is one. The instances of a cluster must have the same. */
  code?: string;
  /** Whether its timers only forget state, so that nothing is missed while they wait. */
  hasSilentTimers?: boolean;
  /** Of emitted rows. */
  columns: Column[];
  /** Shown after the key's columns. */
  stateColumns: Column[];
  actor: RowActor;
}

export interface ActorChecking extends Checking {
  /** Of the rows that arrive, after `steps`. */
  columns: readonly Column[];
  key: readonly Column[];
}

/** Its options are the whole mapping under `actor:`, such as `{dedupe: {within: 1h}}`. */
export type RowActorKind<Options = unknown> = Kind<ActorChecking, RowActorPlan, Options>;
