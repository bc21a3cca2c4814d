// In a cluster an edge is a topic with a partition for each shard upstream. It holds edge batches, each a segment of
// rows or none, with what follows behind those rows. A partition has one writer, so a batch's pieces lie together.
import type { Segment } from '../../engine/state/segment.ts';
import type { Message } from '../../formats/records.ts';
import { packToKeep } from '../../store/packing.ts';
import { pieceBytes } from '../cluster-log.ts';

/** How far a shard has come with the rows that it has sent. */
export interface EdgeProgress {
  watermarkMs: number;
  /** How many partitions the rows' positions come from. */
  origins: number;
  /** The time on the clock up to which it has read its input and emitted the rows. */
  readTimeMs: number;
}

export interface EdgeBatch extends Omit<EdgeProgress, 'watermarkMs'> {
  segment: Segment | null;
  /** Null if more of the same commit follows. */
  watermarkMs: number | null;
}

/** The Kafka keys of a batch's pieces. */
export const pieceKeys = { last: 'last', more: 'more' } as const;

/** One commit's messages. `progress` follows the last of its segments, or stands alone. */
export function edgeMessages(segments: readonly Segment[], progress: EdgeProgress): Message[] {
  const earlier = segments
    .slice(0, -1)
    .map((segment): EdgeBatch => ({ segment, watermarkMs: null, origins: progress.origins, readTimeMs: -Infinity }));
  return [...earlier, { ...progress, segment: segments.at(-1) ?? null }].flatMap(piecesOf);
}

function piecesOf(batch: EdgeBatch): Message[] {
  const bytes = packToKeep(batch);
  const pieces: Message[] = [];
  for (let at = 0; at < bytes.length; at += pieceBytes) {
    const key = at + pieceBytes < bytes.length ? pieceKeys.more : pieceKeys.last;
    pieces.push({ key, value: bytes.subarray(at, at + pieceBytes) });
  }
  return pieces;
}
