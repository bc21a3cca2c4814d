import type { Chunk } from '../sources/source.ts';
import { read, type Store } from '../store/store.ts';
import type { Reject } from '../values/reject.ts';
import type { Build } from './build.ts';
import { type Committed, Committer, type Moment } from './commit.ts';
import { type Delta, emptyDelta } from './delta.ts';
import { folding } from './folding.ts';
import type { Inlet, OpenInlet } from './inlet.ts';
import { type Ledger, ledgerOf } from './ledger.ts';
import type { Outlet } from './outbox.ts';
import type { Progress } from './progress.ts';

/**
 * Fold and commit for one pipeline, going on from its last commit. When to read and when to commit is up to its
 * caller. After an error it must be dropped.
 */
export class Processor {
  readonly inlet: Inlet;
  readonly progress: Progress;
  delta: Delta;
  /** As of the last commit. */
  ledger: Ledger;
  private readonly committer: Committer;

  constructor(
    store: Store,
    readonly build: Build,
    outlets: readonly Outlet[],
    openInlet: OpenInlet = folding(),
  ) {
    this.ledger = read(store, (view) => ledgerOf(build.view(view)));
    this.inlet = openInlet(build, this.ledger.partitions);
    this.progress = this.inlet.progress;
    this.delta = emptyDelta(build);
    this.committer = new Committer(store, build, outlets);
  }

  /** As `Inlet.add`. */
  add(chunk: Chunk): Promise<Reject | undefined> {
    return this.inlet.add(this.delta, chunk, this.ledger.watermarkMs);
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
    const { closesWindows, plan } = this.build;
    const timersMs = plan.time.field === null ? moment.timersMs : Math.max(moment.timersMs, this.progress.greatestMs());
    return { ...moment, timersMs, draining: closesWindows };
  }

  /** `moment` is asked once all that was added has been folded. */
  async commit(moment: () => Moment, maxWatched: number): Promise<Committed> {
    const { delta, inlet } = this;
    await inlet.complete(delta);
    this.delta = emptyDelta(this.build);
    const committed = await this.committer.commit(delta, moment(), maxWatched);
    this.ledger = committed.ledger;
    await inlet.begin(this.delta);
    return committed;
  }
}
