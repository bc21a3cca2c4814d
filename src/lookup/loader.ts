import { type Clock, sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import { loadVersion, type Version } from './load.ts';
import type { LookupPlan } from './plan.ts';

export interface LoaderContext {
  clock: Clock;
  signal: AbortSignal;
  warn(sentence: string): void;
  countFailure(): void;
  shared?: SharedTables;
}

/** By `LookupPlan.table`: what the loaders of several tasks have in common, so that they load and hold a table once. */
export type SharedTables = Map<string, Latest>;

interface Latest {
  version?: Version;
  stamp: string | null;
  /** When the last look at the source that succeeded had ended. */
  lookedAtMs: number;
  /** Loaders look one at a time. */
  turn: Promise<unknown>;
}

/** A look that another loader ended so shortly before this one's was due stands for both. */
const sharedForMs = 1000;

/** Keeps the newest good version of a lookup's table at hand, so that the fold never waits for its source. */
export class Loader {
  private newest: Version | undefined;
  private newestHash: string | undefined;
  private readonly latest: Latest;
  private isDown = false;

  constructor(
    private readonly plan: LookupPlan,
    private readonly context: LoaderContext,
  ) {
    this.latest = context.shared?.get(plan.table) ?? { stamp: null, lookedAtMs: -Infinity, turn: Promise.resolve() };
    context.shared?.set(plan.table, this.latest);
  }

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
    const { plan, latest } = this;
    const { clock, shared } = this.context;
    const freshFromMs = clock.now() - Math.min(sharedForMs, plan.refreshMs / 2);
    const isFresh = (): boolean => latest.lookedAtMs > freshFromMs && latest.lookedAtMs <= clock.now();
    const turn = latest.turn.then(() => (shared && isFresh() ? undefined : this.look()));
    latest.turn = turn.catch(() => {});
    await turn;
    const { version } = latest;
    if (version && version.hash !== this.newestHash) [this.newest, this.newestHash] = [version, version.hash];
    // Only a loader that comes later would need the version's pages.
    if (!shared) latest.version = undefined;
    if (this.isDown) this.context.warn(`The lookup of ${plan.label} can be loaded again.`);
    this.isDown = false;
  }

  private async look(): Promise<void> {
    const { plan, latest } = this;
    const { clock, signal } = this.context;
    const warn = (sentence: string): void => this.context.warn(`The lookup of ${plan.label}: ${sentence}`);
    const found = await plan.source.look?.(clock, signal);
    if (found && (found.stamp === null || found.stamp !== latest.stamp)) {
      const version = await loadVersion(plan, found, { clock, signal, warn });
      if (version.hash !== latest.version?.hash) latest.version = version;
      latest.stamp = found.stamp;
    }
    latest.lookedAtMs = clock.now();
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
