import { read, type View } from '../store/store.ts';
import { Bell } from '../system/bell.ts';
import { atMost } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Pipeline } from '../topology/plan.ts';
import { Build } from './build.ts';
import { clearDiscarded, type PipelineRecord, putRecord, recordOf } from './catalog.ts';
import { Deliveries, triesInOneRun } from './deliveries.ts';
import type { CommitNotice, Phase, PipelineStatus, RunningPipeline, Snapshot } from './engine.ts';
import { offsetsOf } from './ledger.ts';
import { createLife, type Jobs, type Life, phaseOf } from './life.ts';
import { Notices } from './notices.ts';
import { type Outlet, outletsOf } from './outbox.ts';
import { Processor } from './processor.ts';
import { rebuild } from './rebuild.ts';
import { Run, type Surroundings } from './run.ts';
import { snapshotOf } from './snapshot.ts';
import type { OpenSource, Setting } from './sources.ts';
import { type Observations, statusOf } from './status.ts';
import { startTrackingSilence } from './timers.ts';
import type { Neighbour, Upstream } from './upstream.ts';

export interface RunSetting extends Setting {
  print(text: string): Promise<void>;
  /** Handle the input that is there, then end. */
  once: boolean;
  /** With `once`: close the open windows too. */
  drain: boolean;
}

const maxWarnings = 100;

/** Wires one pipeline's source, processor and sinks to the jobs of its life. */
export class PipelineHost implements RunningPipeline, Jobs, Neighbour {
  readonly plan: Pipeline;
  readonly life: Life;
  private readonly build: Build;
  private readonly log: Log;
  private readonly bell: Bell;
  private readonly outlets: Outlet[];
  private readonly deliveries: Deliveries;
  private readonly notices: Notices;
  private readonly stopping = new AbortController();
  private readonly seen: Observations = {
    ends: new Map(),
    warnings: [],
    sourceWaiting: null,
    progress: undefined,
    rebuild: null,
  };

  constructor(
    private readonly setting: RunSetting,
    private readonly open: OpenSource,
    record: PipelineRecord,
    /** Reads the live state until a rebuild has replaced it. */
    private readonly old: Build | undefined,
    private readonly upstream: Upstream,
  ) {
    const { store, topics, print, clock, once } = setting;
    this.plan = open.plan;
    this.build = new Build(open.plan, record.next ?? record.live, clock);
    this.log = open.log;
    this.bell = new Bell(clock);
    this.outlets = outletsOf(open.plan);
    this.notices = new Notices(open.plan.name, this.log, clock);
    const context = { storeId: store.id, pipeline: open.plan.name, topics, print, clock, log: this.log };
    const live = (view: View): Build => this.liveBuild(view);
    this.deliveries = new Deliveries(
      { store, bell: this.bell, outlets: this.outlets, context, build: this.build, live },
      once,
    );
    this.life = createLife(this, clock, once ? triesInOneRun : Infinity);
  }

  get phase(): Phase {
    return phaseOf(this.life);
  }

  status(): PipelineStatus {
    const life = { phase: this.phase, error: this.life.getSnapshot().context.error };
    return read(this.setting.store, (view) => statusOf(view, this.liveBuild(view), life, this.seen, this.deliveries));
  }

  snapshot(): Snapshot {
    const held = this.setting.store.hold();
    return snapshotOf(held, this.liveBuild(held));
  }

  watch(listener: (commit: CommitNotice) => void, { rows }: { rows: boolean }): () => void {
    return this.notices.watch({ listener, rows });
  }

  passedOnMs(): number {
    const readMs = this.seen.progress?.readTimeMs(this.setting.clock.now()) ?? -Infinity;
    return Math.min(readMs, this.deliveries.oldestForTopicsMs());
  }

  pause(): void {
    this.life.send({ type: 'pause' });
    this.bell.ring();
  }

  resume(): void {
    if (this.stopping.signal.aborted) return;
    this.life.send({ type: 'resume' });
    this.bell.ring();
  }

  stop(): void {
    this.life.send({ type: 'stop' });
    this.stopping.abort();
  }

  /** Once its life has ended. */
  async close(): Promise<void> {
    if (this.phase === 'failed') await this.drain().catch(() => {});
    await Promise.all([
      this.deliveries.close(),
      atMost(this.setting.clock, 2000, Promise.resolve(this.open.source.close?.())),
    ]);
  }

  async start(): Promise<void> {
    this.deliveries.start();
    // In one run, a pipeline's input is all there only when those that write it have ended.
    if (this.setting.once) await this.upstream.ended(this.stopping.signal);
  }

  async restore(): Promise<void> {
    const { store } = this.setting;
    const { old, build, outlets } = this;
    const record = (): PipelineRecord => read(store, (view) => recordOf(view, this.plan.name)) as PipelineRecord;
    const { live, next } = record();
    if (this.stopping.signal.aborted) return;
    if (next && old) {
      const report = (done: number, total: number): void => {
        this.seen.rebuild = { done, total };
      };
      if (!(await rebuild({ old, live, next, build, outlets, around: this.surroundings(), report }))) return;
      this.log.info('the rebuilt state is live');
    }
    this.seen.rebuild = null;
    if (this.plan.ttlMs !== null && !record().live.tracksSilence) {
      await startTrackingSilence(store, build);
      const tracked = { ...record(), live: { ...record().live, tracksSilence: true } };
      await store.write((transaction) => putRecord(transaction, tracked));
    }
    await clearDiscarded(store, this.stopping.signal);
  }

  async read(): Promise<void> {
    const processor = new Processor(this.setting.store, this.build, this.outlets, this.open.openInlet);
    const drains = this.mayDrain();
    const lastMoment = () => (drains ? processor.drainingMoment() : processor.moment(true));
    this.seen.progress = processor.progress;
    await new Run(processor, { ...this.surroundings(), lastMoment }).toEnd();
  }

  drain(): Promise<void> {
    this.notices.logRejects();
    return this.deliveries.flush(this.stopping.signal);
  }

  report(message: string, final: boolean): void {
    this.seen.sourceWaiting = null;
    if (final) this.log.error(`failed: ${message}`);
    else this.log.warn(`will try again after: ${message}`);
  }

  /** Windows stay closed, so the rows that a failed pipeline has yet to give would all be late. */
  private mayDrain(): boolean {
    if (!this.setting.drain || !this.build.behaviour) return false;
    const failed = this.upstream.unfinished();
    if (failed.length > 0) this.log.warn(`is not drained, since ${failed.join(' and ')} did not finish`);
    return failed.length === 0;
  }

  private liveBuild(view: View): Build {
    return this.old && recordOf(view, this.plan.name)?.next ? this.old : this.build;
  }

  private surroundings(): Omit<Surroundings, 'lastMoment'> {
    const { seen, log, bell, notices, open } = this;
    let records: number | undefined;
    return {
      store: this.setting.store,
      openInlet: open.openInlet,
      source: open.source,
      bell,
      stop: this.stopping.signal,
      reading: {
        until: this.setting.once ? 'now' : 'never',
        waiting(sentence) {
          if (sentence !== null && sentence !== seen.sourceWaiting) log.info(sentence);
          seen.sourceWaiting = sentence;
        },
        grew: (partition, end) => void seen.ends.set(partition, end),
      },
      isPaused: () => this.life.getSnapshot().context.paused,
      isHeldBack: () => this.deliveries.isFull(),
      passedOnMs: () => this.upstream.passedOnMs(),
      maxWatched: () => notices.maxWatched(),
      takeFailures: open.takeFailures,
      adjust: (moment) => moment,
      committed: (committed, tookMs) => {
        const { ledger } = committed;
        records ??= ledger.counts.records;
        if (ledger.counts.records > records && this.life.getSnapshot().context.failures > 0)
          this.life.send({ type: 'progressed' });
        open.source.committed?.(offsetsOf(ledger));
        notices.committed(committed, tookMs);
        bell.ring();
      },
      tell: (sentence) => log.info(sentence),
      warn(sentence) {
        if (seen.warnings.includes(sentence)) return;
        if (seen.warnings.length < maxWarnings) seen.warnings.push(sentence);
        log.warn(sentence);
      },
    };
  }
}
