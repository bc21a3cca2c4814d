// A shuffle batch is what one commit of a fold task has for one shard. It travels in pieces, between those of other shuffle batches.
import type { Delta } from '../../engine/fold/delta.ts';
import type { PartitionProgress } from '../../engine/run/watermark.ts';
import type { Message, Records } from '../../formats/records.ts';
import { packToKeep } from '../../store/packing.ts';
import type { Yielder } from '../../system/yielder.ts';
import type { Reject } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { pieceBytes } from '../cluster-log.ts';
import { keyAt } from '../latest.ts';
import { shardOf } from './shard-of.ts';

/** How far a source partition has been folded. */
export interface PartitionWatermark extends PartitionProgress {
  end: number;
  /** How many the source has. */
  partitions: number;
  /** The event time that it has reached: its own greatest, or while it is idle, the pipeline's. */
  reachedMs: number;
  /** A promise: no later shuffle batch touches a window that ends by this time. */
  watermarkMs: number;
}

export interface ShuffleBatch {
  standing: PartitionWatermark;
  /** Each is a packed `Bundle`. Unpacked, a million keys would cost more to collect than to fold. */
  bundles: Uint8Array[];
  /** What belongs to no key goes to the partition's own shard. */
  rest?: { rows: Row[]; rejects: Reject[]; records: number; skipped: number; lost: number };
}

/** Keys, each with its message from `Combiner.toPlain`. */
export type Bundle = [key: Row, message: unknown][];

const keysInBundle = 100;

/** The key of a piece. */
export interface PieceKey {
  partition: number;
  isLast: boolean;
  hasRows: boolean;
}

/** By shard, for those that get something besides news of the standing. */
export async function shuffleBatchesOf(
  delta: Delta,
  partition: number,
  standing: PartitionWatermark,
  shards: number,
  yielder: Yielder,
): Promise<Map<number, ShuffleBatch>> {
  const batches = new Map<number, ShuffleBatch>();
  const batchFor = (shard: number): ShuffleBatch => {
    const batch = batches.get(shard) ?? { standing, bundles: [] };
    batches.set(shard, batch);
    return batch;
  };
  const { rows, rejects, records, skipped, lost, combiner } = delta;
  if (records + lost > 0) batchFor(partition % shards).rest = { rows, rejects, records, skipped, lost };
  const open = Array.from({ length: shards }, (): Bundle => []);
  const seal = (shard: number): void => void batchFor(shard).bundles.push(packToKeep(open[shard].splice(0)));
  for (const { address, key, message } of delta.envelopes()) {
    const shard = shardOf(address, shards);
    if (open[shard].push([key, combiner?.toPlain(message)]) === keysInBundle) seal(shard);
    if (yielder.due()) await yielder.yield();
  }
  for (const [shard, { length }] of open.entries()) if (length > 0) seal(shard);
  return batches;
}

export function piecesOfBatch(batch: ShuffleBatch, partition: number): Message[] {
  const bytes = packToKeep(batch);
  const hasRows = batch.bundles.length > 0 || Boolean(batch.rest?.rows.length);
  const pieces: Message[] = [];
  for (let at = 0; at < bytes.length; at += pieceBytes) {
    const key = `${partition}${hasRows ? ' rows' : ''}${at + pieceBytes < bytes.length ? ' more' : ''}`;
    pieces.push({ key, value: bytes.subarray(at, at + pieceBytes) });
  }
  return pieces;
}

export function pieceKeyAt(records: Records, index: number): PieceKey | undefined {
  const [, partition, rows, more] = /^(\d{1,9})( rows)?( more)?$/.exec(keyAt(records, index)) ?? [];
  return partition === undefined ? undefined : { partition: Number(partition), isLast: !more, hasRows: Boolean(rows) };
}

export function holdsRows(records: Records): boolean {
  return Array.from({ length: records.count }, (_, index) => pieceKeyAt(records, index)).some((mark) => mark?.hasRows);
}
