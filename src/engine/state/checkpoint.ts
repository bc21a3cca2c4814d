import type { WindowTimes } from '../../../actors/operator.ts';
import type { SourcePosition } from '../../plan/source.ts';
import { part } from '../../store/layout.ts';
import { removeWithin, type Transaction, type View, within } from '../../store/store.ts';
import { invariant } from '../../system/invariant.ts';
import { encodeKey } from '../../values/key.ts';
import type { RejectReason } from '../../values/reject.ts';
import type { Value } from '../../values/value.ts';
import type { BarrierLog } from './barriers.ts';
import type { Counters } from './catalog.ts';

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
  /** A file can go on only from the start of a chunk. If a commit came in the middle of one, this is how far it got. */
  skipBelow?: number;
  /** The same for an edge: how many rows of its next segment have been folded. */
  skipRows?: number;
  /** After a rebuild that put rows back in the buffer: append sinks have had those of the records below this offset. */
  sentBelow?: number;
  /** Of an edge: how many rows it has given, which places those that have no position of their own. */
  rowsRead?: number;
  /** Of an edge whose time is inherited: the upstream's watermark. */
  inheritedMs?: number;
  /** Of an edge: how many partitions the positions of its rows come from. */
  originCount?: number;
  /** Of an edge whose reader tells time itself: the progress of each partition that the upstream reads. */
  origins?: Pick<PartitionRecord, 'greatestMs' | 'heardAtMs'>[];
}

export const unreadPartition: Readonly<PartitionRecord> = {
  offset: null,
  greatestMs: -Infinity,
  recordMs: -Infinity,
  heardAtMs: -Infinity,
};

/**
 * Where a generation stands. It is written with every commit. A time of -Infinity means none yet.
 *
 * The clocks relate like this, and `checkInvariants` holds every commit to it:
 *
 *     expiredMs <= closedMs <= watermarkMs
 *
 * None of the three ever goes back. The watermark comes from the input; windows close behind it as far as a commit has
 * room, and expire `keep` behind it once they are closed. `timersMs` stands apart: it follows the watermark, or without
 * event time the clock, and it can step back after `idle` or a drain. The counters relate like this:
 *
 *     shownBatch, round <= Counters.batch        releasedParcel <= Counters.parcel
 */
export interface Checkpoint extends WindowTimes {
  /** Whether `ttl` has dropped rows from the result that its readers still count. */
  hasForgotten?: boolean;
  /** The right side of a join comes first; see `firstPartitionOf`. */
  partitions: PartitionRecord[];
  watermarkMs: number;
  /** How far the actors' timers have been run since the last record. */
  timersMs: number;
  actors: number;
  counts: Counts;
  /** Numbers the next reject. */
  rejected: number;
  /** The batch that began the emission under way, which may take several commits. */
  round: number | null;
  /** The last batch whose emission followed a change, and the last outbox batch that sinks may be sent. */
  shownBatch: number;
  releasedParcel: number;
  /** These number the next arrival and the next decision on time. */
  arrivals: number;
  decisions: number;
  /** How many rows wait in the buffer. */
  buffered: number;
  /** Whether its partitions are merged by time, and which of them had unread records. */
  isMerged?: boolean;
  behind?: number[];
  barriers?: BarrierLog;
  ttl?: TtlRecord;
  now?: NowRecord;
  /** Whether it, or a pipeline above it, was drained only so that an edit could rebuild it. */
  isDrainedForEdit?: boolean;
  /** Of a replay that is under way: how many of its stops it has passed. */
  stopsPassed?: number;
}

export interface TtlRecord {
  /** How many keys it has forgotten. */
  forgotten: number;
  /** Its last pass took the keys that were last seen by this time. One that is unfinished goes on with the same. */
  forgetByMs?: number;
  isUnfinished?: boolean;
  /** For a `ttl` that was added: the number of the next barrier then, and when the keys so far count as seen. */
  since?: [barrier: number, seenMs: number];
  /** Whether the barriers no longer tell where keys were forgotten. */
  isLost?: boolean;
  /** Whether it ran under the first format, which does not say if it forgot any. */
  isPartial?: boolean;
}

/** Of a pipeline whose fold calls `now()`. */
export interface NowRecord {
  /** Numbers the next decision that says what it gave. */
  decisions: number;
  /** What a replay gives for the records before the oldest of those, and whether they first saw another time. */
  earlierMs: number;
  isPartial: boolean;
}

export function emptyCounts(): Counts {
  return { records: 0, skipped: 0, lost: 0, sourceFailures: 0, emitted: 0, rejects: {} };
}

export function checkpointOf(state: View): Checkpoint {
  const stored = state.get<Checkpoint>(part.checkpoint);
  const sinceFormat2 = { arrivals: 0, decisions: 0, buffered: 0 };
  if (stored) return { ...sinceFormat2, ...stored };
  return {
    ...sinceFormat2,
    partitions: [],
    watermarkMs: -Infinity,
    closedMs: -Infinity,
    expiredMs: -Infinity,
    hasExpired: false,
    timersMs: -Infinity,
    actors: 0,
    counts: emptyCounts(),
    rejected: 0,
    unemitted: false,
    round: null,
    shownBatch: 0,
    releasedParcel: 0,
  };
}

export function checkInvariants(before: Checkpoint, after: Checkpoint, counters: Counters): void {
  const { expiredMs, closedMs, watermarkMs } = after;
  invariant(
    expiredMs <= closedMs && closedMs <= watermarkMs,
    'windows close behind the watermark, and expire after that',
  );
  invariant(
    expiredMs >= before.expiredMs && closedMs >= before.closedMs && watermarkMs >= before.watermarkMs,
    'the watermark and the closing of windows never go back',
  );
  invariant(Math.max(after.shownBatch, after.round ?? 0) <= counters.batch, 'only a committed batch is shown');
  invariant(after.releasedParcel <= counters.parcel, 'only an outbox batch that exists is released');
  invariant(after.actors >= 0 && after.buffered >= 0, 'no count of actors or of waiting rows is negative');
  invariant(after.partitions.length >= before.partitions.length, "no partition's position is forgotten");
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
