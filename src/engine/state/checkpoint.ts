import type { SourcePosition } from '../../plan/source.ts';
import { part } from '../../store/layout.ts';
import { removeWithin, type Transaction, type View, within } from '../../store/store.ts';
import { encodeKey } from '../../values/key.ts';
import type { RejectReason } from '../../values/reject.ts';
import type { Value } from '../../values/value.ts';

/** Since the pipeline's state began; they outlive restarts. */
export type Counts = {
  /** All that were read: skipped and rejected ones too. */
  records: number;
  skipped: number;
  lost: number;
  sourceFailures: number;
  emitted: number;
  rejects: Partial<Record<RejectReason, number>>;
};

export interface PartitionRecord {
  /** Null until the source has said where it starts. */
  offset: number | null;
  /** The greatest event time that was read from it. */
  greatestMs: number;
  /** The last record's own time, and when it was read. */
  recordMs: number;
  heardAtMs: number;
}

export const unreadPartition: Readonly<PartitionRecord> = {
  offset: null,
  greatestMs: -Infinity,
  recordMs: -Infinity,
  heardAtMs: -Infinity,
};

/** Where a generation stands. It is written with every commit. A time of -Infinity means none yet. */
export interface Checkpoint {
  partitions: PartitionRecord[];
  watermarkMs: number;
  /** Final windows that end by this time have been emitted. */
  closedMs: number;
  /** `emit: final` has held back the windows that end after this time. An edit to `update` owes them. */
  withheldAfterMs?: number;
  /** Windows that end by this time can no longer be read. */
  expiredMs: number;
  /** How far the actors' timers have been run. */
  timersMs: number;
  actors: number;
  counts: Counts;
  /** Numbers the next reject. */
  rejected: number;
  /** Whether anything has happened that the next emission must pass on. */
  unemitted: boolean;
  /** The batch that began the emission under way, which may take several commits. */
  round: number | null;
  /** The last batch whose emission followed a change, and the last outbox batch that sinks may be sent. */
  shownBatch: number;
  releasedParcel: number;
}

export function emptyCounts(): Counts {
  return { records: 0, skipped: 0, lost: 0, sourceFailures: 0, emitted: 0, rejects: {} };
}

export function checkpointOf(state: View): Checkpoint {
  return (
    state.get(part.checkpoint) ?? {
      partitions: [],
      watermarkMs: -Infinity,
      closedMs: -Infinity,
      expiredMs: -Infinity,
      timersMs: -Infinity,
      actors: 0,
      counts: emptyCounts(),
      rejected: 0,
      unemitted: false,
      round: null,
      shownBatch: 0,
      releasedParcel: 0,
    }
  );
}

export function putCheckpoint(state: Transaction, checkpoint: Checkpoint): void {
  state.put(part.checkpoint, checkpoint);
}

export function offsetsOf({ partitions }: Pick<Checkpoint, 'partitions'>): Map<number, number> {
  return new Map(partitions.flatMap(({ offset }, partition) => (offset === null ? [] : [[partition, offset]])));
}

export function sourcePositionOf(state: View): SourcePosition {
  const notes = Array.from(within<[string, Value]>(state, part.notes), ({ value }) => value);
  return { offsets: offsetsOf(checkpointOf(state)), notes: new Map(notes) };
}

export function putNotes(state: Transaction, notes: ReadonlyMap<string, Value>): void {
  for (const [name, note] of notes) {
    const key = part.notes + encodeKey([name], [{ kind: 'string' }]);
    if (note === null) state.remove(key);
    else state.put(key, [name, note]);
  }
}

export function replaceNotes(state: Transaction, notes: ReadonlyMap<string, Value>): void {
  removeWithin(state, part.notes);
  putNotes(state, notes);
}
