import type { Pipeline } from '../../plan/plan.ts';
import { read, type View } from '../../store/store.ts';
import { atMost } from '../../system/clock.ts';
import type { Log } from '../../system/log.ts';
import { Notifier } from '../../system/notifier.ts';
import { startTrackingTtl } from '../commit/timers.ts';
import { Senders, triesInOneRun } from '../deliver/senders.ts';
import { rebuild } from '../edits/rebuild.ts';
import type { Snapshot } from '../query/query.ts';
import { snapshotOf } from '../query/snapshot.ts';
import { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import type { EngineOptions, OpenSource } from '../run/sources.ts';
import { clearDiscarded, type PipelineRecord, putRecord, recordOf } from '../state/catalog.ts';
import { offsetsOf } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type SinkBinding, sinkBindingsOf } from '../state/outbox.ts';
import type { EmittedRow } from './latest-rows.ts';
import { createLifecycle, type Jobs, type Lifecycle, phaseOf } from './lifecycle.ts';
import { Notices } from './notices.ts';
import type { CommitNotice, Phase, PipelineStatus, RunningPipeline } from './running-pipeline.ts';
import { type Observations, statusOf } from './status.ts';
import type { Neighbour, Upstream } from './upstream.ts';

export interface RunOptions extends EngineOptions {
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
  readonly lifecycle: Lifecycle;
  private readonly compiled: CompiledPipeline;
  private readonly log: Log;
  private readonly notifier: Notifier;
  private readonly bindings: SinkBinding[];
  private readonly senders: Senders;
  private readonly notices: Notices;
  private readonly stopping = new AbortController();
  private readonly seen: Observations = {
    ends: new Map(),
    warnings: [],
    sourceWaiting: null,
    watermarks: undefined,
    rebuild: null,
  };

  constructor(
    private readonly options: RunOptions,
    private readonly open: OpenSource,
    record: PipelineRecord,
    /** Reads the live state until a rebuild has replaced it. */
    private readonly old: CompiledPipeline | undefined,
    private readonly upstream: Upstream,
  ) {
    const { store, topics, print, clock, once } = options;
    this.plan = open.plan;
    this.compiled = new CompiledPipeline(open.plan, record.next ?? record.live, clock);
    this.log = open.log;
    this.notifier = new Notifier(clock);
    this.bindings = sinkBindingsOf(open.plan);
    this.notices = new Notices(open.plan.name, this.log, clock);
    const context = { storeId: store.id, pipeline: open.plan.name, topics, print, clock, log: this.log };
    const live = (view: View): CompiledPipeline => this.liveCompiled(view);
    this.senders = new Senders(
      { store, notifier: this.notifier, bindings: this.bindings, context, compiled: this.compiled, live },
      once,
    );
    this.lifecycle = createLifecycle(this, clock, once ? triesInOneRun : Infinity);
  }

  get phase(): Phase {
    return phaseOf(this.lifecycle);
  }

  status(): PipelineStatus {
    const lifecycle = { phase: this.phase, error: this.lifecycle.getSnapshot().context.error };
    return read(this.options.store, (view) =>
      statusOf(view, this.liveCompiled(view), lifecycle, this.seen, this.senders),
    );
  }

  snapshot(): Snapshot {
    const held = this.options.store.hold();
    return snapshotOf(held, this.liveCompiled(held));
  }

  latestRows(): readonly EmittedRow[] {
    return this.notices.latest.newestFirst();
  }

  watch(listener: (commit: CommitNotice) => void, { rows }: { rows: boolean }): () => void {
    return this.notices.watch({ listener, rows });
  }

  passedOnMs(): number {
    const readMs = this.seen.watermarks?.readTimeMs(this.options.clock.now()) ?? -Infinity;
    return Math.min(readMs, this.senders.oldestForTopicsMs());
  }

  pause(): void {
    this.lifecycle.send({ type: 'pause' });
    this.notifier.notify();
  }

  resume(): void {
    if (this.stopping.signal.aborted) return;
    this.lifecycle.send({ type: 'resume' });
    this.notifier.notify();
  }

  stop(): void {
    this.lifecycle.send({ type: 'stop' });
    this.stopping.abort();
  }

  /** Once its life has ended. */
  async close(): Promise<void> {
    if (this.phase === 'failed') await this.drain().catch(() => {});
    await Promise.all([
      this.senders.close(),
      atMost(this.options.clock, 2000, Promise.resolve(this.open.source.close?.())),
    ]);
  }

  async start(): Promise<void> {
    this.senders.start();
    // In one run, a pipeline's input is all there only when those that write it have ended.
    if (this.options.once) await this.upstream.ended(this.stopping.signal);
  }

  async restore(): Promise<void> {
    const { store } = this.options;
    const { old, compiled, bindings } = this;
    const record = (): PipelineRecord => read(store, (view) => recordOf(view, this.plan.name)) as PipelineRecord;
    const { live, next } = record();
    if (this.stopping.signal.aborted) return;
    if (next && old) {
      const report = (done: number, total: number): void => {
        this.seen.rebuild = { done, total };
      };
      if (!(await rebuild({ old, live, next, compiled, bindings, context: this.runContext(), report }))) return;
      this.log.info('the rebuilt state is live');
    }
    this.seen.rebuild = null;
    if (this.plan.ttlMs !== null && !record().live.tracksSilence) {
      await startTrackingTtl(store, compiled);
      const tracked = { ...record(), live: { ...record().live, tracksSilence: true } };
      await store.write((transaction) => putRecord(transaction, tracked));
    }
    await clearDiscarded(store, this.stopping.signal);
  }

  async read(): Promise<void> {
    const processor = new Processor(this.options.store, this.compiled, this.bindings, this.open.openDeltaBuilder);
    const drains = this.mayDrain();
    const lastTimes = () => (drains ? processor.drainingTimes() : processor.times(true));
    this.seen.watermarks = processor.watermarks;
    await new Run(processor, { ...this.runContext(), lastTimes }).toEnd();
  }

  drain(): Promise<void> {
    this.notices.logRejects();
    return this.senders.flush(this.stopping.signal);
  }

  report(message: string, final: boolean): void {
    this.seen.sourceWaiting = null;
    if (final) this.log.error(`failed: ${message}`);
    else this.log.warn(`will try again after: ${message}`);
  }

  /** Windows stay closed, so the rows that a failed pipeline has yet to give would all be late. */
  private mayDrain(): boolean {
    if (!this.options.drain || !this.compiled.operator) return false;
    const failed = this.upstream.unfinished();
    if (failed.length > 0) this.log.warn(`is not drained, since ${failed.join(' and ')} did not finish`);
    return failed.length === 0;
  }

  private liveCompiled(view: View): CompiledPipeline {
    return this.old && recordOf(view, this.plan.name)?.next ? this.old : this.compiled;
  }

  private runContext(): Omit<RunContext, 'lastTimes'> {
    const { seen, log, notifier, notices, open } = this;
    let records: number | undefined;
    return {
      store: this.options.store,
      openDeltaBuilder: open.openDeltaBuilder,
      source: open.source,
      notifier,
      stop: this.stopping.signal,
      reading: {
        until: this.options.once ? 'now' : 'never',
        waiting(sentence) {
          if (sentence !== null && sentence !== seen.sourceWaiting) log.info(sentence);
          seen.sourceWaiting = sentence;
        },
        grew: (partition, end) => void seen.ends.set(partition, end),
      },
      isPaused: () => this.lifecycle.getSnapshot().context.paused,
      isHeldBack: () => this.senders.isFull(),
      passedOnMs: () => this.upstream.passedOnMs(),
      maxWatched: () => notices.maxWatched(),
      takeFailures: open.takeFailures,
      adjust: (times) => times,
      committed: (committed, tookMs) => {
        const { checkpoint } = committed;
        records ??= checkpoint.counts.records;
        if (checkpoint.counts.records > records && this.lifecycle.getSnapshot().context.failures > 0)
          this.lifecycle.send({ type: 'progressed' });
        open.source.committed?.(offsetsOf(checkpoint));
        notices.committed(committed, tookMs);
        notifier.notify();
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
