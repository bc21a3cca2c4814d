import { type Clock, sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { loadVersion, type Version } from './load.ts';
import type { LookupPlan } from './plan.ts';

export interface LoaderContext {
  clock: Clock;
  signal: AbortSignal;
  warn(sentence: string): void;
  countFailure(): void;
}

/** Keeps the newest good version of a lookup's table at hand, so that the fold never waits for its source. */
export class Loader {
  private newest: Version | undefined;
  private stamp: string | null = null;
  private isDown = false;

  constructor(
    private readonly plan: LookupPlan,
    private readonly context: LoaderContext,
  ) {}

  /** Loads the table, and from then on refreshes it. Without an earlier version to go on with, a failure is thrown. */
  async start(hasEarlier: boolean): Promise<void> {
    if (!this.plan.source.look) return;
    try {
      await this.load();
    } catch (error) {
      if (!hasEarlier) throw new (error instanceof Failure ? Failure : Error)(this.describe(error));
      this.reportDown(error);
    }
    void this.refresh();
  }

  /** The version that was loaded since this was last asked, if any. */
  take(): Version | undefined {
    const { newest } = this;
    this.newest = undefined;
    return newest;
  }

  private async refresh(): Promise<void> {
    const { clock, signal } = this.context;
    for (;;) {
      await sleep(clock, this.plan.refreshMs, signal);
      if (signal.aborted) return;
      await this.load().catch((error: unknown) => this.reportDown(error));
    }
  }

  private async load(): Promise<void> {
    const { plan } = this;
    const { clock, signal } = this.context;
    const warn = (sentence: string): void => this.context.warn(`The lookup of ${plan.label}: ${sentence}`);
    const found = await plan.source.look?.(clock, signal);
    if (found && (found.stamp === null || found.stamp !== this.stamp)) {
      this.newest = await loadVersion(plan, found, { clock, signal, warn });
      this.stamp = found.stamp;
    }
    if (this.isDown) this.context.warn(`The lookup of ${plan.label} can be loaded again.`);
    this.isDown = false;
  }

  private reportDown(error: unknown): void {
    if (this.context.signal.aborted) return;
    this.isDown = true;
    this.context.countFailure();
    this.context.warn(`${this.describe(error)} Records go on with the last version that was loaded.`);
  }

  private describe(error: unknown): string {
    return `The lookup of ${this.plan.label} cannot be loaded. ${messageOf(error).replace(/(?<![.?])$/, '.')}`;
  }
}
