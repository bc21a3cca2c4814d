import { type CommitTimes, type Committed, horizonOf } from '../commit/commit.ts';
import { compareRanks } from '../state/row-buffer.ts';
import type { CommitPolicy } from './commit-policy.ts';
import type { Processor } from './processor.ts';

/** With no records coming, time alone causes commits no oftener than this. */
const restAfterTimerMs = 10;
const restWhileIdleMs = 500;

/** The reasons to commit although nothing has been read. Each gives the time on the clock, or Infinity. */
export class CommitDeadlines {
  private readonly nowMs: number;

  constructor(
    private readonly processor: Processor,
    private readonly policy: CommitPolicy,
    private readonly last: Committed,
    private readonly times: CommitTimes,
  ) {
    this.nowMs = processor.compiled.clock.now();
  }

  actorTimer(): number {
    return Math.max(
      this.reachedAtMs(this.last.nextTimerMs, this.times.timersMs),
      this.policy.restUntilMs(restAfterTimerMs),
    );
  }

  ttlExpiry(): number {
    const dueMs = this.reachedAtMs(this.last.nextTtlMs, this.times.readTimeMs);
    return Math.max(dueMs, this.policy.emitAtMs(), this.policy.restUntilMs(restWhileIdleMs));
  }

  idleWatermark(): number {
    const { checkpoint, compiled } = this.processor;
    const matters = checkpoint.actors + checkpoint.buffered > 0 || compiled.variant.isReadFor !== undefined;
    const hasMoved = matters && this.times.watermarkMs > checkpoint.watermarkMs;
    return hasMoved ? this.policy.restUntilMs(restWhileIdleMs) : Infinity;
  }

  /** A partition that has caught up lets go of the rows that waited for it. */
  bufferedRows(): number {
    const { nextBuffered } = this.last;
    const horizon = horizonOf(this.processor.compiled, this.times.watermarkMs, this.times);
    return nextBuffered && compareRanks(nextBuffered, horizon) <= 0 ? this.nowMs : Infinity;
  }

  /** A time that is behind the clock moves only with a chunk, and that wakes the run. */
  private reachedAtMs(dueMs: number, timeMs: number): number {
    return dueMs <= timeMs ? this.nowMs : timeMs >= this.times.steadyNowMs ? this.nowMs + dueMs - timeMs : Infinity;
  }
}
