import { layout, part } from '../../store/layout.ts';
import type { Store } from '../../store/store.ts';
import { type Reject, rejectColumns } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import type { Delta } from '../fold/delta.ts';
import { ActorCache, cachedActors, earliestMs } from '../state/actor-store.ts';
import { type Checkpoint, type PartitionRecord, putCheckpoint, putNotes } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { packerFor, type SinkBinding } from '../state/outbox.ts';
import { failureAt, keepRejects } from '../state/rejects.ts';
import { backfillTables } from './backfill.ts';
import { Batch } from './batch.ts';
import { Closing } from './close-windows.ts';
import { emitDirty, merge } from './merge.ts';
import { expireKeys, fireTimers } from './timers.ts';

/** Where reading stands at a commit, and what time that makes it. */
export interface CommitTimes {
  partitions: PartitionRecord[];
  watermarkMs: number;
  /** For the actors' timers. */
  timersMs: number;
  /** For `ttl`. */
  readTimeMs: number;
  /** False between two ticks of a trigger. */
  emitting: boolean;
  /** Moves the watermark to the end of the last window. */
  draining?: boolean;
  /** No window that ends after this is closed yet. */
  closeByMs?: number;
}

export interface Committed {
  batch: number;
  checkpoint: Checkpoint;
  /** Whether to commit again before reading on. */
  unfinished: boolean;
  /** When the next timer is due, and the next look at a silent key. */
  nextTimerMs: number;
  nextTtlMs: number;
  rejects: Reject[];
  watched: Row[];
  latest: Row[];
  emitted: number;
}

/** Commits the batches of one pipeline. After an error it must be dropped, since its caches may be ahead of the store. */
export class Committer {
  private cache = new ActorCache();
  private closing: Closing | undefined;

  constructor(
    private readonly store: Store,
    private readonly compiled: CompiledPipeline,
    private readonly bindings: readonly SinkBinding[],
  ) {
    this.forgetWindows();
  }

  /** The exactly-once point: state, positions, timers, rejects and emitted rows are written together or not at all. */
  commit(delta: Delta, times: CommitTimes, maxWatched: number): Promise<Committed> {
    const { compiled, bindings } = this;
    // More keys than the cache holds would only push each other out of it.
    const cache = delta.messages.size <= cachedActors ? this.cache : undefined;
    if (!cache) this.cache = new ActorCache();
    return this.store.write(async (transaction) => {
      const batch = new Batch(transaction, { compiled, cache, bindings, maxWatched });
      await backfillTables(batch);
      if (!batch.unfinished) {
        await merge(batch, delta, times.emitting);
        this.advance(batch, delta, times);
        await fireTimers(batch, times.timersMs);
        if (times.emitting) await this.emit(batch, times);
      } else if (delta.moved) {
        throw new Error('Records were read while a table was being filled');
      }
      return this.record(batch, delta, times);
    });
  }

  private advance({ checkpoint, state, compiled }: Batch, delta: Delta, times: CommitTimes): void {
    const drainedMs = times.draining ? compiled.operator?.windows?.lastEndMs(state) : undefined;
    checkpoint.watermarkMs = Math.max(checkpoint.watermarkMs, times.watermarkMs, drainedMs ?? -Infinity);
    checkpoint.partitions = times.partitions;
    checkpoint.unemitted ||= delta.records + delta.messages.size > 0;
    putNotes(state, delta.notes);
  }

  /** Each step waits for the one before it, so that nothing is removed before it has been emitted. */
  private async emit(batch: Batch, times: CommitTimes): Promise<void> {
    await emitDirty(batch);
    if (batch.unfinished) return;
    await this.closing?.release(batch);
    if (batch.unfinished) return;
    await this.closing?.close(batch, Math.min(batch.checkpoint.watermarkMs, times.closeByMs ?? Infinity));
    if (batch.unfinished) return;
    await this.closing?.expire(batch);
    if (batch.unfinished) return;
    if (await expireKeys(batch, times.readTimeMs)) this.forgetWindows();
  }

  private record(batch: Batch, delta: Delta, { emitting }: CommitTimes): Committed {
    const { checkpoint, state, output, counters, packing, unfinished } = batch;
    const { name, rejects: policy, ttlMs } = this.compiled.plan;
    if (policy.fail && batch.rejects.length > 0) throw failureAt(batch.rejects[0]);
    const rejects = delta.rejects.concat(batch.rejects);
    const rejectBindings = this.bindings.filter(({ carries }) => carries === 'rejects');
    output.flush();
    keepRejects(state, checkpoint, rejects, packerFor(rejectBindings, rejectColumns, packing));
    for (const count of ['records', 'skipped', 'lost', 'sourceFailures'] as const)
      checkpoint.counts[count] += delta[count];
    checkpoint.counts.emitted += output.emitted;
    checkpoint.actors += batch.actors.growth;
    if (this.compiled.final) checkpoint.withheldAfterMs = checkpoint.closedMs;
    if (emitting) {
      checkpoint.releasedParcel = counters.parcel;
      checkpoint.round = unfinished ? packing.batch : null;
      if (checkpoint.unemitted && !unfinished) checkpoint.shownBatch = packing.batch;
      checkpoint.unemitted &&= unfinished;
    }
    putCheckpoint(state, checkpoint);
    batch.transaction.put(layout.counters(name), counters);
    return {
      batch: counters.batch,
      checkpoint,
      unfinished,
      nextTimerMs: this.compiled.operator?.wake ? earliestMs(state, part.timers) : Infinity,
      nextTtlMs: ttlMs === null ? Infinity : earliestMs(state, part.seen) + ttlMs,
      rejects,
      watched: output.watched,
      latest: output.latest(),
      emitted: output.emitted,
    };
  }

  /** Drops the panes that are held from one commit to the next. */
  private forgetWindows(): void {
    const windows = this.compiled.operator?.windows;
    this.closing = windows && new Closing(windows);
  }
}
