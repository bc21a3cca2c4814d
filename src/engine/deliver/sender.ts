import type { SinkContext } from '../../plan/sink.ts';
import { read, type Store, type View } from '../../store/store.ts';
import { backOffMs, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { SinkBinding } from '../state/outbox.ts';

/** What the senders of one pipeline share. */
export interface SenderContext {
  store: Store;
  /** Notified after each commit and each delivery. */
  notifier: Notifier;
  context: Omit<SinkContext, 'sinkId' | 'memo' | 'remember'>;
  bindings: readonly SinkBinding[];
  /** The topology as it is now. */
  compiled: CompiledPipeline;
  /** The same, or during a rebuild the one from before the edit. */
  live(view: View): CompiledPipeline;
  /** Whether the pipeline has committed its last, so that nothing should wait for more. */
  isFlushing(): boolean;
  fail(failure: Failure): void;
}

/** Keeps one sink supplied, for as long as its pipeline lives. A sink that fails is closed, and opened again later. */
export abstract class Sender<Writer extends { close(): Promise<void> }> {
  error: string | null = null;
  /** Failures in a row, and whether the last was one that waiting cannot cure. */
  failures = 0;
  isHopeless = false;
  private isResting = false;

  constructor(
    readonly binding: SinkBinding,
    protected readonly shared: SenderContext,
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
    const { store, notifier, context } = this.shared;
    const { signal, clock, log } = context;
    const { outbox } = this.binding;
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
        notifier.notify();
      } finally {
        await writer?.close().catch(() => {});
      }
      await sleep(clock, backOffMs(this.failures), signal);
    }
  }

  private async supply(writer: Writer): Promise<void> {
    const { notifier, context } = this.shared;
    while (!context.signal.aborted) {
      const waitMs = this.dueInMs();
      if (waitMs <= 0) {
        this.isResting = false;
        await this.deliver(writer);
      }
      if (this.error !== null) context.log.info(`the sink ${this.binding.outbox.id} is back`);
      const isNews = waitMs <= 0 || !this.isResting;
      this.error = null;
      this.failures = 0;
      this.isHopeless = false;
      this.isResting = waitMs > 0;
      if (isNews) notifier.notify();
      if (waitMs > 0) await notifier.wait(waitMs, context.signal);
    }
  }
}
