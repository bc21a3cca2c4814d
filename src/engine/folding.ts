import type { Chunk } from '../sources/source.ts';
import { Breath } from '../system/breath.ts';
import type { Reject } from '../values/reject.ts';
import type { Build } from './build.ts';
import type { Delta } from './delta.ts';
import { Fold } from './fold.ts';
import { FoldThreads } from './fold-threads.ts';
import type { Inlet, OpenInlet } from './inlet.ts';
import type { PartitionRecord } from './ledger.ts';
import { Progress } from './progress.ts';

/** Starting a thread costs about what folding this many records does. */
const backlogForThreads = 500_000;

/** The inlet that folds records in this process. `spareThreads` other threads may help with a backlog. */
export function folding(spareThreads = 0): OpenInlet {
  return (build, committed) => new Folding(build, committed, spareThreads);
}

class Folding implements Inlet {
  readonly progress: Progress;
  readonly restMs = 0;
  private readonly fold: Fold;
  private threads: FoldThreads | undefined;
  /** A batch is folded wholly here or wholly on the threads, so that each partition's order holds. */
  private foldsElsewhere = false;
  /** By partition: the records behind its last chunk. */
  private readonly backlog = new Map<number, number>();
  private readonly warnings: string[] = [];

  constructor(
    private readonly build: Build,
    committed: readonly PartitionRecord[],
    private readonly spareThreads: number,
  ) {
    this.progress = new Progress(committed, build.plan.time, build.clock.now());
    this.fold = new Fold(build);
  }

  get busyThreads(): number {
    return this.foldsElsewhere ? this.spareThreads : 0;
  }

  async add(delta: Delta, chunk: Chunk, watermarkMs: number): Promise<Reject | undefined> {
    const { progress } = this;
    const { records } = chunk;
    const nowMs = this.build.clock.now();
    const partition = progress.partitionOf(chunk);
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
    delta.moved = progress.pass(taken, nowMs) || delta.moved;
    delta.lost += chunk.lost ?? 0;
    for (const [name, note] of chunk.notes ?? []) delta.notes.set(name, note);
    return stopped ? delta.rejects.pop() : undefined;
  }

  async complete(whole: Delta): Promise<void> {
    for (const { delta, greatestMs, warnings } of (await this.threads?.gather()) ?? []) {
      await whole.absorb(delta, new Breath(this.build.clock));
      this.warnings.push(...warnings);
      for (const [index, timeMs] of greatestMs) {
        const partition = this.progress.partitions[index];
        partition.greatestMs = Math.max(partition.greatestMs, timeMs);
      }
    }
  }

  async begin(delta: Delta): Promise<void> {
    const backlog = [...this.backlog.values()].reduce((sum, records) => sum + records, 0);
    const canShare = this.spareThreads > 0 && delta.post?.sharing && !this.build.plan.rejects.fail;
    if (canShare && backlog >= backlogForThreads) this.threads ??= new FoldThreads(this.build, this.spareThreads);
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
