import { part } from '../../store/layout.ts';
import { removeWithin, type Transaction, type View, within } from '../../store/store.ts';
import { encodeNumber } from '../../values/key.ts';

/**
 * A commit that the clock or a drain had a part in. A replay reads every partition up to it and no further, commits
 * with its times, and only then reads on.
 */
export interface Barrier {
  /** By partition: the first record after it. For an edge these are the positions that `EdgeFold` gives its rows. */
  offsets: number[];
  /** The partitions that had unread records, so that later rows of the others waited. */
  behind: number[];
  watermarkMs?: number;
  timersMs?: number;
  /** Whether timers had run ahead of the rows that came next, by `idle` or a drain. */
  hasJumped?: boolean;
  /** Of an edge: whether records that gave no row may lie between `offsets` and the commit. */
  isRough?: boolean;
  /** For `ttl`: when the rows since the barrier before were seen. The keys last seen by `forgetByMs` were then forgotten. */
  seenMs?: number;
  forgetByMs?: number;
}

/** The part of the checkpoint that knows the stored barriers. */
export interface BarrierLog {
  /** The numbers of the oldest and the next. Once the first is above 0, some have been dropped. */
  first: number;
  next: number;
  size: number;
  /** The last commit. It is stored once the next one shows that it matters. */
  last: Barrier;
}

/** In numbers: about 100,000 barriers of a few partitions. */
export const keptBarrierSize = 1_000_000;
const sizeOf = ({ offsets, behind }: Barrier): number => 8 + offsets.length + behind.length;

const prefix = `${part.decisions}b`;

export function keepBarrier(state: Transaction, log: BarrierLog, barrier: Barrier): void {
  state.put(prefix + encodeNumber(log.next++), barrier);
  log.size += sizeOf(barrier);
  while (log.size > keptBarrierSize) {
    const key = prefix + encodeNumber(log.first++);
    log.size -= sizeOf(state.get(key) as Barrier);
    state.remove(key);
  }
}

/** The oldest first, and without `last`. */
export function storedBarriers(state: View): Barrier[] {
  return Array.from(within<Barrier>(state, prefix), ({ value }) => value);
}

/** `barriers` ends with the last commit. `isCut` says that older ones are missing. */
export function replaceBarriers(state: Transaction, barriers: Barrier[], isCut: boolean): BarrierLog | undefined {
  removeWithin(state, prefix);
  const last = barriers.at(-1);
  if (!last) return undefined;
  const log = { first: Number(isCut), next: Number(isCut), size: 0, last };
  for (const barrier of barriers.slice(0, -1)) keepBarrier(state, log, barrier);
  return log;
}
