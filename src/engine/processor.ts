import type { Chunk } from '../sources/source.ts';
import { read, type Store } from '../store/store.ts';
import type { Reject } from '../values/reject.ts';
import type { Build } from './build.ts';
import { type Committed, Committer, type Moment } from './commit.ts';
import type { Delta } from './delta.ts';
import { Fold } from './fold.ts';
import { type Ledger, ledgerOf } from './ledger.ts';
import type { Outlet } from './outbox.ts';
import { Progress } from './progress.ts';

/**
 * Fold and commit for one pipeline, going on from its last commit. It does what it is told and never waits: when to
 * read and when to commit is up to its caller. After an error it must be dropped.
 */
export class Processor {
  readonly progress: Progress;
  readonly fold: Fold;
  delta: Delta;
  /** As of the last commit. */
  ledger: Ledger;
  private readonly committer: Committer;

  constructor(
    store: Store,
    readonly build: Build,
    outlets: readonly Outlet[],
  ) {
    this.ledger = read(store, (view) => ledgerOf(build.view(view)));
    this.progress = new Progress(this.ledger.partitions, build.plan.time, build.clock.now());
    this.fold = new Fold(build);
    this.delta = this.fold.newDelta();
    this.committer = new Committer(store, build, outlets);
  }

  /** Under `rejects: fail`, returns the record that it stopped at. What came before that one is in the delta. */
  add(chunk: Chunk): Reject | undefined {
    const { delta, progress } = this;
    const { records } = chunk;
    const nowMs = this.build.clock.now();
    const partition = progress.partitionOf(chunk);
    const time = { greatestMs: partition.greatestMs, watermarkMs: this.ledger.watermarkMs, nowMs };
    const count = this.fold.add(delta, records, chunk.partition, time);
    const stopped = count < records.count;
    const taken = stopped ? { ...chunk, records: { ...records, count }, next: records.offsets[count] } : chunk;
    partition.greatestMs = time.greatestMs;
    delta.moved = progress.pass(taken, nowMs) || delta.moved;
    delta.lost += chunk.lost ?? 0;
    for (const [name, note] of chunk.notes ?? []) delta.notes.set(name, note);
    return stopped ? delta.rejects.pop() : undefined;
  }

  moment(emitting: boolean): Moment {
    const { progress } = this;
    const nowMs = this.build.clock.now();
    return {
      partitions: progress.records(),
      watermarkMs: progress.watermarkMs(),
      timersMs: progress.timersMs(nowMs),
      readTimeMs: progress.readTimeMs(nowMs),
      emitting,
    };
  }

  /** As if no more records will ever come: open windows close, and event time reaches the last event. */
  drainingMoment(): Moment {
    const moment = this.moment(true);
    const { final, plan } = this.build;
    const timersMs = plan.time.field === null ? moment.timersMs : Math.max(moment.timersMs, this.progress.greatestMs());
    return { ...moment, timersMs, draining: final || plan.time.delayMs !== null };
  }

  async commit(moment: Moment, maxWatched: number): Promise<Committed> {
    const { delta } = this;
    this.delta = this.fold.newDelta();
    const committed = await this.committer.commit(delta, moment, maxWatched);
    this.ledger = committed.ledger;
    return committed;
  }
}
