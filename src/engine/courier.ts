import type { SinkContext } from '../sinks/sink.ts';
import { read, type Store, type View } from '../store/store.ts';
import type { Bell } from '../system/bell.ts';
import { backOffMs, sleep } from '../system/clock.ts';
import { Failure, messageOf } from '../system/failure.ts';
import type { Build } from './build.ts';
import type { Outlet } from './outbox.ts';

/** What the couriers of one pipeline share. */
export interface Depot {
  store: Store;
  /** Rung after each commit and each delivery. */
  bell: Bell;
  context: Omit<SinkContext, 'sinkId' | 'memo' | 'remember'>;
  outlets: readonly Outlet[];
  /** The topology as it is now. */
  build: Build;
  /** The same, or during a rebuild the one from before the edit. */
  live(view: View): Build;
  /** Whether the pipeline has committed its last, so that nothing should wait for more. */
  isFlushing(): boolean;
  fail(failure: Failure): void;
}

/** Keeps one sink supplied, for as long as its pipeline lives. A sink that fails is closed, and opened again later. */
export abstract class Courier<Writer extends { close(): Promise<void> }> {
  error: string | null = null;
  /** Failures in a row, and whether the last was one that waiting cannot cure. */
  failures = 0;
  isHopeless = false;
  private isResting = false;

  constructor(
    readonly outlet: Outlet,
    protected readonly depot: Depot,
  ) {}

  protected abstract open(context: SinkContext): Promise<Writer>;
  /** How long until there is something to deliver: 0 for now, Infinity if nothing waits. */
  protected abstract dueInMs(): number;
  protected abstract deliver(writer: Writer): Promise<void>;

  /** Whether the sink is open and has all that there is. */
  get isDone(): boolean {
    return this.isResting && this.dueInMs() === Infinity;
  }

  async run(): Promise<void> {
    const { store, bell, context } = this.depot;
    const { signal, clock, log } = context;
    const { outbox } = this.outlet;
    while (!signal.aborted) {
      let writer: Writer | undefined;
      try {
        writer = await this.open({
          ...context,
          sinkId: outbox.id,
          memo: read(store, (view) => outbox.record(view).memo),
          remember: (memo) => store.write((transaction) => outbox.change(transaction, () => ({ memo }))),
        });
        await this.supply(writer);
      } catch (error) {
        if (signal.aborted) return;
        const message = messageOf(error);
        if (message !== this.error) log.warn(`the sink ${outbox.id} failed: ${message}`);
        this.error = message;
        this.failures++;
        this.isHopeless = error instanceof Failure;
        bell.ring();
      } finally {
        await writer?.close().catch(() => {});
      }
      await sleep(clock, backOffMs(this.failures), signal);
    }
  }

  private async supply(writer: Writer): Promise<void> {
    const { bell, context } = this.depot;
    while (!context.signal.aborted) {
      const waitMs = this.dueInMs();
      if (waitMs <= 0) {
        this.isResting = false;
        await this.deliver(writer);
      }
      if (this.error !== null) context.log.info(`the sink ${this.outlet.outbox.id} is back`);
      const isNews = waitMs <= 0 || !this.isResting;
      this.error = null;
      this.failures = 0;
      this.isHopeless = false;
      this.isResting = waitMs > 0;
      if (isNews) bell.ring();
      if (waitMs > 0) await bell.wait(waitMs, context.signal);
    }
  }
}
