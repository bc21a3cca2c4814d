import { formatTimestamp } from '../../values/timestamp.ts';
import type { DeliveryMark } from '../state/outbox.ts';

const maxMarks = 24;

/** Adds a delivery to a bounded history, which keeps recent deliveries closer together than old ones. */
export function withMark(marks: readonly DeliveryMark[], mark: DeliveryMark): DeliveryMark[] {
  const all = [...marks, mark];
  if (all.length <= maxMarks) return all;
  const gapWithout = (at: number): number => (all[at + 1][1] - all[at - 1][1]) / (mark[1] - all[at][1] + 1);
  let cheapest = 1;
  for (let at = 2; at < all.length - 1; at++) if (gapWithout(at) < gapWithout(cheapest)) cheapest = at;
  return all.toSpliced(cheapest, 1);
}

/** Names the rows that were delivered after the outbox batch `last`. */
export function rowsAfter(marks: readonly DeliveryMark[], last: number): string {
  const [, delivered, untilMs] = marks[marks.length - 1];
  const kept = marks.findLast(([number]) => number <= last);
  const count = delivered - (kept?.[1] ?? 0);
  const amount = kept?.[0] === last ? 'the last' : 'up to the last';
  const since = kept ? `after ${formatTimestamp(kept[2])} and ` : '';
  return `${amount} ${count === 1 ? 'row' : `${count} rows`}, delivered ${since}by ${formatTimestamp(untilMs)}`;
}

/** Names the rows that a run delivered which the state folder no longer knows of. */
export function forgottenRows(marks: readonly DeliveryMark[]): string {
  const latest = marks.at(-1);
  if (!latest) return 'the rows that were delivered before this start';
  return `the rows that were delivered after the first ${latest[1]} (after ${formatTimestamp(latest[2])})`;
}
