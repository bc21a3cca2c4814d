import { part } from '../../store/layout.ts';
import { read, type Store } from '../../store/store.ts';
import type { Batch } from '../commit/batch.ts';
import { type CommitTargets, type CommitTimes, type Committed, Committer } from '../commit/commit.ts';
import { seenMsAt } from '../commit/ttl.ts';
import { type Delta, emptyDelta } from '../fold/delta.ts';
import { directLines } from '../fold/direct-lines.ts';
import { latestMs } from '../state/actor-store.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { lastRank } from '../state/row-buffer.ts';
import type { Added, ChunkRest, DeltaBuilder, OpenDeltaBuilder } from './delta-builder.ts';
import { folding } from './folding.ts';
import type { WatermarkTracker } from './watermark.ts';

/**
 * Fold and commit for one pipeline, going on from its last commit. When to read and when to commit is up to its
 * caller. After an error it must be dropped.
 */
export class Processor {
  readonly compiled: CompiledPipeline;
  readonly deltaBuilder: DeltaBuilder;
  readonly watermarks: WatermarkTracker;
  delta: Delta;
  /** As of the last commit. */
  checkpoint: Checkpoint;
  private readonly committer: Committer;
  private isCommitting = false;
  private isUnfinished = true;
  private emittedUpToMs = -Infinity;
  /** For `ttl`: when it next looks at a key, what was due as this batch began, and when the batch counts as seen. */
  private nextTtlMs = -Infinity;
  private forgottenByMs = -Infinity;
  private seenMs = -Infinity;

  constructor(
    private readonly store: Store,
    compiled: CompiledPipeline,
    private readonly targets: CommitTargets,
    openDeltaBuilder: OpenDeltaBuilder = folding(),
  ) {
    this.compiled = compiled.with({});
    this.checkpoint = read(store, (view) => checkpointOf(compiled.view(view)));
    this.deltaBuilder = openDeltaBuilder(this.compiled, this.checkpoint.partitions, store);
    this.watermarks = this.deltaBuilder.watermarks;
    this.delta = emptyDelta(this.compiled, directLines(this.compiled, targets));
    this.committer = new Committer(store, this.compiled, {
      ...targets,
      finishing: (batch, delta) => this.finishing(batch, delta),
    });
  }

  /** Whether some of what it has read has yet to be emitted, other than by the watermark. */
  get holdsRows(): boolean {
    return !this.delta.isEmpty || this.isCommitting || this.isUnfinished || this.checkpoint.unemitted;
  }

  /** The time on the clock up to which it has read its input and emitted the rows. */
  passedOnMs(): number {
    if (!this.holdsRows) this.emittedUpToMs = this.watermarks.readTimeMs();
    return this.emittedUpToMs;
  }

  add(chunk: ChunkRest): Promise<Added> {
    const { ttlMs } = this.compiled.plan;
    if (ttlMs !== null && this.delta.records === 0) {
      this.forgottenByMs = Math.min(this.watermarks.readTimeMs(), this.nextTtlMs - 1) - ttlMs;
    }
    return this.deltaBuilder.add(this.delta, chunk, this.checkpoint);
  }

  times(emitting: boolean): CommitTimes {
    const { watermarks } = this;
    return {
      steadyNowMs: watermarks.steadyNowMs(),
      partitions: watermarks.records(),
      watermarkMs: watermarks.watermarkMs(),
      timersMs: watermarks.timersMs(),
      readTimeMs: watermarks.readTimeMs(),
      mergedThrough: this.compiled.plan.operator.delivery === 'merged' ? watermarks.mergedThrough() : lastRank,
      emitting,
    };
  }

  /** As if no more records will ever come: windows close, rows stop waiting, and event time reaches the last event. */
  drainingTimes(): CommitTimes {
    const times = this.times(true);
    const { closesWindows, plan } = this.compiled;
    const followsEvents = plan.time.kind === 'event' && !plan.time.ordered;
    const timersMs = followsEvents ? Math.max(times.timersMs, this.watermarks.greatestMs()) : times.timersMs;
    return { ...times, timersMs, mergedThrough: lastRank, draining: closesWindows || plan.time.ordered };
  }

  /** When the last of the timers that are set now is due. */
  lastTimerMs(): number {
    return read(this.store, (view) => latestMs(this.compiled.view(view), part.timers));
  }

  /** `times` is asked once all that was added has been folded. */
  async commit(times: () => CommitTimes, maxWatched: number): Promise<Committed> {
    const { delta, deltaBuilder } = this;
    this.isCommitting = true;
    await deltaBuilder.complete(delta);
    this.delta = emptyDelta(this.compiled, directLines(this.compiled, this.targets));
    const asked = times();
    this.seenMs = this.seenMsOf(asked);
    const committed = await this.committer.commit(delta, { ...asked, steadyNowMs: this.seenMs }, maxWatched);
    this.nextTtlMs = committed.nextTtlMs;
    this.forgottenByMs = -Infinity;
    this.checkpoint = committed.checkpoint;
    this.isUnfinished = committed.unfinished;
    this.isCommitting = false;
    if (!this.holdsRows) this.emittedUpToMs = asked.readTimeMs;
    await deltaBuilder.begin(this.delta);
    return committed;
  }

  protected seenMsOf({ steadyNowMs }: CommitTimes): number {
    return seenMsAt(steadyNowMs, this.compiled.plan.ttlMs);
  }

  protected finishing(batch: Batch, { records }: Delta): void {
    const { checkpoint: before, seenMs, forgottenByMs, watermarks } = this;
    const unread = watermarks.unreadPartitions();
    this.deltaBuilder.decisions?.barriers?.note(batch, { before, records, unread, seenMs, forgottenByMs });
  }
}
