import { part } from '../../store/layout.ts';
import { removeWithin, type Transaction, type View, within } from '../../store/store.ts';
import { type Bytes, encodeNumber } from '../../values/key.ts';
import type { Checkpoint } from './checkpoint.ts';

/**
 * Something about time that the input alone does not give. It is recorded when the record at `offset` is read, so that
 * a replay can treat that record and the later ones of its partition in the same way.
 */
export interface Decision {
  /** Set for an input that is an edge. `EdgeFold` says what the position of its rows is. */
  input?: number;
  partition: number;
  offset: number;
  /** The pipeline's watermark was ahead of this partition's, by `idle` or a drain, or because the partition was new. */
  watermarkMs?: number;
  /** What `now()` gave. */
  nowMs?: number;
  /** The time that a file's records were given when they were read. */
  readAtMs?: number;
  /** Up to this offset, some events were too far past the clock, which showed this time. */
  clock?: [lastOffset: number, nowMs: number];
}

/** In place of `nowMs`, from where an edit took `now()` out. An edit that brings it back puts its own time there. */
export const unreadClock = -Infinity;

export type Position = Pick<Decision, 'input' | 'partition' | 'offset'>;

/** Of each of the two lists. Older ones are dropped, and a replay then takes them afresh. */
export const keptDecisions = 100_000;

// `now()` needs a decision for nearly every chunk, so those are listed apart and push no others out.
const timePrefix = `${part.decisions}t`;
const nowPrefix = `${part.decisions}n`;

export function keepDecisions(state: Transaction, checkpoint: Checkpoint, decisions: readonly Decision[]): void {
  for (const decision of decisions) {
    if (decision.nowMs === undefined) {
      append(state, timePrefix, checkpoint.decisions++, decision);
      continue;
    }
    checkpoint.now ??= { decisions: 0, earlierMs: decision.nowMs, isPartial: checkpoint.counts.records > 0 };
    const dropped = append(state, nowPrefix, checkpoint.now.decisions++, decision);
    if (dropped) Object.assign(checkpoint.now, { earlierMs: dropped.nowMs, isPartial: true });
  }
}

/** Returns the decision that was dropped to make room, if any. */
function append(state: Transaction, prefix: Bytes, number: number, decision: Decision): Decision | undefined {
  state.put(prefix + encodeNumber(number), decision);
  if (number < keptDecisions) return undefined;
  const oldest = prefix + encodeNumber(number - keptDecisions);
  const dropped = state.get<Decision>(oldest);
  state.remove(oldest);
  return dropped;
}

export function replaceDecisions(state: Transaction, checkpoint: Checkpoint, decisions: readonly Decision[]): void {
  for (const prefix of [timePrefix, nowPrefix]) removeWithin(state, prefix);
  checkpoint.decisions = 0;
  checkpoint.now &&= { ...checkpoint.now, decisions: 0 };
  keepDecisions(state, checkpoint, decisions);
}

export function decisionsOf(state: View): Decision[] {
  return [timePrefix, nowPrefix].flatMap((prefix) => Array.from(within<Decision>(state, prefix), ({ value }) => value));
}

/** What is left of a decision on another axis. */
export function withoutClocks({ watermarkMs: _watermark, clock: _clock, ...rest }: Decision): Decision[] {
  return rest.readAtMs === undefined && rest.nowMs === undefined ? [] : [rest];
}
