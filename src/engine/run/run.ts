import type { Reading, Source } from '../../plan/source.ts';
import { read, type Store } from '../../store/store.ts';
import { atMost, type Clock } from '../../system/clock.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { CommitTimes, Committed } from '../commit/commit.ts';
import { sourcePositionOf } from '../state/checkpoint.ts';
import { failureAt } from '../state/rejects.ts';
import { CommitPolicy } from './commit-policy.ts';
import type { OpenDeltaBuilder } from './delta-builder.ts';
import { Prefetcher } from './prefetcher.ts';
import type { Processor } from './processor.ts';

/** What a run needs from the pipeline around it. Whoever changes one of its answers notifies. */
export interface RunContext {
  store: Store;
  openDeltaBuilder: OpenDeltaBuilder;
  source: Source;
  notifier: Notifier;
  stop: AbortSignal;
  reading: Pick<Reading, 'until' | 'waiting' | 'grew'>;
  isPaused(): boolean;
  /** Whether an outbox is full. Throws if a sink has stopped the pipeline. */
  isHeldBack(): boolean;
  /** The time up to which the pipelines upstream have passed their input on; Infinity if none is left to. */
  passedOnMs(): number;
  maxWatched(): number;
  /** Failures of the source since this was last asked. */
  takeFailures(): number;
  /** May change what a commit is told of time. */
  adjust(times: CommitTimes): CommitTimes;
  /** For the last commit, once the source has ended. */
  lastTimes(): CommitTimes;
  committed(committed: Committed, tookMs: number): void;
  tell(sentence: string): void;
  warn(sentence: string): void;
}

const closeWithinMs = 1000;
/** With no records coming, time alone causes commits no oftener than this. */
const restAfterTimerMs = 10;
const restWhileIdleMs = 500;

/** Reads and commits until the source ends or weir stops. */
export class Run {
  private readonly clock: Clock;
  private readonly policy: CommitPolicy;
  private last: Committed | undefined;

  constructor(
    private readonly processor: Processor,
    private readonly context: RunContext,
  ) {
    this.clock = processor.compiled.clock;
    this.policy = new CommitPolicy(processor.compiled.plan.triggerMs, processor.deltaBuilder.restMs, this.clock.now());
  }

  /** Returns whether the source ended and all its work is committed. */
  toEnd(): Promise<boolean> {
    return this.readAndFinish().finally(() => this.processor.deltaBuilder.close());
  }

  private async readAndFinish(): Promise<boolean> {
    const { processor, context } = this;
    const { store, source, stop, notifier } = context;
    const closing = new AbortController();
    const from = read(store, (view) => sourcePositionOf(processor.compiled.view(view)));
    // Work may be owed from before a restart, or to a new sink.
    await this.commit(true);
    const signal = AbortSignal.any([stop, closing.signal]);
    const prefetcher = new Prefetcher(source.read({ ...context.reading, from, signal }), notifier.notify);
    try {
      await this.readAll(prefetcher);
    } finally {
      closing.abort();
      await atMost(this.clock, closeWithinMs, prefetcher.close());
    }
    if (!stop.aborted) this.warn(true);
    do await this.commit(true, stop.aborted ? undefined : context.lastTimes);
    while (this.last?.unfinished && (await this.waitForRoom()));
    return !stop.aborted;
  }

  private async readAll(prefetcher: Prefetcher): Promise<void> {
    const { processor, context, policy, clock } = this;
    while (await this.waitForRoom()) {
      if (this.last?.unfinished) {
        await this.commit(true);
        continue;
      }
      const chunk = await prefetcher.take();
      if (chunk === 'ended') return;
      policy.follow(clock.now());
      if (!this.hasUnemitted()) policy.skipTicks(clock.now());
      if (chunk) context.reading.grew(chunk.partition, chunk.end);
      if (chunk) processor.watermarks.followUpstream(context.passedOnMs, clock.now());
      const stoppedAt = chunk && (await processor.add(chunk));
      if (stoppedAt) {
        // A file's notes speak of the whole chunk, so a part of one cannot be committed.
        if (!chunk.records.file) await this.commit(true);
        throw failureAt(stoppedAt);
      }
      processor.delta.sourceFailures += context.takeFailures();
      const flowing = chunk !== undefined && chunk.records.count > 0;
      if (!processor.delta.isEmpty && (flowing || !policy.isHolding)) policy.held(clock.now());
      const waitMs = this.nextCommitMs(chunk !== undefined) - clock.now();
      if (waitMs <= 0) await this.commit(clock.now() >= policy.emitAtMs());
      else if (!chunk && !prefetcher.hasAnswer) await context.notifier.wait(waitMs, context.stop);
    }
  }

  /** Returns false once weir is stopping. */
  private async waitForRoom(): Promise<boolean> {
    const { processor, context } = this;
    while (!context.stop.aborted && (context.isHeldBack() || context.isPaused())) {
      if (processor.delta.isEmpty) await context.notifier.wait(Infinity, context.stop);
      else await this.commit(true);
    }
    return !context.stop.aborted;
  }

  private hasUnemitted(): boolean {
    const { delta, checkpoint, compiled } = this.processor;
    const closes = compiled.operator?.windows !== undefined && checkpoint.closedMs < checkpoint.watermarkMs;
    return !delta.isEmpty || checkpoint.unemitted || closes || Number(this.last?.nextTtlMs) <= this.clock.now();
  }

  private nextCommitMs(flowing: boolean): number {
    const { processor, policy } = this;
    const { delta, watermarks, checkpoint, compiled } = processor;
    if (delta.isFull) return -Infinity;
    const tickMs = compiled.plan.triggerMs !== null && this.hasUnemitted() ? policy.emitAtMs() : Infinity;
    if (!delta.isEmpty) return Math.min(tickMs, policy.commitAtMs(flowing, watermarks.caughtUp));
    const nowMs = this.clock.now();
    const { timersMs, readTimeMs, watermarkMs } = this.context.adjust(processor.times(true));
    const { nextTimerMs = Infinity, nextTtlMs = Infinity } = this.last ?? {};
    // A time that is behind the clock moves only with a chunk, and that notifies.
    const reachedAtMs = (dueMs: number, timeMs: number): number =>
      dueMs <= timeMs ? nowMs : timeMs >= nowMs ? dueMs : Infinity;
    const timerMs = Math.max(reachedAtMs(nextTimerMs, timersMs), policy.restUntilMs(restAfterTimerMs));
    const silenceMs = Math.max(reachedAtMs(nextTtlMs, readTimeMs), policy.emitAtMs());
    const idleMs = checkpoint.actors > 0 && watermarkMs > checkpoint.watermarkMs ? nowMs : Infinity;
    return Math.min(tickMs, timerMs, Math.max(Math.min(silenceMs, idleMs), policy.restUntilMs(restWhileIdleMs)));
  }

  private async commit(emitting: boolean, times = (): CommitTimes => this.processor.times(emitting)): Promise<void> {
    const { processor, context, clock } = this;
    const startMs = clock.now();
    const exactStartMs = performance.now();
    const isTick = emitting && startMs >= this.policy.emitAtMs();
    processor.delta.sourceFailures += context.takeFailures();
    const hadThreads = processor.deltaBuilder.busyThreads > 0;
    this.last = await processor.commit(() => context.adjust(times()), context.maxWatched());
    this.policy.committed(isTick, clock.now() - startMs, clock.now());
    this.warn(false);
    if (!hadThreads && processor.deltaBuilder.busyThreads > 0)
      context.tell(`folding the backlog on ${processor.deltaBuilder.busyThreads} more threads`);
    context.committed(this.last, performance.now() - exactStartMs);
  }

  private warn(atEnd: boolean): void {
    for (const sentence of this.processor.deltaBuilder.takeWarnings(atEnd)) this.context.warn(sentence);
  }
}
