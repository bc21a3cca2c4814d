import { layout, part } from '../store/layout.ts';
import type { Store } from '../store/store.ts';
import { type Reject, rejectColumns } from '../values/reject.ts';
import type { Row } from '../values/value.ts';
import { Batch } from './batch.ts';
import type { Build } from './build.ts';
import { Closing } from './closing.ts';
import type { Delta } from './delta.ts';
import { ActorCache, cachedActors, earliestMs } from './directory.ts';
import { fillTables } from './fill.ts';
import { type Ledger, type PartitionRecord, putLedger, putNotes } from './ledger.ts';
import { merge, reportNoted } from './merge.ts';
import { type Outlet, packerFor } from './outbox.ts';
import { failureAt, keepRejects } from './rejects.ts';
import { fireTimers, forgetSilent } from './timers.ts';

/** Where reading stands at a commit, and what time that makes it. */
export interface Moment {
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
  ledger: Ledger;
  /** Whether to commit again before reading on. */
  unfinished: boolean;
  /** When the next timer is due, and the next look at a silent key. */
  nextTimerMs: number;
  nextSilenceMs: number;
  rejects: Reject[];
  watched: Row[];
  emitted: number;
}

/** Commits the batches of one pipeline. After an error it must be dropped, since its caches may be ahead of the store. */
export class Committer {
  private cache = new ActorCache();
  private closing: Closing | undefined;

  constructor(
    private readonly store: Store,
    private readonly build: Build,
    private readonly outlets: readonly Outlet[],
  ) {
    this.forgetWindows();
  }

  /** The exactly-once point: state, positions, timers, rejects and emitted rows are written together or not at all. */
  commit(delta: Delta, moment: Moment, maxWatched: number): Promise<Committed> {
    const { build, outlets } = this;
    // More keys than the cache holds would only push each other out of it.
    const cache = delta.messages.size <= cachedActors ? this.cache : undefined;
    if (!cache) this.cache = new ActorCache();
    return this.store.write(async (transaction) => {
      const batch = new Batch(transaction, { build, cache, outlets, maxWatched });
      await fillTables(batch);
      if (!batch.unfinished) {
        await merge(batch, delta, moment.emitting);
        this.advance(batch, delta, moment);
        await fireTimers(batch, moment.timersMs);
        if (moment.emitting) await this.emit(batch, moment);
      } else if (delta.moved) {
        throw new Error('Records were read while a table was being filled');
      }
      return this.record(batch, delta, moment);
    });
  }

  private advance({ ledger, memory, build }: Batch, delta: Delta, moment: Moment): void {
    const drainedMs = moment.draining ? build.behaviour?.windows?.lastEndMs(memory) : undefined;
    ledger.watermarkMs = Math.max(ledger.watermarkMs, moment.watermarkMs, drainedMs ?? -Infinity);
    ledger.partitions = moment.partitions;
    ledger.unemitted ||= delta.records + delta.messages.size > 0;
    putNotes(memory, delta.notes);
  }

  /** Each step waits for the one before it, so that nothing is removed before it has been emitted. */
  private async emit(batch: Batch, moment: Moment): Promise<void> {
    await reportNoted(batch);
    if (batch.unfinished) return;
    await this.closing?.release(batch);
    if (batch.unfinished) return;
    await this.closing?.close(batch, Math.min(batch.ledger.watermarkMs, moment.closeByMs ?? Infinity));
    if (batch.unfinished) return;
    await this.closing?.expire(batch);
    if (batch.unfinished) return;
    if (await forgetSilent(batch, moment.readTimeMs)) this.forgetWindows();
  }

  private record(batch: Batch, delta: Delta, { emitting }: Moment): Committed {
    const { ledger, memory, output, counters, packing, unfinished } = batch;
    const { name, rejects: policy, ttlMs } = this.build.plan;
    if (policy.fail && batch.rejects.length > 0) throw failureAt(batch.rejects[0]);
    const rejects = delta.rejects.concat(batch.rejects);
    const rejectOutlets = this.outlets.filter(({ carries }) => carries === 'rejects');
    output.flush();
    keepRejects(memory, ledger, rejects, packerFor(rejectOutlets, rejectColumns, packing));
    for (const count of ['records', 'skipped', 'lost', 'sourceFailures'] as const) ledger.counts[count] += delta[count];
    ledger.counts.emitted += output.emitted;
    ledger.actors += batch.directory.growth;
    if (this.build.final) ledger.withheldAfterMs = ledger.closedMs;
    if (emitting) {
      ledger.releasedParcel = counters.parcel;
      ledger.round = unfinished ? packing.batch : null;
      if (ledger.unemitted && !unfinished) ledger.shownBatch = packing.batch;
      ledger.unemitted &&= unfinished;
    }
    putLedger(memory, ledger);
    batch.transaction.put(layout.counters(name), counters);
    return {
      batch: counters.batch,
      ledger,
      unfinished,
      nextTimerMs: this.build.behaviour?.wake ? earliestMs(memory, part.timers) : Infinity,
      nextSilenceMs: ttlMs === null ? Infinity : earliestMs(memory, part.seen) + ttlMs,
      rejects,
      watched: output.watched,
      emitted: output.emitted,
    };
  }

  /** Drops the panes that are held from one commit to the next. */
  private forgetWindows(): void {
    const windows = this.build.behaviour?.windows;
    this.closing = windows && new Closing(windows);
  }
}
