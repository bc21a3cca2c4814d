import type { Delta } from '../../engine/fold/delta.ts';
import type { DeltaBuilder } from '../../engine/run/delta-builder.ts';
import { WatermarkTracker } from '../../engine/run/watermark.ts';
import type { PartitionRecord } from '../../engine/state/checkpoint.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import type { Chunk } from '../../plan/source.ts';
import { unpack } from '../../store/packing.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Value } from '../../values/value.ts';
import type { Bundle, PartitionWatermark } from './shuffle-batch.ts';
import type { Opened } from './shuffle-reader.ts';

/** Shuffle batches that only tell the time cause no commit, until they take up this many offsets and should be trimmed. */
const maxIdleOffsets = 1000;

/** A shard goes by what the fold tasks promise, so that all shards close the same windows, and nothing late arrives. */
class ShardWatermarkTracker extends WatermarkTracker {
  override eventTimeMs(): number {
    return this.least('reachedMs');
  }

  override watermarkMs(): number {
    return this.least('watermarkMs');
  }

  private least(time: 'reachedMs' | 'watermarkMs'): number {
    const times = (this.partitions as Partial<PartitionWatermark>[]).map((standing) => standing[time] ?? -Infinity);
    return times.length === 0 ? -Infinity : Math.min(...times);
  }
}

/** The delta builder of a shard: it adds up the shuffle batches of a `ShuffleReader`. */
export class ShuffleDeltaBuilder implements DeltaBuilder {
  readonly watermarks: WatermarkTracker;
  readonly busyThreads = 0;
  /** Every fold task writes to every shard, and a commit for each shuffle batch would swamp the brokers. */
  readonly restMs = 200;
  private readonly yielder: Yielder;
  private readonly notes = new Map<string, Value>();
  private firstOffset: number | undefined;

  constructor({ plan, clock }: CompiledPipeline, committed: readonly PartitionRecord[]) {
    this.watermarks = new ShardWatermarkTracker(committed, plan.time, clock.now());
    this.yielder = new Yielder(clock);
  }

  async add(delta: Delta, chunk: Chunk): Promise<undefined> {
    const { batch, bytes, offset, notes } = chunk as Opened;
    const { bundles, rest } = batch;
    const { end: _end, partitions: _partitions, ...standing } = batch.standing;
    for (const packed of bundles) {
      for (const [key, message] of unpack<Bundle>(packed)) {
        delta.combiner?.addPlain(delta.messageFor(key, 0), message);
        if (this.yielder.due()) await this.yielder.yield();
      }
    }
    if (rest) {
      for (const row of rest.rows) delta.rows.push(row);
      for (const reject of rest.rejects) delta.rejects.push(reject);
      for (const count of ['records', 'skipped', 'lost'] as const) delta[count] += rest[count];
    }
    delta.bytes += bytes;
    const partition = this.watermarks.partitionOf(chunk);
    this.firstOffset ??= offset;
    delta.moved ||=
      bundles.length > 0 || partition.offset !== standing.offset || offset - this.firstOffset >= maxIdleOffsets;
    Object.assign(partition, standing);
    for (const [name, note] of notes) this.notes.set(name, note);
  }

  async complete(delta: Delta): Promise<void> {
    for (const [name, note] of this.notes) delta.notes.set(name, note);
    this.notes.clear();
    this.firstOffset = undefined;
  }

  async begin(): Promise<void> {}

  takeWarnings(): string[] {
    return [];
  }

  async close(): Promise<void> {}
}
