import type { SharedTopic } from '../plan/topics.ts';
import type { Value } from '../values/value.ts';

/** What a topic sink keeps in the state folder about its topic. The lists are by partition, and empty until a claim. */
export type TopicMemo = {
  /** Whether the topic's keys are this sink's to remove. */
  hasRows: boolean;
  /** The writer name under which a marker was last committed. */
  writer: string | null;
  id: string | null;
  /** The log reaches at least this far. */
  ends: number[];
  /** Table mode: the table is whole as long as the log starts no later. Of a cluster's shards, only the first tracks it. */
  fillStarts: number[];
  /** A limit on messages that a refusal showed, during one delivery. */
  maxBytes: number | null;
};

type Found = Awaited<ReturnType<SharedTopic['describe']>>;

/** The first release stored `true` once it had written. */
export function memoOf(stored: Value): TopicMemo {
  if (typeof stored === 'object' && stored !== null) return stored as TopicMemo;
  return { hasRows: stored !== null, writer: null, id: null, ends: [], fillStarts: [], maxBytes: null };
}

export function takenAsItIs(memo: TopicMemo, found: NonNullable<Found>): TopicMemo {
  const { id, starts, ends } = found;
  const isSameLog = rewriteIn(memo, found) === undefined;
  const fillStarts = starts.map((start, partition) =>
    Math.max(start, isSameLog ? (memo.fillStarts[partition] ?? 0) : 0),
  );
  return { ...memo, id, ends, fillStarts };
}

export function withEnds(memo: TopicMemo, written: ReadonlyMap<number, number>): TopicMemo {
  const length = Math.max(memo.ends.length, ...[...written.keys()].map((partition) => partition + 1));
  const endOf = (partition: number): number => Math.max(memo.ends[partition] ?? 0, written.get(partition) ?? 0);
  return { ...memo, ends: Array.from({ length }, (_, partition) => endOf(partition)) };
}

/** A clause that says how rows have gone, if any have. For an append sink, retention is no loss. */
export function lossIn(
  { topic, mode }: { topic: string; mode: string },
  memo: TopicMemo,
  found: Found,
): string | undefined {
  if (!found) return `topic ${topic} was deleted`;
  const rewrite = rewriteIn(memo, found);
  if (rewrite) return `topic ${topic} ${rewrite}`;
  const isTrimmed = found.starts.some((start, partition) => start > (memo.fillStarts[partition] ?? Infinity));
  if (mode !== 'table' || !isTrimmed) return undefined;
  return `records were deleted from topic ${topic} (with cleanup.policy=compact, retention leaves a table whole)`;
}

function rewriteIn(memo: TopicMemo, { id, ends }: NonNullable<Found>): string | undefined {
  if (id !== null && memo.id !== null && id !== memo.id) return 'was deleted and created again';
  const short = memo.ends.findIndex((end, partition) => end > (ends[partition] ?? 0));
  return short < 0
    ? undefined
    : `was cut back in partition ${short}, from offset ${memo.ends[short]} to ${ends[short] ?? 0}`;
}
