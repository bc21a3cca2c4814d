import type { Delta } from '../../engine/fold/delta.ts';
import type { DeltaBuilder } from '../../engine/run/delta-builder.ts';
import { isEdgeChunk } from '../../engine/run/edge-source.ts';
import { folding } from '../../engine/run/folding.ts';
import { Prefetcher } from '../../engine/run/prefetcher.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { failureAt } from '../../engine/state/rejects.ts';
import type { Chunk, Source, SourcePosition } from '../../plan/source.ts';
import { atMost } from '../../system/clock.ts';
import type { Notifier } from '../../system/notifier.ts';
import { FoldPace } from '../shuffle/commit-pace.ts';
import { partitionWatermarkOf, trackedPartitions } from '../shuffle/partition-watermark.ts';
import { deltaToShuffle, truncateIn } from '../shuffle/row-shuffling.ts';
import type { PartitionWatermark } from '../shuffle/shuffle-batch.ts';
import type { ShuffleWriter } from '../shuffle/shuffle-writer.ts';
import { foldInputOf, trackedIndexOf } from './fold-numbers.ts';
import type { TaskContext } from './task.ts';

export interface FoldWatcher {
  end: number | null;
  committed(offset: number | null): void;
  waiting(sentence: string | null): void;
  warn(sentence: string): void;
}

interface RunContext {
  source: Source;
  /** Notified when `isPaused` changes. */
  notifier: Notifier;
  stop: AbortSignal;
  watcher: FoldWatcher;
  isPaused(): boolean;
}

const laggingPollMs = 1000;
const closeWithinMs = 1000;

/** Folds and commits one partition until it ends or the task stops. */
export class FoldRun {
  private readonly deltaBuilder: DeltaBuilder;
  /** What it reads, by the source's number and by the engine's. */
  private readonly partition: number;
  private readonly index: number;
  private delta: Delta;
  private lastSent: Pick<PartitionWatermark, 'reachedMs' | 'watermarkMs'>;
  private hasFetched = false;
  private readonly pace: FoldPace;

  constructor(
    private readonly context: TaskContext,
    private readonly fold: number,
    private readonly compiled: CompiledPipeline,
    private readonly writer: ShuffleWriter,
    watermarkMs: number,
    private readonly options: RunContext,
  ) {
    const stored = writer.record?.standing;
    this.partition = foldInputOf(context.plan, context.shards, fold).partition;
    this.index = trackedIndexOf(context.plan, context.shards, fold);
    this.deltaBuilder = folding(0, context.replay)(compiled, trackedPartitions(context, fold, stored), writer.store);
    this.delta = deltaToShuffle(compiled);
    this.pace = new FoldPace(context.clock, context.entry.shards);
    this.lastSent = { reachedMs: stored?.reachedMs ?? -Infinity, watermarkMs };
  }

  toEnd(): Promise<void> {
    return this.readAndFinish().finally(() => this.deltaBuilder.close());
  }

  private async readAndFinish(): Promise<void> {
    const { source, stop, notifier, watcher } = this.options;
    const closing = new AbortController();
    const chunks = source.read({
      from: { offsets: this.offsets(), notes: this.writer.checkpoint.notes },
      until: this.context.replay?.until ?? (this.context.once ? 'now' : 'never'),
      signal: AbortSignal.any([stop, closing.signal]),
      waiting: (sentence) => watcher.waiting(sentence),
      grew(_, end) {
        watcher.end = end;
      },
    });
    const prefetcher = new Prefetcher(chunks, notifier.notify);
    try {
      await this.readAll(prefetcher);
    } finally {
      closing.abort();
      await atMost(this.context.clock, closeWithinMs, prefetcher.close());
    }
    if (!stop.aborted) for (const sentence of this.deltaBuilder.takeWarnings(true)) watcher.warn(sentence);
    await this.flush();
  }

  /** As of the last commit, by the source's own number for the partition. */
  private offsets(): SourcePosition['offsets'] {
    return new Map(Array.from(this.writer.checkpoint.offsets.values(), (offset) => [this.partition, offset]));
  }

  /** The chunk, with partitions numbered as the engine has them. */
  private renumbered(chunk: Chunk): Chunk {
    const { index, partition } = this;
    const partitions = isEdgeChunk(chunk) ? index + 1 : chunk.partitions + index - partition;
    return { ...chunk, partition: index, partitions };
  }

  private async readAll(prefetcher: Prefetcher): Promise<void> {
    const { notifier, stop, watcher } = this.options;
    // Even a task that starts paused asks for a first chunk, which tells where the partition ends.
    while (this.hasFetched ? await this.waitForRoom() : !stop.aborted) {
      const chunk = await prefetcher.take();
      if (chunk === 'ended') return;
      if (chunk) {
        this.hasFetched = true;
        watcher.end = chunk.end;
        const committed = { watermarkMs: this.lastSent.watermarkMs, timersMs: -Infinity };
        const { stoppedAt, rest } = await this.deltaBuilder.add(this.delta, this.renumbered(chunk), committed);
        if (rest) prefetcher.putBack({ ...rest, partition: chunk.partition, partitions: chunk.partitions });
        if (stoppedAt) {
          // A file and an edge go on only from the start of a chunk, so that the record is met again.
          if (!chunk.records.file && !isEdgeChunk(chunk)) await this.flush();
          throw failureAt(stoppedAt);
        }
      }
      const waitMs = this.commitInMs();
      if (waitMs <= 0) await this.commit(this.pace.progressInMs() <= 0);
      else if (!chunk && !prefetcher.hasAnswer) await notifier.wait(waitMs, stop);
    }
  }

  /** Returns false once the task is stopping. `run --once` merges only after folding, so it never waits for a shard. */
  private async waitForRoom(): Promise<boolean> {
    const { notifier, stop, watcher, isPaused } = this.options;
    for (let hasWaited = false; !stop.aborted; hasWaited = true) {
      const lagging = this.context.once ? undefined : await this.writer.laggingShard();
      if (lagging !== undefined) watcher.waiting(`Reading waits until shard ${lagging} has merged what it was sent.`);
      else if (hasWaited) watcher.waiting(null);
      if (lagging === undefined && !isPaused()) return true;
      await this.flush();
      await notifier.wait(laggingPollMs, stop);
    }
    return false;
  }

  private commitInMs(): number {
    const { delta, index, pace } = this;
    const { partitions } = this.deltaBuilder.watermarks;
    if (delta.isEmpty) return this.hasUnsentProgress() ? pace.progressInMs() : Infinity;
    if (pace.isFull(delta, partitions.length)) return 0;
    // Each commit should show a state that the upstream shard has had.
    if (delta.isPartial) return Infinity;
    return pace.commitInMs(partitions[index].caughtUpAtMs !== null, partitions.length);
  }

  private progress(): PartitionWatermark {
    return partitionWatermarkOf(
      this.context,
      this.deltaBuilder.watermarks,
      this.fold,
      this.options.watcher.end ?? 0,
      this.lastSent,
    );
  }

  private hasUnsentProgress(): boolean {
    return this.hasFetched && this.writer.shardsWithout(this.progress()).length > 0;
  }

  private async flush(): Promise<void> {
    if (!this.delta.isEmpty || this.hasUnsentProgress()) await this.commit(true);
  }

  private async commit(toAll: boolean): Promise<void> {
    const { delta, writer, options } = this;
    this.pace.began(toAll);
    await this.deltaBuilder.complete(delta);
    const truncate = truncateIn(delta);
    const progress = { ...this.progress(), truncate };
    this.delta = deltaToShuffle(this.compiled);
    this.lastSent = progress;
    await writer.commit(delta, progress, toAll || truncate !== undefined);
    this.pace.ended();
    // A replay must not be taken for progress by the source's consumer group.
    if (!this.context.replay) options.source.committed?.(this.offsets());
    options.watcher.committed(progress.offset);
    for (const sentence of this.deltaBuilder.takeWarnings(false)) options.watcher.warn(sentence);
  }
}
