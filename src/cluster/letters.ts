// A letter is what one commit of a fold task has for one shard. It travels in pieces, between those of other letters.
import type { Delta } from '../engine/delta.ts';
import type { PartitionProgress } from '../engine/progress.ts';
import type { Message, Records } from '../formats/records.ts';
import { packToKeep } from '../store/packing.ts';
import type { Breath } from '../system/breath.ts';
import type { Reject } from '../values/reject.ts';
import type { Row } from '../values/value.ts';
import { pieceBytes } from './backbone.ts';
import { keyAt } from './latest.ts';
import { shardOf } from './shard-of.ts';

/** How far a source partition has been folded. */
export interface Standing extends PartitionProgress {
  end: number;
  /** How many the source has. */
  partitions: number;
  /** The event time that it has reached: its own greatest, or while it is idle, the pipeline's. */
  reachedMs: number;
  /** A promise: no later letter touches a window that ends by this time. */
  watermarkMs: number;
}

export interface Letter {
  standing: Standing;
  keys: Row[];
  /** For each key, from `Post.toPlain`. */
  messages: unknown[];
  /** What belongs to no key goes to the partition's own shard. */
  rest?: { rows: Row[]; rejects: Reject[]; records: number; skipped: number; lost: number };
}

/** The key of a piece. */
export interface Postmark {
  partition: number;
  isLast: boolean;
  hasRows: boolean;
}

/** By shard, for those that get something besides news of the standing. */
export async function lettersOf(
  delta: Delta,
  partition: number,
  standing: Standing,
  shards: number,
  breath: Breath,
): Promise<Map<number, Letter>> {
  const letters = new Map<number, Letter>();
  const letterTo = (shard: number): Letter => {
    const letter = letters.get(shard) ?? { standing, keys: [], messages: [] };
    letters.set(shard, letter);
    return letter;
  };
  const { rows, rejects, records, skipped, lost, post } = delta;
  if (records + lost > 0) letterTo(partition % shards).rest = { rows, rejects, records, skipped, lost };
  for (const { address, key, message } of delta.envelopes()) {
    const letter = letterTo(shardOf(address, shards));
    letter.keys.push(key);
    letter.messages.push(post?.toPlain(message));
    if (breath.due()) await breath.take();
  }
  return letters;
}

export function piecesOfLetter(letter: Letter, partition: number): Message[] {
  const bytes = packToKeep(letter);
  const hasRows = letter.keys.length > 0 || Boolean(letter.rest?.rows.length);
  const pieces: Message[] = [];
  for (let at = 0; at < bytes.length; at += pieceBytes) {
    const key = `${partition}${hasRows ? ' rows' : ''}${at + pieceBytes < bytes.length ? ' more' : ''}`;
    pieces.push({ key, value: bytes.subarray(at, at + pieceBytes) });
  }
  return pieces;
}

export function postmarkAt(records: Records, index: number): Postmark | undefined {
  const [, partition, rows, more] = /^(\d{1,9})( rows)?( more)?$/.exec(keyAt(records, index)) ?? [];
  return partition === undefined ? undefined : { partition: Number(partition), isLast: !more, hasRows: Boolean(rows) };
}

export function holdsRows(records: Records): boolean {
  return Array.from({ length: records.count }, (_, index) => postmarkAt(records, index)).some((mark) => mark?.hasRows);
}
