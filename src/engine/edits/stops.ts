import type { View } from '../../store/store.ts';
import { type Barrier, storedBarriers } from '../state/barriers.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { firstBufferedOffsets, firstBufferedRank, type Rank } from '../state/row-buffer.ts';

/** Where a replay commits before it reads on. Without `offsets` that is at the end of the input. */
export interface Stop extends Omit<Barrier, 'offsets'> {
  offsets?: number[];
  /** No later row is delivered. */
  through?: Rank;
  /** If a row before the stop lies past this time, it was delivered live, so none is left waiting. */
  flushesPastMs?: number;
}

export interface Stops {
  stops: Stop[];
  /** Whether the rows after the last stop stay in the buffer. */
  holdsRest: boolean;
}

/** Whether a replay can forget each key where `ttl` first did. */
export function hasTtlRecord({ ttl, barriers }: Checkpoint): boolean {
  return ttl !== undefined && !ttl.isLost && barriers !== undefined && barriers.first <= (ttl.since?.[0] ?? 0);
}

/** All of a pipeline's barriers, and its last commit after them. Their `ttl` is left out unless it is whole. */
export function barriersOf(state: View): Barrier[] {
  const checkpoint = checkpointOf(state);
  if (!checkpoint.barriers) return [];
  const all = [...storedBarriers(state), checkpoint.barriers.last];
  if (!hasTtlRecord(checkpoint)) return all.map(withoutTtl);
  const [since, seenMs] = checkpoint.ttl?.since ?? [0];
  const earlier = since - checkpoint.barriers.first;
  return all.map((barrier, index) => (index < earlier ? { ...barrier, seenMs, forgetByMs: undefined } : barrier));
}

export const withoutTtl = (barrier: Barrier): Barrier => ({ ...barrier, seenMs: undefined, forgetByMs: undefined });

export function withoutTimes(barrier: Barrier): Barrier {
  return { ...barrier, watermarkMs: undefined, timersMs: undefined, hasJumped: undefined };
}

/** The barriers at which a replay has something to do. */
export function stopsAt(barriers: readonly Barrier[]): Stop[] {
  return barriers.flatMap((barrier, index): Stop[] => {
    const { seenMs, forgetByMs, hasJumped, isRough, behind } = barrier;
    const hasTtl = seenMs !== undefined || forgetByMs !== undefined;
    // The replay's limits give the times of the last commit.
    if (index === barriers.length - 1) return hasTtl ? [{ behind, seenMs, forgetByMs }] : [];
    if (!hasTtl && !hasJumped) return [];
    // Steps that have been edited may give a row for a record between the two, and it must not be late.
    return [
      isRough ? { ...barrier, watermarkMs: undefined, timersMs: hasJumped ? barrier.timersMs : undefined } : barrier,
    ];
  });
}

/** By partition: the first record whose rows the operator has yet to get. */
export function deliveredOffsets(state: View): number[] {
  const { partitions, isMerged } = checkpointOf(state);
  const waiting = isMerged ? firstBufferedOffsets(state) : [];
  return partitions.map(({ offset }, partition) => Math.min(offset ?? 0, waiting[partition] ?? Infinity));
}

/**
 * Fits a replay's stops to where the original stands, which may be in the middle of a backlog. If the target merges
 * its partitions as the original did, it delivers just the rows that the original has. If not, it delivers only those
 * that no unread record can come before.
 */
export function stopsUpTo(state: View, target: CompiledPipeline, stops: Stop[], isSameOrder: boolean): Stops {
  const { edge, operator, steps, source } = target.plan;
  if (edge) return { stops, holdsRest: false };
  const { partitions, behind = [], isMerged, buffered } = checkpointOf(state);
  const read = partitions.map(({ offset }) => offset ?? 0);
  const merges = operator.delivery === 'merged' && read.length > 1;
  const delivered = merges ? deliveredOffsets(state) : read;
  const unfinished = [...read.keys()].filter((each) => behind.includes(each) || delivered[each] < read[each]);
  const holdsRest = merges && (isSameOrder ? isMerged === true && buffered > 0 : unfinished.length > 0);
  const makesSeveralRows =
    isSameOrder && (source.records !== undefined || steps.some(({ kind }) => kind === 'explode'));
  const waiting = unfinished.filter((each) => delivered[each] < read[each]);
  const end = { offsets: delivered, behind: makesSeveralRows ? waiting : isSameOrder ? [] : unfinished };
  const fitted = stops.map((stop): Stop => {
    const { offsets } = stop;
    if (!offsets) return holdsRest ? { ...stop, ...end } : { ...stop, behind: [] };
    const isCut = offsets.some((offset, each) => offset > delivered[each]);
    return {
      ...stop,
      offsets: delivered.map((limit, each) => Math.min(limit, offsets[each] ?? 0)),
      behind: stop.behind.filter((each) => !(isCut && isSameOrder && offsets[each] >= delivered[each])),
    };
  });
  if (!holdsRest) return { stops: fitted, holdsRest };
  if (!makesSeveralRows) return { stops: [...fitted, end], holdsRest };
  // The first record that waits in each partition may have been delivered in part, among the other partitions' rows.
  const through = { ...(firstBufferedRank(state) as Rank), sequence: -Infinity };
  const offsets = delivered.map((offset, each) => Math.min(offset + 1, read[each]));
  fitted.push({ ...end, flushesPastMs: through.atMs }, { offsets, behind: [], through });
  return { stops: fitted, holdsRest };
}
