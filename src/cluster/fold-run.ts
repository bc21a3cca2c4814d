import type { Build } from '../engine/build.ts';
import { type Delta, emptyDelta } from '../engine/delta.ts';
import { folding } from '../engine/folding.ts';
import type { Inlet } from '../engine/inlet.ts';
import { Intake } from '../engine/intake.ts';
import { unreadPartition } from '../engine/ledger.ts';
import { failureAt } from '../engine/rejects.ts';
import type { Source } from '../sources/source.ts';
import type { Bell } from '../system/bell.ts';
import { atMost, leftOfWaitMs } from '../system/clock.ts';
import type { Dispatch } from './dispatch.ts';
import { standingOf } from './horizon.ts';
import type { Standing } from './letters.ts';
import type { TaskContext } from './task.ts';

export interface FoldWatcher {
  end: number | null;
  committed(offset: number | null): void;
  waiting(sentence: string | null): void;
  warn(sentence: string): void;
}

interface Surroundings {
  source: Source;
  /** Rung when `isPaused` changes. */
  bell: Bell;
  stop: AbortSignal;
  watcher: FoldWatcher;
  isPaused(): boolean;
}

/** Every commit costs each shard one too, so a backlog is folded in long batches. */
const backlogBatchMs = 2000;
const restMs = 200;
/** Shards that got no key hear of the position and the watermark no oftener than this. */
const newsEveryMs = 250;
/** An instance folds many partitions at once. */
const maxDeltaBytes = 32 * 1024 * 1024;
const laggardLookMs = 1000;
const closeWithinMs = 1000;

/** Folds and commits one partition until it ends or the task stops. */
export class FoldRun {
  private readonly inlet: Inlet;
  private delta: Delta;
  private promised: Pick<Standing, 'reachedMs' | 'watermarkMs'>;
  private hasHeard = false;
  private heldSinceMs: number | undefined;
  private committedAtMs = -Infinity;
  private toldAllAtMs = -Infinity;

  constructor(
    private readonly context: TaskContext,
    private readonly partition: number,
    private readonly build: Build,
    private readonly dispatch: Dispatch,
    watermarkMs: number,
    private readonly around: Surroundings,
  ) {
    const stored = dispatch.record?.standing;
    const known = Array.from({ length: stored?.partitions ?? 0 }, (_, each) =>
      each === partition && stored ? stored : unreadPartition,
    );
    this.inlet = folding()(build, known);
    this.delta = emptyDelta(build);
    this.promised = { reachedMs: stored?.reachedMs ?? -Infinity, watermarkMs };
  }

  async toEnd(): Promise<void> {
    const { source, stop, bell, watcher } = this.around;
    const closing = new AbortController();
    const chunks = source.read({
      from: this.dispatch.checkpoint,
      until: this.context.once ? 'now' : 'never',
      signal: AbortSignal.any([stop, closing.signal]),
      waiting: (sentence) => watcher.waiting(sentence),
      grew(_, end) {
        watcher.end = end;
      },
    });
    const intake = new Intake(chunks, bell.ring);
    try {
      await this.readAll(intake);
    } finally {
      closing.abort();
      await atMost(this.context.clock, closeWithinMs, intake.close());
    }
    if (!stop.aborted) for (const sentence of this.inlet.takeWarnings(true)) watcher.warn(sentence);
    await this.flush();
  }

  private async readAll(intake: Intake): Promise<void> {
    const { bell, stop, watcher } = this.around;
    // Even a task that starts paused asks for a first chunk, which tells where the partition ends.
    while (this.hasHeard ? await this.waitForRoom() : !stop.aborted) {
      const chunk = await intake.take();
      if (chunk === 'ended') return;
      if (chunk) {
        this.hasHeard = true;
        watcher.end = chunk.end;
        const stoppedAt = await this.inlet.add(this.delta, chunk, this.promised.watermarkMs);
        if (stoppedAt) {
          await this.flush();
          throw failureAt(stoppedAt);
        }
      }
      const waitMs = this.commitInMs();
      if (waitMs <= 0) await this.commit(leftOfWaitMs(this.context.clock, this.toldAllAtMs, newsEveryMs) <= 0);
      else if (!chunk && !intake.hasAnswer) await bell.wait(waitMs, stop);
    }
  }

  /** Returns false once the task is stopping. One run merges only after folding, so it waits for no shard. */
  private async waitForRoom(): Promise<boolean> {
    const { bell, stop, watcher, isPaused } = this.around;
    for (let hasWaited = false; !stop.aborted; hasWaited = true) {
      const laggard = this.context.once ? undefined : await this.dispatch.laggard();
      if (laggard !== undefined) watcher.waiting(`Reading waits until shard ${laggard} has merged what it was sent.`);
      else if (hasWaited) watcher.waiting(null);
      if (laggard === undefined && !isPaused()) return true;
      await this.flush();
      await bell.wait(laggardLookMs, stop);
    }
    return false;
  }

  private commitInMs(): number {
    const { delta, partition } = this;
    const { clock } = this.context;
    if (delta.isEmpty) return this.hasNews() ? leftOfWaitMs(clock, this.toldAllAtMs, newsEveryMs) : Infinity;
    if (delta.allBytes >= maxDeltaBytes) return 0;
    this.heldSinceMs ??= clock.now();
    const isCaughtUp = this.inlet.progress.partitions[partition].caughtUpAtMs !== null;
    return isCaughtUp
      ? leftOfWaitMs(clock, this.committedAtMs, restMs)
      : leftOfWaitMs(clock, this.heldSinceMs, backlogBatchMs);
  }

  private standing(): Standing {
    return standingOf(this.context, this.inlet.progress, this.partition, this.around.watcher.end ?? 0, this.promised);
  }

  private hasNews(): boolean {
    return this.hasHeard && this.dispatch.uninformed(this.standing()).length > 0;
  }

  private async flush(): Promise<void> {
    if (!this.delta.isEmpty || this.hasNews()) await this.commit(true);
  }

  private async commit(toAll: boolean): Promise<void> {
    const { delta, dispatch, around } = this;
    const standing = this.standing();
    this.delta = emptyDelta(this.build);
    this.promised = standing;
    await dispatch.commit(delta, standing, toAll);
    this.heldSinceMs = undefined;
    this.committedAtMs = this.context.clock.now();
    if (toAll) this.toldAllAtMs = this.committedAtMs;
    around.source.committed?.(dispatch.checkpoint.offsets);
    around.watcher.committed(standing.offset);
    for (const sentence of this.inlet.takeWarnings(false)) around.watcher.warn(sentence);
  }
}
