import type { Delta } from '../../engine/fold/delta.ts';
import type { Message } from '../../formats/records.ts';
import type { SourcePosition } from '../../plan/source.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Value } from '../../values/value.ts';
import type { Transactor } from '../cluster-log.ts';
import { readLatest } from '../latest.ts';
import { checkRevision } from '../manifest/manifest.ts';
import { fenceAsMember } from '../tasks/fence.ts';
import type { TaskContext } from '../tasks/task.ts';
import { type PartitionWatermark, piecesOfBatch, shuffleBatchesOf } from './shuffle-batch.ts';

/** All the state of a fold task, as stored in the control topic. */
export interface FoldRecord {
  revision: number;
  /** The source partition's progress and watermark. The field's name is stored. */
  standing: PartitionWatermark;
  notes: [string, Value][];
  /** Each time the source grew: its new number of partitions, and this task's watermark until then. */
  promisedBefore: [partitions: number, watermarkMs: number][];
}

export const foldKey = (partition: number): string => `fold:${partition}`;

/** Past this many offsets in one partition of the topic of deltas, folding waits for the shard. */
export const maxUnmergedOffsets = 20_000;
const piecesBetweenChecks = 200;

/** Commits a fold task's shuffle batches and position in one Kafka transaction. Unusable after an error. */
export class ShuffleWriter {
  /** By shard: a summary of the progress that it was last sent. */
  private readonly sent = new Map<number, string>();
  /** Whether shards depend on the clock, and so need progress even while no record comes. */
  private readonly followsTime: boolean;
  private piecesSinceCheck = 0;

  /** Fences the partition's earlier owners, then reads where they stopped. */
  static async open(context: TaskContext, partition: number, signal: AbortSignal): Promise<ShuffleWriter> {
    const { clusterLog, names, entry } = context;
    const transactor = await fenceAsMember(context, names.fold(partition));
    const bytes = (await readLatest(clusterLog, names.topics.board.name, { until: 'written', signal })).get(
      foldKey(partition),
    );
    const record = bytes && unpack<FoldRecord>(bytes);
    checkRevision(record?.revision, entry);
    return new ShuffleWriter(context, partition, transactor, record);
  }

  private constructor(
    private readonly context: TaskContext,
    private readonly partition: number,
    private readonly transactor: Transactor,
    /** As of the last commit. */
    public record: FoldRecord | undefined,
  ) {
    const { ttlMs, time, operator } = context.plan;
    const followsClock = time.kind === 'record' && operator.timers !== 'none';
    this.followsTime = ttlMs !== null || time.idleMs !== null || followsClock;
  }

  get checkpoint(): SourcePosition {
    const offset = this.record?.standing.offset ?? null;
    return { offsets: new Map(offset === null ? [] : [[this.partition, offset]]), notes: new Map(this.record?.notes) };
  }

  /** The shards that have not been sent `progress`. */
  shardsWithout(progress: PartitionWatermark): number[] {
    const summary = this.summaryOf(progress);
    return Array.from({ length: this.context.entry.shards }, (_, shard) => shard).filter(
      (shard) => this.sent.get(shard) !== summary,
    );
  }

  /** Shards that get no key are written to only with `toAll`, since each shuffle batch costs its shard a commit. */
  async commit(delta: Delta, progress: PartitionWatermark, toAll: boolean): Promise<void> {
    const { partition, context } = this;
    const { names, entry, clock } = context;
    const batches = await shuffleBatchesOf(delta, partition, progress, entry.shards, new Yielder(clock));
    for (const shard of toAll ? this.shardsWithout(progress) : []) {
      if (!batches.has(shard)) batches.set(shard, { standing: progress, bundles: [] });
    }
    const pieces = new Map<number, Message[]>();
    for (const [shard, batch] of batches) pieces.set(shard, piecesOfBatch(batch, partition));
    const record = this.recordAfter(delta, progress);
    const message = { key: foldKey(partition), value: packToKeep(record) };
    await this.transactor.commit(
      new Map([
        [names.topics.deltas.name, pieces],
        [names.topics.board.name, new Map([[0, [message]]])],
      ]),
    );
    this.record = record;
    for (const shard of batches.keys()) this.sent.set(shard, this.summaryOf(progress));
    this.piecesSinceCheck += Math.max(0, ...Array.from(pieces.values(), ({ length }) => length));
  }

  /** A shard whose backlog is too long for more to be sent, if there is one. */
  async laggingShard(): Promise<number | undefined> {
    if (this.piecesSinceCheck < piecesBetweenChecks) return undefined;
    const { clusterLog, names } = this.context;
    const shard = (await clusterLog.extent(names.topics.deltas.name)).findIndex(
      ({ start, end }) => end - start > maxUnmergedOffsets,
    );
    if (shard >= 0) return shard;
    this.piecesSinceCheck = 0;
    return undefined;
  }

  close(): Promise<void> {
    return this.transactor.close();
  }

  private summaryOf({ offset, partitions, reachedMs, watermarkMs, caughtUpAtMs }: PartitionWatermark): string {
    return [offset, partitions, reachedMs, watermarkMs, this.followsTime ? caughtUpAtMs : caughtUpAtMs === null].join();
  }

  private recordAfter(delta: Delta, progress: PartitionWatermark): FoldRecord {
    const { record } = this;
    const notes = [...new Map([...(record?.notes ?? []), ...delta.notes])].filter(([, note]) => note !== null);
    const promisedBefore = [...(record?.promisedBefore ?? [])];
    if (progress.partitions > (record?.standing.partitions ?? 0)) {
      promisedBefore.push([progress.partitions, record?.standing.watermarkMs ?? -Infinity]);
    }
    return { revision: this.context.entry.revision, standing: progress, notes, promisedBefore };
  }
}
