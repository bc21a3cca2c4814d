import type { Delta } from '../../engine/fold/delta.ts';
import { Lookups } from '../../engine/fold/lookups.ts';
import type { Outgoing } from '../../formats/message-block.ts';
import type { Message } from '../../formats/records.ts';
import { lookupsOf } from '../../lookup/plan.ts';
import type { SourcePosition } from '../../plan/source.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Value } from '../../values/value.ts';
import type { Transactor } from '../cluster-log.ts';
import { readLatest } from '../latest.ts';
import { checkRevision } from '../manifest/manifest.ts';
import { FoldLookups, lookupsPlaceOf } from '../source/fold-lookups.ts';
import { changeNotes, type Note, separateNotes } from '../source/fold-notes.ts';
import { lookupsTopic } from '../source/topics.ts';
import { followsClock } from '../tasks/clock-readers.ts';
import { fenceAsMember } from '../tasks/fence.ts';
import type { TaskContext } from '../tasks/task.ts';
import { type PartitionWatermark, piecesOfBatch, shuffleBatchesOf } from './shuffle-batch.ts';

/** All the state of a fold task, as stored in the control topic. */
export interface FoldRecord {
  revision: number;
  /** The source partition's progress and watermark. The field's name is stored. */
  standing: PartitionWatermark;
  /** Not all of them; see `fold-notes.ts`. */
  notes: Note[];
  /** Each time the source grew: its new number of partitions, and this task's watermark until then. */
  promisedBefore: [partitions: number, watermarkMs: number][];
}

export const foldKey = (partition: number): string => `fold:${partition}`;

/** Where a fold task stands, with all its source's notes, by the latest values of its control topic. */
export function readFoldPosition(latest: ReadonlyMap<string, Buffer>, partition: number): SourcePosition {
  const bytes = latest.get(foldKey(partition));
  return positionOf(partition, bytes && unpack<FoldRecord>(bytes), separateNotes(latest, partition));
}

function positionOf(partition: number, record: FoldRecord | undefined, separate: Map<string, Value>): SourcePosition {
  const offset = record?.standing.offset ?? null;
  return {
    offsets: new Map(offset === null ? [] : [[partition, offset]]),
    // A bucket can have a million notes, and after a commit only the offsets are wanted.
    get notes() {
      return new Map([...(record?.notes ?? []), ...separate]);
    },
  };
}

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
  /** Set by `openLookups`, for a pipeline that has any. */
  store: FoldLookups | undefined;

  /** Fences the partition's earlier owners, then reads where they stopped. */
  static async open(context: TaskContext, partition: number, signal: AbortSignal): Promise<ShuffleWriter> {
    const { clusterLog, names, entry, name, plan } = context;
    const { id, topics } = names.fold(partition);
    const hasLookups = lookupsOf(plan.steps).length > 0;
    if (hasLookups) await clusterLog.ensure(lookupsTopic(name, plan.name));
    const written = hasLookups ? [...topics, lookupsPlaceOf(context, partition)] : topics;
    const transactor = await fenceAsMember(context, { id, topics: written });
    const latest = await readLatest(clusterLog, names.topics.board.name, { until: 'written', signal });
    const bytes = latest.get(foldKey(partition));
    const record = bytes && unpack<FoldRecord>(bytes);
    checkRevision(record?.revision, entry);
    return new ShuffleWriter(context, partition, transactor, record, separateNotes(latest, partition));
  }

  private constructor(
    private readonly context: TaskContext,
    private readonly partition: number,
    private readonly transactor: Transactor,
    /** As of the last commit. */
    public record: FoldRecord | undefined,
    private readonly separate: Map<string, Value>,
  ) {
    this.followsTime = followsClock(context.plan, context.pipelines);
  }

  get checkpoint(): SourcePosition {
    return positionOf(this.partition, this.record, this.separate);
  }

  /** Call it before folding. The writer must then be closed. */
  async openLookups(signal: AbortSignal): Promise<void> {
    const { context, partition } = this;
    if (lookupsOf(context.plan.steps).length > 0) this.store ??= await FoldLookups.open(context, partition, signal);
  }

  /** The shards that have not been sent `progress`. */
  shardsWithout(progress: PartitionWatermark): number[] {
    const summary = this.summaryOf(progress);
    return Array.from({ length: this.context.entry.shards }, (_, shard) => shard).filter(
      (shard) => this.sent.get(shard) !== summary,
    );
  }

  /**
   * A shuffle batch costs its shard a commit. So shards that get no key are written to only with `toAll`, or if most
   * get keys, since the others then commit for another partition's keys anyway.
   */
  async commit(delta: Delta, progress: PartitionWatermark, toAll: boolean): Promise<void> {
    const { partition, context } = this;
    const { names, entry, clock } = context;
    const batches = await shuffleBatchesOf(delta, partition, progress, entry.shards, new Yielder(clock));
    for (const shard of toAll || batches.size * 2 > entry.shards ? this.shardsWithout(progress) : []) {
      if (!batches.has(shard)) batches.set(shard, { standing: progress, bundles: [] });
    }
    const pieces = new Map<number, Message[]>();
    for (const [shard, batch] of batches) pieces.set(shard, piecesOfBatch(batch, partition));
    const { notes, messages } = changeNotes(partition, this.record?.notes ?? [], this.separate, delta.notes);
    const record = this.recordAfter(notes, progress);
    messages.push({ key: foldKey(partition), value: packToKeep(record) });
    const writes = new Map([
      [names.topics.deltas.name, pieces],
      [names.topics.board.name, new Map([[0, messages]])],
    ]);
    await this.send(writes, delta);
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

  async close(): Promise<void> {
    await Promise.all([this.store?.close(), this.transactor.close()]);
  }

  /** The versions of lookup tables are committed with the records that saw them. */
  private async send(writes: Map<string, Map<number, Outgoing[]>>, { lookups }: Delta): Promise<void> {
    const { store, transactor } = this;
    if (!store || !lookups || (lookups instanceof Lookups && !lookups.hasChanged))
      return void (await transactor.commit(writes));
    const { topic, partitions } = lookupsPlaceOf(this.context, this.partition);
    await store.write(
      (state) => lookups.save(state),
      async (messages) => void (await transactor.commit(writes.set(topic, new Map([[partitions[0], messages]])))),
    );
  }

  private summaryOf({ offset, partitions, reachedMs, watermarkMs, caughtUpAtMs }: PartitionWatermark): string {
    return [offset, partitions, reachedMs, watermarkMs, this.followsTime ? caughtUpAtMs : caughtUpAtMs === null].join();
  }

  private recordAfter(notes: Note[], progress: PartitionWatermark): FoldRecord {
    const { record } = this;
    const promisedBefore = [...(record?.promisedBefore ?? [])];
    if (progress.partitions > (record?.standing.partitions ?? 0)) {
      promisedBefore.push([progress.partitions, record?.standing.watermarkMs ?? -Infinity]);
    }
    return { revision: this.context.entry.revision, standing: progress, notes, promisedBefore };
  }
}
