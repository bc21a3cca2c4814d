import { Arrivals } from '../../engine/fold/arrivals.ts';
import type { Delta } from '../../engine/fold/delta.ts';
import type { Added, DeltaBuilder } from '../../engine/run/delta-builder.ts';
import { type PartitionProgress, WatermarkTracker } from '../../engine/run/watermark.ts';
import type { PartitionRecord } from '../../engine/state/checkpoint.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import type { Chunk } from '../../plan/source.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Row, Value } from '../../values/value.ts';
import { ShardPace } from './commit-pace.ts';
import { shufflingOf } from './row-shuffling.ts';
import type { PartitionWatermark } from './shuffle-batch.ts';
import type { ShuffleChunk } from './shuffle-reader.ts';
import { addBundles } from './sorted-runs.ts';

/** Batches that carry only a watermark cause no commit, until this many offsets are waiting to be trimmed. */
const maxIdleOffsets = 1000;
const tellReadTimeEveryMs = 500;

/** A fold task that is caught up says so only once, so a shard stores what it has heard. */
type ShardPartition = PartitionProgress & { isBehind?: boolean };

/** A shard follows the fold tasks' watermarks, so all shards close the same windows, and no late row reaches one. */
class ShardWatermarkTracker extends WatermarkTracker {
  override eventTimeMs(): number {
    return this.least('reachedMs');
  }

  override watermarkMs(): number {
    return this.least('watermarkMs');
  }

  protected override hasUnread({ offset, isBehind }: ShardPartition): boolean {
    return offset === null || isBehind === true;
  }

  private least(time: 'reachedMs' | 'watermarkMs'): number {
    const times = (this.partitions as Partial<PartitionWatermark>[]).map((progress) => progress[time] ?? -Infinity);
    return times.length === 0 ? -Infinity : Math.min(...times);
  }
}

/** The delta builder of a shard: it adds up the shuffle batches of a `ShuffleReader`. */
export class ShuffleDeltaBuilder implements DeltaBuilder {
  readonly watermarks: WatermarkTracker;
  readonly busyThreads = 0;
  readonly restMs = ShardPace.restMs;
  private readonly pace: ShardPace;
  private readonly yielder: Yielder;
  private readonly notes = new Map<string, Value>();
  private firstOffset: number | undefined;
  private readonly nullKey: Row;
  /** The read time at the last commit. */
  private toldReadTimeMs = -Infinity;

  constructor(
    { plan, clock }: CompiledPipeline,
    committed: readonly PartitionRecord[],
    /** Whether the readers of its edge must hear how far it has read by the clock. */
    private readonly tellsReadTime = false,
  ) {
    this.nullKey = plan.key.map(() => null);
    this.watermarks = new ShardWatermarkTracker(committed, plan.time, clock);
    this.yielder = new Yielder(clock);
    this.pace = new ShardPace(clock);
  }

  restLeftMs(delta: Delta): number {
    return this.pace.restLeftMs(delta);
  }

  async add(delta: Delta, chunk: Chunk): Promise<Added> {
    const { batch, bytes, offset, notes } = chunk as ShuffleChunk;
    const { bundles, rest } = batch;
    const { end: _end, partitions: _partitions, truncate, ...progress } = batch.standing;
    const shuffling = shufflingOf(delta.combiner);
    if (delta.combiner instanceof Arrivals) delta.combiner.countBeforeBatch = delta.combiner.count;
    await addBundles(delta, batch, shuffling, this.yielder);
    if (truncate) shuffling.addPlain(delta.messageFor(this.nullKey, 0), [truncate]);
    if (rest) {
      for (const row of rest.rows) delta.rows.push(row);
      for (const info of rest.rowInfo ?? []) delta.rowInfo.push(info);
      for (const decision of rest.decisions ?? []) delta.decisions.push(decision);
      for (const reject of rest.rejects) delta.rejects.push(reject);
      for (const count of ['records', 'skipped', 'lost', 'sourceFailures'] as const) delta[count] += rest[count] ?? 0;
    }
    delta.bytes += bytes;
    const partition = this.watermarks.partitionOf(chunk);
    this.firstOffset ??= offset;
    const isBehind = progress.caughtUpAtMs === null;
    const hasNews =
      partition.offset !== progress.offset || ((partition as ShardPartition).isBehind === true && !isBehind);
    delta.moved ||= bundles.length > 0 || hasNews || offset - this.firstOffset >= maxIdleOffsets;
    Object.assign(partition, progress, { isBehind });
    delta.moved ||= this.tellsReadTime && this.watermarks.readTimeMs() > this.toldReadTimeMs + tellReadTimeEveryMs;
    this.pace.added(chunk.partition, isBehind, !delta.isEmpty);
    for (const [name, note] of notes) this.notes.set(name, note);
    return {};
  }

  async complete(delta: Delta): Promise<void> {
    this.pace.began();
    for (const [name, note] of this.notes) delta.notes.set(name, note);
    this.notes.clear();
    this.firstOffset = undefined;
    this.toldReadTimeMs = this.watermarks.readTimeMs();
  }

  async begin(): Promise<void> {
    this.pace.ended();
  }

  takeWarnings(): string[] {
    return [];
  }

  async close(): Promise<void> {}
}
