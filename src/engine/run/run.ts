import type { Chunk, Reading, Source } from '../../plan/source.ts';
import { read, type Store } from '../../store/store.ts';
import { atMost, type Clock } from '../../system/clock.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { CommitTimes, Committed } from '../commit/commit.ts';
import { sourcePositionOf } from '../state/checkpoint.ts';
import { failureAt } from '../state/rejects.ts';
import { CommitDeadlines } from './commit-deadlines.ts';
import { CommitPolicy } from './commit-policy.ts';
import { isEdgeChunk } from './edge-source.ts';
import { Prefetcher } from './prefetcher.ts';
import type { Processor } from './processor.ts';

/** What a run needs from the pipeline around it. Whoever changes one of its answers notifies `notifier`. */
export interface RunContext {
  store: Store;
  source: Source;
  notifier: Notifier;
  stop: AbortSignal;
  reading: Pick<Reading, 'until'> & Partial<Pick<Reading, 'waiting' | 'grew'>>;
  isPaused?(): boolean;
  /** Whether an outbox or the edge is full. Throws if a sink has stopped the pipeline. */
  isHeldBack?(): boolean;
  /** The time up to which the pipelines that write its source have passed their input on. */
  passedOnMs?(): number;
  maxWatched?(): number;
  /** Failures of the source since this was last asked. */
  takeFailures?(): number;
  /** May change what a commit is told of time. */
  adjust?(times: CommitTimes): CommitTimes;
  /** For the last commits, once the source has ended. */
  lastTimes?(): CommitTimes;
  committed?(committed: Committed, tookMs: number): void;
  tell?(sentence: string): void;
  warn?(sentence: string): void;
}

const closeWithinMs = 1000;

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

  /** Commits with these times until no work is left, but no more than `maxCommits` times. */
  async finish(times: (() => CommitTimes) | undefined, maxCommits = Infinity): Promise<void> {
    do await this.commit(true, times);
    while (this.last?.unfinished && --maxCommits > 0 && (await this.waitForRoom()));
  }

  private async readAndFinish(): Promise<boolean> {
    const { processor, context } = this;
    const { store, source, stop, notifier } = context;
    const closing = new AbortController();
    const from = read(store, (view) => sourcePositionOf(processor.compiled.view(view)));
    // Work may be left from before a restart, or a new sink may need its table.
    await this.commit(true);
    const { delivery } = processor.compiled.plan.operator;
    const chunks = source.read({
      until: context.reading.until,
      waiting: context.reading.waiting ?? (() => {}),
      grew: context.reading.grew ?? (() => {}),
      from,
      signal: AbortSignal.any([stop, closing.signal]),
      isAhead:
        delivery === 'merged' || delivery === 'ordered' ? (index) => processor.watermarks.isAhead(index) : undefined,
    });
    const prefetcher = new Prefetcher(chunks, notifier.notify);
    try {
      await this.readAll(prefetcher);
    } finally {
      closing.abort();
      await atMost(this.clock, closeWithinMs, prefetcher.close());
    }
    if (!stop.aborted) this.warn(true);
    await this.finish(stop.aborted ? undefined : context.lastTimes);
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
      const rest = chunk && (await this.add(chunk));
      if (rest) prefetcher.putBack(rest);
      processor.delta.sourceFailures += context.takeFailures?.() ?? 0;
      const flowing =
        chunk !== undefined && (isEdgeChunk(chunk) ? chunk.edge.segment !== undefined : chunk.records.count > 0);
      if (!processor.delta.isEmpty && (flowing || !policy.isHolding)) policy.held(clock.now());
      const waitMs = rest ? 0 : this.nextCommitMs(chunk !== undefined) - clock.now();
      if (waitMs <= 0) await this.commit(clock.now() >= policy.emitAtMs());
      else if (!chunk && !prefetcher.hasAnswer) await context.notifier.wait(waitMs, context.stop);
    }
  }

  /** Returns the part of the chunk that must wait for a commit. */
  private async add(chunk: Chunk): Promise<Chunk | undefined> {
    const { processor, context } = this;
    context.reading.grew?.(chunk.partition, chunk.end);
    if (context.passedOnMs) processor.watermarks.followUpstream(context.passedOnMs());
    const { stoppedAt, rest } = await processor.add(chunk);
    if (!stoppedAt) return rest;
    // A file and an edge go on only from the start of a chunk, so that the record is met again.
    if (!chunk.records.file && !isEdgeChunk(chunk)) await this.commit(true);
    throw failureAt(stoppedAt);
  }

  /** Returns false once weir is stopping. */
  private async waitForRoom(): Promise<boolean> {
    const { processor, context } = this;
    while (!context.stop.aborted && (context.isHeldBack?.() || context.isPaused?.())) {
      if (processor.delta.isEmpty) await context.notifier.wait(Infinity, context.stop);
      else await this.commit(true);
    }
    return !context.stop.aborted;
  }

  private hasUnemitted(): boolean {
    const { delta, checkpoint, compiled } = this.processor;
    const closes = compiled.plan.operator.window !== null && checkpoint.closedMs < checkpoint.watermarkMs;
    return !delta.isEmpty || checkpoint.unemitted || closes || Number(this.last?.nextTtlMs) <= this.clock.now();
  }

  private nextCommitMs(flowing: boolean): number {
    const { processor, policy } = this;
    const { delta, watermarks, compiled } = processor;
    if (delta.isFull) return -Infinity;
    // Each commit should show a state that the upstream has had.
    if (delta.isPartial) return Infinity;
    const triggerTick = compiled.plan.triggerMs !== null && this.hasUnemitted() ? policy.emitAtMs() : Infinity;
    if (!delta.isEmpty) {
      const restedMs = this.clock.now() + (processor.deltaBuilder.restLeftMs?.(delta) ?? -Infinity);
      return Math.min(triggerTick, Math.max(policy.commitAtMs(flowing, watermarks.caughtUp), restedMs));
    }
    const due = new CommitDeadlines(processor, policy, this.last as Committed, this.adjusted(processor.times(true)));
    return Math.min(triggerTick, due.actorTimer(), due.ttlExpiry(), due.idleWatermark(), due.bufferedRows());
  }

  private async commit(emitting: boolean, times = (): CommitTimes => this.processor.times(emitting)): Promise<void> {
    const { processor, context, clock } = this;
    const startMs = clock.now();
    const exactStartMs = performance.now();
    const isTick = emitting && startMs >= this.policy.emitAtMs();
    processor.delta.sourceFailures += context.takeFailures?.() ?? 0;
    const hadThreads = processor.deltaBuilder.busyThreads > 0;
    this.last = await processor.commit(() => this.adjusted(times()), context.maxWatched?.() ?? 0);
    this.policy.committed(isTick, clock.now() - startMs, clock.now());
    this.warn(false);
    const { busyThreads } = processor.deltaBuilder;
    if (!hadThreads && busyThreads > 0) context.tell?.(`folding the backlog on ${busyThreads} more threads`);
    context.committed?.(this.last, performance.now() - exactStartMs);
  }

  private adjusted(times: CommitTimes): CommitTimes {
    return this.context.adjust?.(times) ?? times;
  }

  private warn(atEnd: boolean): void {
    for (const sentence of this.processor.deltaBuilder.takeWarnings(atEnd)) this.context.warn?.(sentence);
  }
}
