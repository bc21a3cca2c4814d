import type { Chunk } from '../sources/source.ts';
import { read, type Store } from '../store/store.ts';
import { Breath } from '../system/breath.ts';
import type { Reject } from '../values/reject.ts';
import type { Build } from './build.ts';
import { type Committed, Committer, type Moment } from './commit.ts';
import type { Delta } from './delta.ts';
import { Fold } from './fold.ts';
import { FoldThreads } from './fold-threads.ts';
import { type Ledger, ledgerOf } from './ledger.ts';
import type { Outlet } from './outbox.ts';
import { Progress } from './progress.ts';

/** Starting a thread costs about what folding this many records does. */
const backlogForThreads = 500_000;

/**
 * Fold and commit for one pipeline, going on from its last commit. When to read and when to commit is up to its
 * caller. After an error it must be dropped.
 */
export class Processor {
  readonly progress: Progress;
  private readonly fold: Fold;
  delta: Delta;
  /** As of the last commit. */
  ledger: Ledger;
  private readonly committer: Committer;
  private threads: FoldThreads | undefined;
  /** A batch is folded wholly here or wholly on the threads, so that each partition's order holds. */
  private foldsElsewhere = false;
  /** By partition: the records behind its last chunk. */
  private readonly backlog = new Map<number, number>();
  private readonly warnings: string[] = [];

  constructor(
    store: Store,
    readonly build: Build,
    outlets: readonly Outlet[],
    /** How many other threads may fold a backlog. */
    private readonly spareThreads = 0,
  ) {
    this.ledger = read(store, (view) => ledgerOf(build.view(view)));
    this.progress = new Progress(this.ledger.partitions, build.plan.time, build.clock.now());
    this.fold = new Fold(build);
    this.delta = this.fold.newDelta();
    this.committer = new Committer(store, build, outlets);
  }

  /** Under `rejects: fail`, returns the record that it stopped at. What came before that one is in the delta. */
  async add(chunk: Chunk): Promise<Reject | undefined> {
    const { delta, progress } = this;
    const { records } = chunk;
    const nowMs = this.build.clock.now();
    const partition = progress.partitionOf(chunk);
    const time = { greatestMs: partition.greatestMs, watermarkMs: this.ledger.watermarkMs, nowMs };
    let { count } = records;
    if (this.threads && this.foldsElsewhere && count > 0) {
      delta.bytes += await this.threads.fold(records, chunk.partition, time);
      delta.records += count;
    } else {
      count = this.fold.add(delta, records, chunk.partition, time);
    }
    this.backlog.set(chunk.partition, chunk.end - chunk.next);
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

  /** `moment` is asked once all that was added has been folded. */
  async commit(moment: () => Moment, maxWatched: number): Promise<Committed> {
    const { delta } = this;
    await this.gather();
    this.delta = this.fold.newDelta();
    const committed = await this.committer.commit(delta, moment(), maxWatched);
    this.ledger = committed.ledger;
    await this.chooseThreads();
    return committed;
  }

  /** How many other threads fold the next batch. */
  get busyThreads(): number {
    return this.foldsElsewhere ? this.spareThreads : 0;
  }

  takeWarnings(atEnd: boolean): string[] {
    return [...this.warnings.splice(0), ...this.fold.decoder.takeWarnings(atEnd)];
  }

  async close(): Promise<void> {
    const { threads } = this;
    this.threads = undefined;
    await threads?.close();
  }

  private async gather(): Promise<void> {
    for (const { delta, greatestMs, warnings } of (await this.threads?.gather()) ?? []) {
      await this.delta.absorb(delta, new Breath(this.build.clock));
      this.warnings.push(...warnings);
      for (const [index, timeMs] of greatestMs) {
        const partition = this.progress.partitions[index];
        partition.greatestMs = Math.max(partition.greatestMs, timeMs);
      }
    }
  }

  private async chooseThreads(): Promise<void> {
    const backlog = [...this.backlog.values()].reduce((sum, records) => sum + records, 0);
    const canShare = this.spareThreads > 0 && this.delta.post?.sharing && !this.build.plan.rejects.fail;
    if (canShare && backlog >= backlogForThreads) this.threads ??= new FoldThreads(this.build, this.spareThreads);
    if (backlog < backlogForThreads / 100) await this.close();
    this.foldsElsewhere = this.threads?.isReady ?? false;
  }
}
