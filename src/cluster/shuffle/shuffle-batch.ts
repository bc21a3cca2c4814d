// A shuffle batch is what one commit of a fold task sends to one shard. A large batch is cut into pieces, which may be
// interleaved with the pieces from other fold tasks.
import type { Delta } from '../../engine/fold/delta.ts';
import type { PartitionProgress } from '../../engine/run/watermark.ts';
import type { Message, Records } from '../../formats/records.ts';
import { packToKeep } from '../../store/packing.ts';
import type { Yielder } from '../../system/yielder.ts';
import { pieceBytes } from '../cluster-log.ts';
import { keyAt } from '../latest.ts';
import { BundleWriter } from './bundle.ts';
import type { PlainRow } from './row-shuffling.ts';
import { shardOf, shardOfBytes } from './shard-of.ts';

/** How far a source partition has been folded. */
export interface PartitionWatermark extends PartitionProgress {
  end: number;
  /** The number of the source's partitions. */
  partitions: number;
  /** The partition's event time: the greatest that it has seen or, while it is idle, the pipeline's. */
  reachedMs: number;
  /** No later shuffle batch from this partition touches a window that ends by this time. */
  watermarkMs: number;
  /** A table's truncate, which ends this batch and is for every shard. */
  truncate?: PlainRow;
}

export interface ShuffleBatch {
  /** The source partition's progress and watermark. The field's name is stored. */
  standing: PartitionWatermark;
  /** The keys and their messages; see `bundle.ts`. */
  bundles: Uint8Array[];
  /** Roughly what those take in memory once they are unpacked. The first format does not say. */
  bytes?: number;
  /** Rows without a key, rejects and counts. Only shard P modulo the number of shards gets those of partition P. */
  rest?: Pick<Delta, 'rows' | 'rejects' | 'records' | 'skipped' | 'lost'> &
    /** The first format lacks these. */
    Partial<Pick<Delta, 'rowInfo' | 'decisions' | 'sourceFailures'>>;
}

/** What the Kafka key of a piece says about it. */
export interface PieceKey {
  partition: number;
  isLast: boolean;
  hasRows: boolean;
}

/** Splits a delta by shard. A shard that gets no keys, rows or counts has no batch. */
export async function shuffleBatchesOf(
  delta: Delta,
  partition: number,
  progress: PartitionWatermark,
  shards: number,
  yielder: Yielder,
): Promise<Map<number, ShuffleBatch>> {
  const batches = new Map<number, ShuffleBatch>();
  const batchFor = (shard: number): ShuffleBatch => {
    const batch = batches.get(shard) ?? { standing: progress, bundles: [] };
    batches.set(shard, batch);
    return batch;
  };
  const { rows, rowInfo, rejects, decisions, records, skipped, lost, sourceFailures, combiner } = delta;
  if (records + lost + sourceFailures + decisions.length + rows.length + rejects.length > 0)
    batchFor(partition % shards).rest = { rows, rowInfo, rejects, decisions, records, skipped, lost, sourceFailures };
  const { shuffling } = combiner;
  if (delta.keys === 0) return batches;
  if (!shuffling) throw new Error("This operator's messages cannot cross the shuffle");
  const bytesEach = delta.allBytes / delta.keys;
  const writers = Array.from({ length: shards }, () => new BundleWriter(shuffling));
  const add = (bytes: Buffer, start: number, end: number, message: unknown): void =>
    writers[shardOfBytes(bytes, start, end, shards)].addInOrder(bytes, start, end, message);
  for (const keys of delta.messages.drainShort(add)) if (yielder.due(keys)) await yielder.yield();
  for (const { address, key, message } of delta.envelopes()) {
    writers[shardOf(address, shards)].add(address, key, message);
    if (yielder.due()) await yielder.yield();
  }
  for (const [shard, writer] of writers.entries()) {
    if (writer.keys === 0) continue;
    Object.assign(batchFor(shard), { bundles: writer.finish(), bytes: Math.ceil(writer.keys * bytesEach) });
  }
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
  return Array.from({ length: records.count }, (_, index) => pieceKeyAt(records, index)).some((key) => key?.hasRows);
}
