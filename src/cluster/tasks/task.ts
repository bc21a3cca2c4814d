import { triesInOneRun } from '../../engine/deliver/senders.ts';
import type { Phase } from '../../engine/engine.ts';
import { createLifecycle, type Jobs, type Lifecycle, phaseOf } from '../../engine/host/lifecycle.ts';
import { hasEnded } from '../../engine/host/neighbours.ts';
import type { RunOptions } from '../../engine/host/pipeline-host.ts';
import type { Repeated } from '../../engine/run/time-decisions.ts';
import type { Pipeline } from '../../plan/plan.ts';
import type { SourcePosition } from '../../plan/source.ts';
import type { Store } from '../../store/store.ts';
import { sleep } from '../../system/clock.ts';
import { type Log, mutedWhile, prefixed } from '../../system/log.ts';
import { Notifier } from '../../system/notifier.ts';
import type { Entry } from '../manifest/manifest.ts';
import type { Names } from '../names.ts';
import type { ClusterOptions } from '../options.ts';
import type { ControlTopic } from './control-topic.ts';

/** What the tasks of one pipeline share, for as long as their instance stays in the group. */
export interface TaskContext extends ClusterOptions {
  plan: Pipeline;
  entry: Entry;
  names: Names;
  controlTopic: ControlTopic;
  /** The context of another of `pipelines`. A pipeline that is being rebuilt finds those that are replayed with it. */
  peer(name: string): TaskContext;
  /** Whether the instance is sure that it is still a member. */
  isSure(): boolean;
  /** Throws if a step of a rebuild is over, so that a task which comes late to it does nothing. */
  checkDue?(): Promise<void>;
  /** For a fold task that reads its own source again: where it stops, and what it repeats of the first reading. */
  replay?: Repeated & { until: SourcePosition };
  /** For the merge tasks of a rebuild, which run `once`. */
  rebuilding?: RunOptions['rebuilding'];
  step?: ShardStep;
}

/** What a rebuild adds to a merge task. The shard answers requests while either call waits. */
export interface ShardStep {
  /** Resolves when the restored shard may run, or `signal` aborts. */
  waitForTurn?(shard: number, signal: AbortSignal): Promise<void>;
  /** Called when the shard has merged and delivered everything. */
  finished(shard: number, store: Store, signal: AbortSignal): Promise<void>;
}

const pollEveryMs = 100;

/**
 * A task has the lifecycle of a pipeline on one machine. To restore, it fences its earlier owners and continues from
 * their last commit. It recovers in the same way when it is fenced itself, or is unsure whether it committed.
 */
export abstract class Task implements Jobs {
  protected readonly lifecycle: Lifecycle;
  protected readonly notifier: Notifier;
  protected readonly log: Log;
  protected readonly stopping = new AbortController();
  private isLost = false;

  constructor(
    protected readonly context: TaskContext,
    label: string,
    /** Resolves when this task's previous run in this process has closed its files. */
    private readonly predecessor?: Promise<void>,
  ) {
    this.notifier = new Notifier(context.clock);
    this.log = mutedWhile(prefixed(context.log, `${context.plan.name}, ${label}`), () => this.isLost);
    this.lifecycle = createLifecycle(this, context.clock, context.once ? triesInOneRun : Infinity);
    this.lifecycle.subscribe(this.notifier.notify);
  }

  protected abstract takeOver(): Promise<void>;
  abstract read(): Promise<void>;
  /** Closes what `takeOver` opened. */
  abstract drain(): Promise<void>;

  get phase(): Phase {
    return phaseOf(this.lifecycle);
  }

  get error(): string | null {
    return this.lifecycle.getSnapshot().context.error;
  }

  /** Keeps a former owner from serving stale state or writing to sinks. The state itself is protected by fencing. */
  get isOwned(): boolean {
    return !this.isLost && this.context.isSure();
  }

  /** For a task that runs `once`: whether it did all its work, rather than being stopped. */
  get isFinished(): boolean {
    return this.phase === 'stopped' && !this.stopping.signal.aborted;
  }

  protected get isPaused(): boolean {
    return this.lifecycle.getSnapshot().context.paused;
  }

  begin(): void {
    this.lifecycle.start();
  }

  pause(): void {
    this.lifecycle.send({ type: 'pause' });
  }

  resume(): void {
    if (!this.stopping.signal.aborted) this.lifecycle.send({ type: 'resume' });
  }

  async ended(): Promise<void> {
    while (!hasEnded(this)) await this.notifier.wait();
  }

  /** Commits what has been read, if it still can. */
  stop(): Promise<void> {
    this.lifecycle.send({ type: 'stop' });
    this.stopping.abort();
    return this.ended();
  }

  /** Stops a reassigned task. Fencing errors are expected, so they are not logged. */
  lose(): Promise<void> {
    this.isLost = true;
    return this.stop();
  }

  async start(): Promise<void> {
    await this.predecessor;
  }

  async restore(): Promise<void> {
    const { signal } = this.stopping;
    // Without this wait, an owner that wakes from a freeze would fence its successor.
    while (!signal.aborted && !this.isOwned) await sleep(this.context.clock, pollEveryMs, signal);
    try {
      if (!signal.aborted) await this.takeOver();
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  report(message: string, final: boolean): void {
    if (final) this.log.error(`failed: ${message}`);
    else this.log.warn(`will start over from its last commit after: ${message}`);
  }

  protected progressed(): void {
    if (this.lifecycle.getSnapshot().context.failures > 0) this.lifecycle.send({ type: 'progressed' });
  }
}
