import { inputsOf, type Pipeline, whatIsRead } from '../../plan/plan.ts';
import { read, type View } from '../../store/store.ts';
import { atMost } from '../../system/clock.ts';
import type { Log } from '../../system/log.ts';
import { Notifier } from '../../system/notifier.ts';
import { Senders, triesInOneRun } from '../deliver/senders.ts';
import type { Snapshot } from '../query/query.ts';
import { snapshotOf } from '../query/snapshot.ts';
import { edgeSource, type InputSource, type UpstreamProgress } from '../run/edge-source.ts';
import { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import { allInputs } from '../run/several-inputs.ts';
import { type EngineOptions, type OpenSource, sourceOpener } from '../run/sources.ts';
import { type PipelineRecord, recordOf } from '../state/catalog.ts';
import { offsetsOf } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type EdgeLog, edgeLogOf, readerName } from '../state/edge-log.ts';
import { type SinkBinding, sinkBindingsOf } from '../state/outbox.ts';
import { drainTimers } from './drain-timers.ts';
import type { EmittedRow } from './latest-rows.ts';
import { createLifecycle, type Jobs, type Lifecycle, phaseOf } from './lifecycle.ts';
import { hasEnded, type Neighbour, type Neighbours } from './neighbours.ts';
import { Notices } from './notices.ts';
import { restoreState } from './restore.ts';
import type { CommitNotice, Phase, PipelineStatus, RunningPipeline } from './running-pipeline.ts';
import { type Observations, statusOf } from './status.ts';

export interface RunOptions extends EngineOptions {
  print(text: string): Promise<void>;
  /** Handle the input that is there, then end. */
  once: boolean;
  /** With `once`: close the open windows too. */
  drain: boolean;
  /** With `drain`: fire the actors' pending timers too. */
  timers?: boolean;
  /** For a shard of a cluster that is settled or replayed. */
  rebuilding?: {
    times(processor: Processor): Pick<RunContext, 'adjust' | 'lastTimes'>;
    /** For a history: every window expires as it closes, and only those rows go to the edge. */
    sendsExpired?: boolean;
  };
}

const maxWarnings = 100;

/** Wires one pipeline's source, processor and sinks to the jobs of its lifecycle. */
export class PipelineHost implements RunningPipeline, Jobs, Neighbour {
  readonly plan: Pipeline;
  readonly lifecycle: Lifecycle;
  /** Notified after each commit and delivery, and whenever there may be room again. */
  readonly notifier: Notifier;
  isRestored = false;
  private readonly compiled: CompiledPipeline;
  private readonly log: Log;
  private processor: Processor | undefined;
  private isHeldBack = false;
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
    private readonly neighbours: Neighbours,
  ) {
    const { store, topics, print, clock, once } = options;
    this.plan = open.plan;
    this.compiled = new CompiledPipeline(open.plan, record.next ?? record.live, clock, {
      isReadFor: whatIsRead(open.plan, options.pipelines),
      ...(options.rebuilding?.sendsExpired && { keepMs: 0 }),
    });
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
    this.lifecycle.subscribe(this.notifier.notify);
  }

  get phase(): Phase {
    return phaseOf(this.lifecycle);
  }

  status(): PipelineStatus {
    const { error } = this.lifecycle.getSnapshot().context;
    const lifecycle = { phase: this.phase, error, halted: this.neighbours.halted() };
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
    return Math.min(this.processor?.passedOnMs() ?? -Infinity, this.senders.oldestForTopicsMs());
  }

  progress(): UpstreamProgress {
    const { processor, phase, seen } = this;
    const partitions = processor?.watermarks.partitions ?? [];
    const isAtWork = phase === 'running' && !this.isHeldBack && seen.sourceWaiting === null;
    const { window, delivery, timers } = this.plan.operator;
    const emitsLater = window !== null || delivery === 'ordered' || timers === 'emitting' || processor?.holdsRows;
    return {
      hasEnded: hasEnded(this),
      readTimeMs: phase === 'stopped' ? Infinity : (processor?.passedOnMs() ?? -Infinity),
      isUpstreamBehind:
        isAtWork &&
        partitions.some((each, index) => each.isUpstreamBehind || (seen.ends.get(index) ?? 0) > (each.offset ?? 0)),
      isExhausted: !emitsLater && partitions.length > 0 && partitions.every(({ isExhausted }) => isExhausted),
    };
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

  /** Call it once its lifecycle has ended. */
  async close(): Promise<void> {
    if (this.phase === 'failed') await this.drain().catch(() => {});
    await Promise.all([
      this.senders.close(),
      atMost(this.options.clock, 2000, Promise.resolve(this.open.source.close?.())),
    ]);
  }

  async start(): Promise<void> {
    this.senders.start();
  }

  async restore(): Promise<void> {
    const { options, open, old, compiled, bindings, seen, neighbours, log } = this;
    const { signal } = this.stopping;
    const context = this.runContext(open.source);
    const waiting = (sentence: string | null): void => {
      seen.sourceWaiting = sentence;
    };
    await neighbours.upstreamRestored(signal, waiting);
    if (signal.aborted) return;
    const report = (rebuild: Observations['rebuild']): void => {
      seen.rebuild = rebuild;
    };
    if (
      !(await restoreState({
        old,
        compiled,
        bindings,
        context,
        openSource: sourceOpener(options),
        options,
        log,
        report,
      }))
    )
      return;
    this.isRestored = true;
    await neighbours.readersRestored(signal, waiting);
  }

  async read(): Promise<void> {
    const { options, compiled, bindings, open, log } = this;
    const source = this.liveInputs();
    const edgeLog = open.shard ? open.shard.edge : this.edgeLogOf(this.plan);
    const edge = edgeLog && ({ log: edgeLog, sends: options.rebuilding?.sendsExpired ? 'expired' : 'all' } as const);
    const processor = new Processor(
      options.store,
      compiled,
      { bindings, edge, acknowledge: source.acknowledge },
      open.openDeltaBuilder,
    );
    this.processor = processor;
    this.seen.watermarks = processor.watermarks;
    let drains: boolean | undefined;
    const lastTimes = () => {
      drains ??= this.mayDrain();
      return drains ? processor.drainingTimes() : processor.times(true);
    };
    const run = new Run(processor, {
      ...this.runContext(source, edgeLog),
      lastTimes,
      ...options.rebuilding?.times(processor),
    });
    if ((await run.toEnd()) && drains) await drainTimers(run, processor, options, log);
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
    if (!this.options.drain || this.plan.operator.shows === null) return false;
    const failed = this.neighbours.unfinished();
    if (failed.length > 0) this.log.warn(`is not drained, since ${failed.join(' and ')} did not finish`);
    return failed.length === 0;
  }

  private liveCompiled(view: View): CompiledPipeline {
    return this.old && recordOf(view, this.plan.name)?.next ? this.old : this.compiled;
  }

  private edgeLogOf({ name }: Pipeline): EdgeLog | undefined {
    return read(this.options.store, (view) => edgeLogOf(view, name));
  }

  private liveInputs(): InputSource {
    const { plan, neighbours, open } = this;
    const { store, clock, once } = this.options;
    if (open.shard) return open.source;
    const sources = inputsOf(plan).map(({ edge }, input): InputSource => {
      if (!edge) return once ? neighbours.afterWriters(open.source) : open.source;
      return edgeSource(
        store,
        this.edgeLogOf(edge.from) as EdgeLog,
        readerName(plan.name, input),
        neighbours.named(edge.from.name),
      );
    });
    return allInputs(plan, sources, clock);
  }

  private runContext(source: InputSource, edge?: EdgeLog): RunContext {
    const { seen, log, notifier, notices, open, neighbours } = this;
    const { store } = this.options;
    let records: number | undefined;
    return {
      store,
      source,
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
      isHeldBack: () => {
        const isEdgeFull = edge !== undefined && read(store, (view) => edge.isFull(view));
        if (isEdgeFull) neighbours.checkReaders();
        this.isHeldBack = this.senders.isFull() || isEdgeFull;
        return this.isHeldBack;
      },
      passedOnMs: this.plan.writers.length > 0 ? () => neighbours.passedOnMs() : undefined,
      maxWatched: () => notices.maxWatched(),
      takeFailures: open.takeFailures,
      committed: (committed, tookMs) => {
        const { checkpoint } = committed;
        records ??= checkpoint.counts.records;
        if (checkpoint.counts.records > records && this.lifecycle.getSnapshot().context.failures > 0)
          this.lifecycle.send({ type: 'progressed' });
        source.committed?.(offsetsOf(checkpoint));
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
