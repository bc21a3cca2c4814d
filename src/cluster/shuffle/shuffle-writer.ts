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

/** All the state of a fold task. It lies on the control topic. */
export interface FoldRecord {
  revision: number;
  standing: PartitionWatermark;
  notes: [string, Value][];
  /** For each partition that was added later: the last watermark that this one promised before it knew. */
  promisedBefore: [partitions: number, watermarkMs: number][];
}

export const foldKey = (partition: number): string => `fold:${partition}`;

/** Past this many offsets in one partition of the topic of deltas, folding waits for the shard. */
export const maxUnmergedOffsets = 20_000;
const piecesBetweenLooks = 200;

/** The commit of a fold task: its shuffle batches and its position in one Kafka transaction. After an error, drop it. */
export class ShuffleWriter {
  /** By shard: the news that it was last sent. */
  private readonly told = new Map<number, string>();
  /** Whether shards need to hear that time passes while no record comes. */
  private readonly tellsTime: boolean;
  private piecesSinceLook = 0;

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
    const { ttlMs, time, work } = context.plan;
    const followsClock = time.field === null && work.kind === 'actor' && work.plan.actor.wake !== undefined;
    this.tellsTime = ttlMs !== null || time.idleMs !== null || followsClock;
  }

  get checkpoint(): SourcePosition {
    const offset = this.record?.standing.offset ?? null;
    return { offsets: new Map(offset === null ? [] : [[this.partition, offset]]), notes: new Map(this.record?.notes) };
  }

  /** The shards that have not heard of `standing`. */
  uninformed(standing: PartitionWatermark): number[] {
    const news = this.newsOf(standing);
    return Array.from({ length: this.context.shards }, (_, shard) => shard).filter(
      (shard) => this.told.get(shard) !== news,
    );
  }

  /** Shards that get no key are written to only with `toAll`, since each shuffle batch costs its shard a commit. */
  async commit(delta: Delta, standing: PartitionWatermark, toAll: boolean): Promise<void> {
    const { partition, context } = this;
    const { names, shards, clock } = context;
    const batches = await shuffleBatchesOf(delta, partition, standing, shards, new Yielder(clock));
    for (const shard of toAll ? this.uninformed(standing) : []) {
      if (!batches.has(shard)) batches.set(shard, { standing, bundles: [] });
    }
    const pieces = new Map<number, Message[]>();
    for (const [shard, batch] of batches) pieces.set(shard, piecesOfBatch(batch, partition));
    const record = this.recordAfter(delta, standing);
    const word = { key: foldKey(partition), value: packToKeep(record) };
    await this.transactor.commit(
      new Map([
        [names.topics.deltas.name, pieces],
        [names.topics.board.name, new Map([[0, [word]]])],
      ]),
    );
    this.record = record;
    for (const shard of batches.keys()) this.told.set(shard, this.newsOf(standing));
    this.piecesSinceLook += Math.max(0, ...Array.from(pieces.values(), ({ length }) => length));
  }

  /** A shard that is too far behind to be sent more, if there is one. */
  async laggard(): Promise<number | undefined> {
    if (this.piecesSinceLook < piecesBetweenLooks) return undefined;
    const { clusterLog, names } = this.context;
    const shard = (await clusterLog.extent(names.topics.deltas.name)).findIndex(
      ({ start, end }) => end - start > maxUnmergedOffsets,
    );
    if (shard >= 0) return shard;
    this.piecesSinceLook = 0;
    return undefined;
  }

  close(): Promise<void> {
    return this.transactor.close();
  }

  private newsOf({ offset, partitions, reachedMs, watermarkMs, caughtUpAtMs }: PartitionWatermark): string {
    return [offset, partitions, reachedMs, watermarkMs, this.tellsTime ? caughtUpAtMs : caughtUpAtMs === null].join();
  }

  private recordAfter(delta: Delta, standing: PartitionWatermark): FoldRecord {
    const { record } = this;
    const notes = [...new Map([...(record?.notes ?? []), ...delta.notes])].filter(([, note]) => note !== null);
    const promisedBefore = [...(record?.promisedBefore ?? [])];
    if (standing.partitions > (record?.standing.partitions ?? 0)) {
      promisedBefore.push([standing.partitions, record?.standing.watermarkMs ?? -Infinity]);
    }
    return { revision: this.context.entry.revision, standing, notes, promisedBefore };
  }
}
