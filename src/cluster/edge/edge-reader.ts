import type { EdgeChunk } from '../../engine/run/edge-source.ts';
import { noRecords } from '../../formats/records.ts';
import type { Reading, Source } from '../../plan/source.ts';
import { unpack } from '../../store/packing.ts';
import { sleep } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { keyAt, valueAt } from '../latest.ts';
import type { TaskContext } from '../tasks/task.ts';
import { type EdgeBatch, pieceKeys } from './edge-batch.ts';

const lookEveryMs = 2000;
/** Aborted writes move the position only when they are this many, since that costs a commit. They fill the edge too. */
const maxIdleOffsets = 1000;

/** The source of a fold task behind an edge: the partition that one shard of `upstream` writes. */
export function edgeReader(upstream: TaskContext, partition: number): Source {
  const { clusterLog, names, entry, plan, clock } = upstream;
  const topic = names.edge.name;

  /** After the last whole batch. `fetchedTo` is also past the marks that end transactions. */
  let next = 0;
  let fetchedTo = 0;
  let isTaken = true;

  /** While the task takes no chunk, as in a pause, only the topic's extent tells how far behind it is. */
  async function followEnd({ grew, signal }: Reading): Promise<void> {
    for (await sleep(clock, lookEveryMs, signal); !signal.aborted; await sleep(clock, lookEveryMs, signal)) {
      const extents = isTaken ? undefined : await clusterLog.extent(topic).catch(() => undefined);
      if (extents && !isTaken && !signal.aborted)
        grew(partition, next + Math.max(0, extents[partition].end - fetchedTo));
    }
  }

  async function* readBatches({ from, until, signal }: Reading): AsyncIterable<EdgeChunk> {
    next = fetchedTo = from.offsets.get(partition) ?? 0;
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
    for await (const fetched of clusterLog.read(topic, partition, reading)) {
      const { records, isLast } = fetched;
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
        next = fetchedTo = offset + 1;
        origins = Math.max(origins, batch.origins);
        readTimeMs = Math.max(readTimeMs, batch.readTimeMs);
        yield chunkOf(batch, next + 1);
      }
      fetchedTo = fetched.next;
      if (pieces.length === 0 && fetchedTo - next > maxIdleOffsets) next = fetchedTo;
      if (isLast) yield chunkOf({ segment: null, watermarkMs: null }, next);
    }
  }

  return {
    async *read(reading) {
      void followEnd(reading);
      try {
        for await (const chunk of readBatches(reading)) {
          isTaken = false;
          yield chunk;
          isTaken = true;
        }
      } catch (error) {
        if (!reading.signal.aborted) throw error;
      }
    },
    whyNoReplay: async () => 'an edge keeps only the rows that have yet to be read',
  };
}
