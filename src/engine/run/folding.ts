import type { Chunk } from '../../plan/source.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Reject } from '../../values/reject.ts';
import type { Delta } from '../fold/delta.ts';
import { Fold } from '../fold/fold.ts';
import { FoldThreads } from '../fold/fold-threads.ts';
import type { PartitionRecord } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { DeltaBuilder, OpenDeltaBuilder } from './delta-builder.ts';
import { WatermarkTracker } from './watermark.ts';

/** Starting a thread costs about what folding this many records does. */
const backlogForThreads = 500_000;

/** The inlet that folds records in this process. `spareThreads` other threads may help with a backlog. */
export function folding(spareThreads = 0): OpenDeltaBuilder {
  return (compiled, committed) => new Folding(compiled, committed, spareThreads);
}

class Folding implements DeltaBuilder {
  readonly watermarks: WatermarkTracker;
  readonly restMs = 0;
  private readonly fold: Fold;
  private threads: FoldThreads | undefined;
  /** A batch is folded wholly here or wholly on the threads, so that each partition's order holds. */
  private foldsElsewhere = false;
  /** By partition: the records behind its last chunk. */
  private readonly backlog = new Map<number, number>();
  private readonly warnings: string[] = [];

  constructor(
    private readonly compiled: CompiledPipeline,
    committed: readonly PartitionRecord[],
    private readonly spareThreads: number,
  ) {
    this.watermarks = new WatermarkTracker(committed, compiled.plan.time, compiled.clock.now());
    this.fold = new Fold(compiled);
  }

  get busyThreads(): number {
    return this.foldsElsewhere ? this.spareThreads : 0;
  }

  async add(delta: Delta, chunk: Chunk, watermarkMs: number): Promise<Reject | undefined> {
    const { watermarks } = this;
    const { records } = chunk;
    const nowMs = this.compiled.clock.now();
    const partition = watermarks.partitionOf(chunk);
    const time = { greatestMs: partition.greatestMs, watermarkMs, nowMs };
    let { count } = records;
    if (this.threads && this.foldsElsewhere && count > 0) {
      delta.bytes += await this.threads.fold(records, chunk.partition, time);
      delta.records += count;
    } else {
      count = this.fold.add(delta, records, chunk.partition, time);
    }
    this.backlog.set(chunk.partition, chunk.end - chunk.next);
    const stopped = count < records.count;
    const taken = stopped ? { ...chunk, records: { ...records, count }, next: records.offsets[count] } : chunk;
    partition.greatestMs = time.greatestMs;
    delta.moved = watermarks.pass(taken, nowMs) || delta.moved;
    delta.lost += chunk.lost ?? 0;
    for (const [name, note] of chunk.notes ?? []) delta.notes.set(name, note);
    return stopped ? delta.rejects.pop() : undefined;
  }

  async complete(whole: Delta): Promise<void> {
    for (const { delta, greatestMs, warnings } of (await this.threads?.gather()) ?? []) {
      await whole.absorb(delta, new Yielder(this.compiled.clock));
      this.warnings.push(...warnings);
      for (const [index, timeMs] of greatestMs) {
        const partition = this.watermarks.partitions[index];
        partition.greatestMs = Math.max(partition.greatestMs, timeMs);
      }
    }
  }

  async begin(delta: Delta): Promise<void> {
    const backlog = [...this.backlog.values()].reduce((sum, records) => sum + records, 0);
    const canShare = this.spareThreads > 0 && delta.combiner?.sharing && !this.compiled.plan.rejects.fail;
    if (canShare && backlog >= backlogForThreads) this.threads ??= new FoldThreads(this.compiled, this.spareThreads);
    if (backlog < backlogForThreads / 100) await this.close();
    this.foldsElsewhere = this.threads?.isReady ?? false;
  }

  takeWarnings(atEnd: boolean): string[] {
    return [...this.warnings.splice(0), ...this.fold.decoder.takeWarnings(atEnd)];
  }

  async close(): Promise<void> {
    const { threads } = this;
    this.threads = undefined;
    await threads?.close();
  }
}
