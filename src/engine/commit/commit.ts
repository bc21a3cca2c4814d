import type { Operator, WindowBounds } from '../../../actors/operator.ts';
import { layout, part } from '../../store/layout.ts';
import type { Store, Transaction } from '../../store/store.ts';
import { type Reject, rejectColumns } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import type { Delta } from '../fold/delta.ts';
import { ActorCache, cachedActors, earliestMs } from '../state/actor-store.ts';
import {
  type Checkpoint,
  checkInvariants,
  offsetsOf,
  type PartitionRecord,
  putCheckpoint,
  putNotes,
} from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { keepDecisions } from '../state/decisions.ts';
import { packerFor, type SinkBinding } from '../state/outbox.ts';
import { failureAt, keepRejects } from '../state/rejects.ts';
import { firstBufferedRank, type Rank, rankAfter } from '../state/row-buffer.ts';
import { backfillTables } from './backfill.ts';
import { Batch } from './batch.ts';
import { deliverInOrder } from './deliver-in-order.ts';
import type { EdgeTarget } from './edge-writer.ts';
import { emitDirty, merge, passRows } from './merge.ts';
import { fireTimers } from './timers.ts';
import { expireKeys } from './ttl.ts';

/** A merge of this many keys takes long enough to hold up other pipelines, so it is done beside their commits. */
const stagedFromKeys = 100_000;

/** Where reading stands at a commit, and what time that makes it. */
export interface CommitTimes extends Partial<WindowBounds> {
  partitions: PartitionRecord[];
  watermarkMs: number;
  /** For the actors' timers. */
  timersMs: number;
  /** For `ttl`: the clock, held back by a backlog, and the clock itself. Neither follows a step at once. */
  readTimeMs: number;
  steadyNowMs: number;
  /** In a replay, in place of `readTimeMs`: `ttl` forgets the keys that were last seen by then. */
  forgetByMs?: number;
  /** For merged partitions: later rows wait for the partitions that have unread records. */
  mergedThrough: Rank;
  /** False between two ticks of a trigger. */
  emitting: boolean;
  /** Moves the watermark just past the last open window or waiting row. */
  draining?: boolean;
}

export interface Committed {
  batch: number;
  checkpoint: Checkpoint;
  /** Whether to commit again before reading on. */
  unfinished: boolean;
  /** When the next timer is due, when `ttl` next looks at a key, and the first row that waits. */
  nextTimerMs: number;
  nextTtlMs: number;
  nextBuffered: Rank | undefined;
  rejects: Reject[];
  watched: Row[];
  latest(): Row[];
  emitted: number;
}

/** What a commit writes to besides the pipeline's own state. */
export interface CommitTargets {
  bindings: readonly SinkBinding[];
  edge?: EdgeTarget;
  /** Tells the edges that it reads how far it has come. */
  acknowledge?(transaction: Transaction, offsets: ReadonlyMap<number, number>): void;
  /** May add to the state and the checkpoint, once the rest of the commit's work is done. */
  finishing?(batch: Batch, delta: Delta): void;
}

/** The last row that may be delivered. One at the watermark itself waits, since another of its time may still come. */
export function horizonOf({ plan }: CompiledPipeline, watermarkMs: number, { mergedThrough }: CommitTimes): Rank {
  return plan.operator.delivery === 'ordered' ? rankAfter(watermarkMs, -Infinity) : mergedThrough;
}

/** Commits the batches of one pipeline. After an error it must be dropped, since its caches may be ahead of the store. */
export class Committer {
  private cache = new ActorCache();
  private finalStep: ReturnType<NonNullable<Operator['finalStep']>> | undefined;

  constructor(
    private readonly store: Store,
    private readonly compiled: CompiledPipeline,
    private readonly targets: CommitTargets,
  ) {
    this.finalStep = compiled.operator.finalStep?.();
  }

  /** The exactly-once point: state, positions, timers, rejects and emitted rows are written together or not at all. */
  commit(delta: Delta, times: CommitTimes, maxWatched: number): Promise<Committed> {
    const { compiled } = this;
    const { bindings, edge } = this.targets;
    const { readTimeMs, steadyNowMs } = times;
    // More keys than the cache holds would only push each other out of it.
    const cache = delta.keys <= cachedActors ? this.cache : undefined;
    if (!cache) this.cache = new ActorCache();
    const options = { compiled, cache, bindings, edge, maxWatched, readTimeMs, steadyNowMs };
    let merged: Batch | undefined;
    const mergeFirst = (staged: Transaction): Promise<void> => {
      merged = new Batch(staged, options);
      return merge(merged, delta, false);
    };
    const work = async (transaction: Transaction): Promise<Committed> => {
      const batch = new Batch(transaction, options);
      const before = { ...batch.checkpoint };
      batch.actors.growth = merged?.actors.growth ?? 0;
      await backfillTables(batch);
      if (!batch.unfinished) {
        await this.apply(batch, delta, times, merged !== undefined);
        if (times.emitting) await this.emit(batch, times);
      } else if (delta.moved) {
        throw new Error('Records were read while a table was being filled');
      }
      const committed = this.record(batch, delta, times);
      checkInvariants(before, batch.checkpoint, batch.counters);
      return committed;
    };
    const isStaged = delta.keys >= stagedFromKeys && this.mergesWithinState(maxWatched);
    return (isStaged && this.store.writeStaged?.(compiled.prefix, mergeFirst, work)) || this.store.write(work);
  }

  /** Whether a merge can leave all its rows for later, and so write nothing but the pipeline's own generation. */
  private mergesWithinState(maxWatched: number): boolean {
    const { operator, variant } = this.compiled;
    const { bindings, edge } = this.targets;
    if (!operator.combiner || variant.prefix !== undefined || variant.isReadFor === 'versions') return false;
    return operator.report !== undefined || (bindings.length === 0 && !edge && maxWatched === 0);
  }

  /** Moves the position and the watermark on, and hands the actors their messages and timers. */
  private async apply(batch: Batch, delta: Delta, times: CommitTimes, isMerged: boolean): Promise<void> {
    const { checkpoint, state, compiled } = batch;
    const isOrdered = compiled.plan.operator.delivery === 'ordered';
    checkpoint.watermarkMs = Math.max(checkpoint.watermarkMs, times.watermarkMs);
    checkpoint.partitions = times.partitions;
    checkpoint.unemitted ||= delta.records + delta.keys > 0;
    putNotes(state, delta.notes);
    keepDecisions(state, checkpoint, delta.decisions);
    delta.lookups?.save(state);
    let timersMs = Math.max(times.timersMs, delta.timersMs);
    if (compiled.operator.combiner) {
      if (!isMerged) await merge(batch, delta, times.emitting);
      if (times.draining) this.drain(batch);
    } else {
      // Only rows that are in the buffer tell how far a drain must go.
      if (times.draining && delta.keys > 0) batch.unfinished = true;
      else if (times.draining) this.drain(batch);
      if (isOrdered) timersMs = Math.max(timersMs, checkpoint.watermarkMs);
    }
    checkpoint.timersMs = delta.records > 0 ? timersMs : Math.max(checkpoint.timersMs, timersMs);
    if (!compiled.operator.combiner) {
      timersMs = await deliverInOrder(batch, delta, horizonOf(compiled, checkpoint.watermarkMs, times), timersMs);
    }
    await fireTimers(batch, timersMs);
    await batch.sendEmitted();
    await passRows(batch, delta);
  }

  private drain({ checkpoint, state, compiled }: Batch): void {
    const lastRowMs = firstBufferedRank(state, 'reverse')?.atMs ?? -Infinity;
    const drainedMs = compiled.operator.drainedAtMs?.(state, lastRowMs) ?? lastRowMs + 1;
    checkpoint.watermarkMs = Math.max(checkpoint.watermarkMs, drainedMs);
  }

  /** Each step waits for the one before it, so that nothing is removed before it has been emitted. */
  private async emit(batch: Batch, times: CommitTimes): Promise<void> {
    const { closeByMs = Infinity, expireByMs = Infinity } = times;
    await emitDirty(batch);
    if (batch.unfinished) return;
    await this.finalStep?.(batch, { closeByMs, expireByMs });
    if (batch.unfinished) return;
    // The step may hold panes of the keys that are gone.
    if (await expireKeys(batch, times.readTimeMs, times.forgetByMs))
      this.finalStep = this.compiled.operator.finalStep?.();
  }

  private record(batch: Batch, delta: Delta, { emitting }: CommitTimes): Committed {
    const { compiled, targets } = this;
    const { transaction, checkpoint, state, output, counters, packing, unfinished } = batch;
    const { name, rejects: policy, ttlMs } = compiled.plan;
    if (policy.fail && batch.rejects.length > 0) throw failureAt(batch.rejects[0]);
    const rejects = delta.rejects.concat(batch.rejects);
    const rejectBindings = targets.bindings.filter(({ carries }) => carries === 'rejects');
    compiled.operator.endCommit?.(state);
    output.flush();
    output.edge?.close(compiled, state, checkpoint, emitting && !unfinished);
    keepRejects(state, checkpoint, rejects, packerFor(rejectBindings, rejectColumns, packing));
    for (const count of ['records', 'skipped', 'lost', 'sourceFailures'] as const)
      checkpoint.counts[count] += delta[count];
    checkpoint.counts.emitted += output.sinks.emitted;
    checkpoint.actors += batch.actors.growth;
    if (compiled.final) checkpoint.withheldAfterMs = checkpoint.closedMs;
    if (emitting) {
      checkpoint.releasedParcel = counters.parcel;
      checkpoint.round = unfinished ? packing.batch : null;
      if (checkpoint.unemitted && !unfinished) checkpoint.shownBatch = packing.batch;
      checkpoint.unemitted &&= unfinished;
    }
    targets.finishing?.(batch, delta);
    putCheckpoint(state, checkpoint);
    transaction.put(layout.counters(name), counters);
    targets.acknowledge?.(transaction, offsetsOf(checkpoint));
    return {
      batch: counters.batch,
      checkpoint,
      unfinished,
      nextTimerMs: compiled.operator.wake ? earliestMs(state, part.timers) : Infinity,
      nextTtlMs: ttlMs === null ? Infinity : earliestMs(state, part.seen) + ttlMs,
      nextBuffered: checkpoint.buffered > 0 ? firstBufferedRank(state) : undefined,
      rejects,
      watched: output.sinks.watched,
      latest: output.sinks.latest(),
      emitted: output.sinks.emitted,
    };
  }
}
