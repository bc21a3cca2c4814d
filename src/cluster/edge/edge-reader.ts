import type { EdgeChunk } from '../../engine/run/edge-source.ts';
import { noRecords } from '../../formats/records.ts';
import type { Reading, Source } from '../../plan/source.ts';
import { unpack } from '../../store/packing.ts';
import { Failure } from '../../system/failure.ts';
import { keyAt, valueAt } from '../latest.ts';
import type { TaskContext } from '../tasks/task.ts';
import { type EdgeBatch, pieceKeys } from './edge-batch.ts';

/** The source of a fold task behind an edge: the partition that one shard of `upstream` writes. */
export function edgeReader(upstream: TaskContext, partition: number): Source {
  const { clusterLog, names, entry, plan } = upstream;
  const topic = names.edge.name;

  async function* readBatches({ from, until, signal }: Reading): AsyncIterable<EdgeChunk> {
    let next = from.offsets.get(partition) ?? 0;
    let origins = 1;
    let readTimeMs = -Infinity;
    const chunkOf = ({ segment, watermarkMs }: Pick<EdgeBatch, 'segment' | 'watermarkMs'>, end: number): EdgeChunk => ({
      records: noRecords,
      partition,
      partitions: entry.shards,
      next,
      end,
      asOfMs: readTimeMs,
      edge: { segment: segment ?? undefined, watermarkMs, origins, isUpstreamBehind: false, isExhausted: false },
    });
    let pieces: Buffer[] = [];
    const reading = { from: next, until: until === 'never' ? until : 'written', signal } as const;
    for await (const { records, isLast } of clusterLog.read(topic, partition, reading)) {
      for (let index = 0; index < records.count; index++) {
        const [key, piece, offset] = [keyAt(records, index), valueAt(records, index), records.offsets[index]];
        if (!piece || (key !== pieceKeys.last && key !== pieceKeys.more)) {
          throw new Failure(
            `Offset ${offset} of partition ${partition} of topic ${topic} is not weir's. ` +
              `Let nothing else write there, and use "weir reset ${plan.name}".`,
          );
        }
        pieces.push(Buffer.from(piece));
        if (key === pieceKeys.more) continue;
        const batch = unpack<EdgeBatch>(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
        pieces = [];
        next = offset + 1;
        origins = Math.max(origins, batch.origins);
        readTimeMs = Math.max(readTimeMs, batch.readTimeMs);
        yield chunkOf(batch, next + 1);
      }
      if (isLast) yield chunkOf({ segment: null, watermarkMs: null }, next);
    }
  }

  return {
    async *read(reading) {
      try {
        yield* readBatches(reading);
      } catch (error) {
        if (!reading.signal.aborted) throw error;
      }
    },
    whyNoReplay: async () => 'an edge keeps only the rows that have yet to be read',
  };
}
