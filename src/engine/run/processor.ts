import type { Chunk } from '../../plan/source.ts';
import { read, type Store } from '../../store/store.ts';
import type { Reject } from '../../values/reject.ts';
import { type CommitTimes, type Committed, Committer } from '../commit/commit.ts';
import { type Delta, emptyDelta } from '../fold/delta.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { SinkBinding } from '../state/outbox.ts';
import type { DeltaBuilder, OpenDeltaBuilder } from './delta-builder.ts';
import { folding } from './folding.ts';
import type { WatermarkTracker } from './watermark.ts';

/**
 * Fold and commit for one pipeline, going on from its last commit. When to read and when to commit is up to its
 * caller. After an error it must be dropped.
 */
export class Processor {
  readonly deltaBuilder: DeltaBuilder;
  readonly watermarks: WatermarkTracker;
  delta: Delta;
  /** As of the last commit. */
  checkpoint: Checkpoint;
  private readonly committer: Committer;

  constructor(
    store: Store,
    readonly compiled: CompiledPipeline,
    bindings: readonly SinkBinding[],
    openDeltaBuilder: OpenDeltaBuilder = folding(),
  ) {
    this.checkpoint = read(store, (view) => checkpointOf(compiled.view(view)));
    this.deltaBuilder = openDeltaBuilder(compiled, this.checkpoint.partitions);
    this.watermarks = this.deltaBuilder.watermarks;
    this.delta = emptyDelta(compiled);
    this.committer = new Committer(store, compiled, bindings);
  }

  /** As `DeltaBuilder.add`. */
  add(chunk: Chunk): Promise<Reject | undefined> {
    return this.deltaBuilder.add(this.delta, chunk, this.checkpoint.watermarkMs);
  }

  times(emitting: boolean): CommitTimes {
    const { watermarks } = this;
    const nowMs = this.compiled.clock.now();
    return {
      partitions: watermarks.records(),
      watermarkMs: watermarks.watermarkMs(),
      timersMs: watermarks.timersMs(nowMs),
      readTimeMs: watermarks.readTimeMs(nowMs),
      emitting,
    };
  }

  /** As if no more records will ever come: open windows close, and event time reaches the last event. */
  drainingTimes(): CommitTimes {
    const times = this.times(true);
    const { closesWindows, plan } = this.compiled;
    const timersMs = plan.time.field === null ? times.timersMs : Math.max(times.timersMs, this.watermarks.greatestMs());
    return { ...times, timersMs, draining: closesWindows };
  }

  /** `times` is asked once all that was added has been folded. */
  async commit(times: () => CommitTimes, maxWatched: number): Promise<Committed> {
    const { delta, deltaBuilder } = this;
    await deltaBuilder.complete(delta);
    this.delta = emptyDelta(this.compiled);
    const committed = await this.committer.commit(delta, times(), maxWatched);
    this.checkpoint = committed.checkpoint;
    await deltaBuilder.begin(this.delta);
    return committed;
  }
}
