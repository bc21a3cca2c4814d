import type { Reading, Source } from '../sources/source.ts';
import { read, type Store } from '../store/store.ts';
import type { Bell } from '../system/bell.ts';
import { atMost, type Clock } from '../system/clock.ts';
import type { Committed, Moment } from './commit.ts';
import type { OpenInlet } from './inlet.ts';
import { Intake } from './intake.ts';
import { checkpointOf } from './ledger.ts';
import { Pacing } from './pacing.ts';
import type { Processor } from './processor.ts';
import { failureAt } from './rejects.ts';

/** What a run needs from the pipeline around it. Whoever changes one of its answers rings the bell. */
export interface Surroundings {
  store: Store;
  openInlet: OpenInlet;
  source: Source;
  bell: Bell;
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
  adjust(moment: Moment): Moment;
  /** For the last commit, once the source has ended. */
  lastMoment(): Moment;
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
  private readonly pacing: Pacing;
  private last: Committed | undefined;

  constructor(
    private readonly processor: Processor,
    private readonly around: Surroundings,
  ) {
    this.clock = processor.build.clock;
    this.pacing = new Pacing(processor.build.plan.triggerMs, processor.inlet.restMs, this.clock.now());
  }

  /** Returns whether the source ended and all its work is committed. */
  toEnd(): Promise<boolean> {
    return this.readAndFinish().finally(() => this.processor.inlet.close());
  }

  private async readAndFinish(): Promise<boolean> {
    const { processor, around } = this;
    const { store, source, stop, bell } = around;
    const closing = new AbortController();
    const from = read(store, (view) => checkpointOf(processor.build.view(view)));
    // Work may be owed from before a restart, or to a new sink.
    await this.commit(true);
    const signal = AbortSignal.any([stop, closing.signal]);
    const intake = new Intake(source.read({ ...around.reading, from, signal }), bell.ring);
    try {
      await this.readAll(intake);
    } finally {
      closing.abort();
      await atMost(this.clock, closeWithinMs, intake.close());
    }
    if (!stop.aborted) this.warn(true);
    do await this.commit(true, stop.aborted ? undefined : around.lastMoment);
    while (this.last?.unfinished && (await this.waitForRoom()));
    return !stop.aborted;
  }

  private async readAll(intake: Intake): Promise<void> {
    const { processor, around, pacing, clock } = this;
    while (await this.waitForRoom()) {
      if (this.last?.unfinished) {
        await this.commit(true);
        continue;
      }
      const chunk = await intake.take();
      if (chunk === 'ended') return;
      pacing.follow(clock.now());
      if (!this.hasUnemitted()) pacing.skipTicks(clock.now());
      if (chunk) around.reading.grew(chunk.partition, chunk.end);
      if (chunk) processor.progress.followUpstream(around.passedOnMs, clock.now());
      const stoppedAt = chunk && (await processor.add(chunk));
      if (stoppedAt) {
        // A file's notes speak of the whole chunk, so a part of one cannot be committed.
        if (!chunk.records.file) await this.commit(true);
        throw failureAt(stoppedAt);
      }
      processor.delta.sourceFailures += around.takeFailures();
      const flowing = chunk !== undefined && chunk.records.count > 0;
      if (!processor.delta.isEmpty && (flowing || !pacing.isHolding)) pacing.held(clock.now());
      const waitMs = this.nextCommitMs(chunk !== undefined) - clock.now();
      if (waitMs <= 0) await this.commit(clock.now() >= pacing.emitAtMs());
      else if (!chunk && !intake.hasAnswer) await around.bell.wait(waitMs, around.stop);
    }
  }

  /** Returns false once weir is stopping. */
  private async waitForRoom(): Promise<boolean> {
    const { processor, around } = this;
    while (!around.stop.aborted && (around.isHeldBack() || around.isPaused())) {
      if (processor.delta.isEmpty) await around.bell.wait(Infinity, around.stop);
      else await this.commit(true);
    }
    return !around.stop.aborted;
  }

  private hasUnemitted(): boolean {
    const { delta, ledger, build } = this.processor;
    const closes = build.behaviour?.windows !== undefined && ledger.closedMs < ledger.watermarkMs;
    return !delta.isEmpty || ledger.unemitted || closes || Number(this.last?.nextSilenceMs) <= this.clock.now();
  }

  private nextCommitMs(flowing: boolean): number {
    const { processor, pacing } = this;
    const { delta, progress, ledger, build } = processor;
    if (delta.isFull) return -Infinity;
    const tickMs = build.plan.triggerMs !== null && this.hasUnemitted() ? pacing.emitAtMs() : Infinity;
    if (!delta.isEmpty) return Math.min(tickMs, pacing.commitAtMs(flowing, progress.caughtUp));
    const nowMs = this.clock.now();
    const { timersMs, readTimeMs, watermarkMs } = this.around.adjust(processor.moment(true));
    const { nextTimerMs = Infinity, nextSilenceMs = Infinity } = this.last ?? {};
    // A time that is behind the clock moves only with a chunk, and that rings the bell.
    const reachedAtMs = (dueMs: number, timeMs: number): number =>
      dueMs <= timeMs ? nowMs : timeMs >= nowMs ? dueMs : Infinity;
    const timerMs = Math.max(reachedAtMs(nextTimerMs, timersMs), pacing.restUntilMs(restAfterTimerMs));
    const silenceMs = Math.max(reachedAtMs(nextSilenceMs, readTimeMs), pacing.emitAtMs());
    const idleMs = ledger.actors > 0 && watermarkMs > ledger.watermarkMs ? nowMs : Infinity;
    return Math.min(tickMs, timerMs, Math.max(Math.min(silenceMs, idleMs), pacing.restUntilMs(restWhileIdleMs)));
  }

  private async commit(emitting: boolean, moment = (): Moment => this.processor.moment(emitting)): Promise<void> {
    const { processor, around, clock } = this;
    const startMs = clock.now();
    const exactStartMs = performance.now();
    const isTick = emitting && startMs >= this.pacing.emitAtMs();
    processor.delta.sourceFailures += around.takeFailures();
    const hadThreads = processor.inlet.busyThreads > 0;
    this.last = await processor.commit(() => around.adjust(moment()), around.maxWatched());
    this.pacing.committed(isTick, clock.now() - startMs, clock.now());
    this.warn(false);
    if (!hadThreads && processor.inlet.busyThreads > 0)
      around.tell(`folding the backlog on ${processor.inlet.busyThreads} more threads`);
    around.committed(this.last, performance.now() - exactStartMs);
  }

  private warn(atEnd: boolean): void {
    for (const sentence of this.processor.inlet.takeWarnings(atEnd)) this.around.warn(sentence);
  }
}
