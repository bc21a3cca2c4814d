import { triesInOneRun } from '../engine/deliveries.ts';
import type { Phase } from '../engine/engine.ts';
import { createLife, type Jobs, type Life, phaseOf } from '../engine/life.ts';
import { hasEnded } from '../engine/upstream.ts';
import { Bell } from '../system/bell.ts';
import { sleep } from '../system/clock.ts';
import { type Log, mutedWhile, prefixed } from '../system/log.ts';
import type { Pipeline } from '../topology/plan.ts';
import type { Board } from './board.ts';
import type { Entry } from './manifest.ts';
import type { Names } from './names.ts';
import type { ClusterSetting } from './setting.ts';

/** What the tasks of one pipeline share, for as long as their instance stays in the group. */
export interface TaskContext extends ClusterSetting {
  plan: Pipeline;
  entry: Entry;
  names: Names;
  board: Board;
  /** Whether the instance is sure that it is still a member. */
  isSure(): boolean;
}

const lookEveryMs = 100;

/**
 * A task lives as a pipeline does on one machine. Each time it restores, it fences its earlier owners and goes on from
 * what they committed. That is also all it does when it is fenced itself, or unsure whether it committed.
 */
export abstract class Task implements Jobs {
  protected readonly life: Life;
  protected readonly bell: Bell;
  protected readonly log: Log;
  protected readonly stopping = new AbortController();
  private isLost = false;

  constructor(
    protected readonly context: TaskContext,
    label: string,
    /** The same task's last life in this process, which may still hold its files. */
    private readonly predecessor?: Promise<void>,
  ) {
    this.bell = new Bell(context.clock);
    this.log = mutedWhile(prefixed(context.log, `${context.plan.name}, ${label}`), () => this.isLost);
    this.life = createLife(this, context.clock, context.once ? triesInOneRun : Infinity);
    this.life.subscribe(this.bell.ring);
  }

  protected abstract takeOver(): Promise<void>;
  abstract read(): Promise<void>;
  /** Lets go of what `takeOver` opened. */
  abstract drain(): Promise<void>;

  get phase(): Phase {
    return phaseOf(this.life);
  }

  get error(): string | null {
    return this.life.getSnapshot().context.error;
  }

  /** Fencing keeps the state right without this. It keeps a former owner from serving old state or troubling sinks. */
  get isOwned(): boolean {
    return !this.isLost && this.context.isSure();
  }

  protected get isPaused(): boolean {
    return this.life.getSnapshot().context.paused;
  }

  begin(): void {
    this.life.start();
  }

  pause(): void {
    this.life.send({ type: 'pause' });
  }

  resume(): void {
    if (!this.stopping.signal.aborted) this.life.send({ type: 'resume' });
  }

  async ended(): Promise<void> {
    while (!hasEnded(this)) await this.bell.wait();
  }

  /** Commits what has been read, if it still can. */
  stop(): Promise<void> {
    this.life.send({ type: 'stop' });
    this.stopping.abort();
    return this.ended();
  }

  /** For a task that is another's now. That it is fenced meanwhile is no news. */
  lose(): Promise<void> {
    this.isLost = true;
    return this.stop();
  }

  async start(): Promise<void> {
    await this.predecessor;
  }

  async restore(): Promise<void> {
    const { signal } = this.stopping;
    // Else an owner that has been frozen would fence the one that took over.
    while (!signal.aborted && !this.isOwned) await sleep(this.context.clock, lookEveryMs, signal);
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
    if (this.life.getSnapshot().context.failures > 0) this.life.send({ type: 'progressed' });
  }
}
