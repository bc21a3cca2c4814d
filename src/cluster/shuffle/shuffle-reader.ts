import { noRecords } from '../../formats/records.ts';
import type { Chunk, Reading, Source } from '../../plan/source.ts';
import { unpack } from '../../store/packing.ts';
import { Failure } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import type { Value } from '../../values/value.ts';
import { valueAt } from '../latest.ts';
import type { TaskContext } from '../tasks/task.ts';
import { Trimmer } from '../tasks/trimmer.ts';
import { pieceKeyAt, type ShuffleBatch } from './shuffle-batch.ts';

/** A shuffle batch, as a chunk of the source partition that it comes from. */
export interface ShuffleChunk extends Chunk {
  batch: ShuffleBatch;
  bytes: number;
  /** The offset of the batch's last piece in the topic of deltas. */
  offset: number;
  notes: ReadonlyMap<string, Value>;
}

/** The note that holds the offset to resume from: the first piece of the oldest incomplete shuffle batch. */
const resumeNote = 'resume';
/** Resuming there can repeat complete batches, so this note holds where a partition's last merged batch ends. */
const mergedNote = (partition: number): string => `merged:${partition}`;

/** The source of a shard: its partition of the topic of deltas, which it trims behind its commits. */
export class ShuffleReader implements Source {
  private readonly topic: string;
  private readonly trimmer: Trimmer;
  private resumeAt = 0;
  private hasCommitted = false;

  constructor(
    private readonly context: TaskContext,
    private readonly shard: number,
    private readonly committedNotes: () => ReadonlyMap<string, Value>,
    log: Log,
  ) {
    this.topic = context.names.topics.deltas.name;
    this.trimmer = new Trimmer(context, this.topic, shard, () => this.committedResumeAt(), log);
  }

  async *read({ from: { notes }, until, signal }: Reading): AsyncGenerator<ShuffleChunk> {
    const { topic, shard } = this;
    const reading = {
      from: Number(notes.get(resumeNote) ?? 0),
      until: until === 'never' ? until : 'written',
      signal,
    } as const;
    /** The incomplete batch of each source partition, oldest first. */
    const incomplete = new Map<number, { from: number; pieces: Buffer[] }>();
    try {
      for await (const { records } of this.context.clusterLog.read(topic, shard, reading)) {
        for (let index = 0; index < records.count; index++) {
          const [key, piece, offset] = [pieceKeyAt(records, index), valueAt(records, index), records.offsets[index]];
          if (!key || !piece) {
            throw new Failure(
              `Offset ${offset} of partition ${shard} of topic ${topic} is not weir's. Let nothing else write there, and use "weir reset".`,
            );
          }
          const { partition } = key;
          if (offset <= Number(notes.get(mergedNote(partition)) ?? -1)) continue;
          const { from, pieces } = incomplete.get(partition) ?? { from: offset, pieces: [] };
          if (!key.isLast) {
            incomplete.set(partition, { from, pieces: [...pieces, Buffer.from(piece)] });
            continue;
          }
          incomplete.delete(partition);
          const [oldest] = incomplete.values();
          yield chunkOf(Buffer.concat([...pieces, piece]), partition, offset, oldest?.from ?? offset + 1);
        }
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  async whyNoReplay(): Promise<string> {
    return 'deltas are deleted once they are merged';
  }

  committed(): void {
    this.hasCommitted = true;
  }

  close(): Promise<void> {
    // The store may be closed before the last trim begins.
    this.committedResumeAt();
    return this.trimmer.close();
  }

  /** Commits are far more frequent than trims, so the store is read only for those. */
  private committedResumeAt(): number {
    if (this.hasCommitted) this.resumeAt = Number(this.committedNotes().get(resumeNote) ?? 0);
    this.hasCommitted = false;
    return this.resumeAt;
  }
}

function chunkOf(bytes: Buffer, partition: number, offset: number, resumeAt: number): ShuffleChunk {
  const batch = unpack<ShuffleBatch>(bytes);
  const { partitions, end, caughtUpAtMs } = batch.standing;
  const notes = new Map([
    [resumeNote, resumeAt],
    [mergedNote(partition), offset],
  ]);
  const next = batch.standing.offset ?? 0;
  return {
    records: noRecords,
    partition,
    partitions,
    next,
    end,
    asOfMs: caughtUpAtMs ?? 0,
    batch,
    bytes: bytes.length,
    offset,
    notes,
  };
}
