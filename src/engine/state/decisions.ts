import { part } from '../../store/layout.ts';
import { type Transaction, type View, within } from '../../store/store.ts';
import { encodeNumber } from '../../values/key.ts';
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
  /** Timers had been run to this time, for the same reasons. */
  timersMs?: number;
  /** The time that a file's records were given when they were read. */
  readAtMs?: number;
  /** Up to this offset, some events were too far past the clock, which showed this time. */
  clock?: [lastOffset: number, nowMs: number];
}

export type Position = Pick<Decision, 'input' | 'partition' | 'offset'>;

/** Older ones are dropped, and a replay then takes them afresh. */
export const keptDecisions = 100_000;

export function keepDecisions(state: Transaction, checkpoint: Checkpoint, decisions: readonly Decision[]): void {
  for (const decision of decisions) {
    const number = checkpoint.decisions++;
    state.put(part.decisions + encodeNumber(number), decision);
    if (number >= keptDecisions) state.remove(part.decisions + encodeNumber(number - keptDecisions));
  }
}

export function decisionsOf(state: View): Decision[] {
  return Array.from(within<Decision>(state, part.decisions), ({ value }) => value);
}
