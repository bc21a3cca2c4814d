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
  /** Each is a packed `Bundle`. Unpacked, a million keys would cost more to collect than to fold. */
  bundles: Uint8Array[];
  /** What belongs to no key goes to the partition's own shard. */
  rest?: { rows: Row[]; rejects: Reject[]; records: number; skipped: number; lost: number };
}

/** Keys, each with its message from `Post.toPlain`. */
export type Bundle = [key: Row, message: unknown][];

const keysInBundle = 100;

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
    const letter = letters.get(shard) ?? { standing, bundles: [] };
    letters.set(shard, letter);
    return letter;
  };
  const { rows, rejects, records, skipped, lost, post } = delta;
  if (records + lost > 0) letterTo(partition % shards).rest = { rows, rejects, records, skipped, lost };
  const open = Array.from({ length: shards }, (): Bundle => []);
  const seal = (shard: number): void => void letterTo(shard).bundles.push(packToKeep(open[shard].splice(0)));
  for (const { address, key, message } of delta.envelopes()) {
    const shard = shardOf(address, shards);
    if (open[shard].push([key, post?.toPlain(message)]) === keysInBundle) seal(shard);
    if (breath.due()) await breath.take();
  }
  for (const [shard, { length }] of open.entries()) if (length > 0) seal(shard);
  return letters;
}

export function piecesOfLetter(letter: Letter, partition: number): Message[] {
  const bytes = packToKeep(letter);
  const hasRows = letter.bundles.length > 0 || Boolean(letter.rest?.rows.length);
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
