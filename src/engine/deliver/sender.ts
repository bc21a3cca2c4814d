import { DestinationChanged, type Discrepancy, type SinkContext } from '../../plan/sink.ts';
import { read, type Store, type View } from '../../store/store.ts';
import { backOffMs, leftOfWaitMs, sleep } from '../../system/clock.ts';
import { Failure, messageOf } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import type { Notifier } from '../../system/notifier.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { SinkBinding } from '../state/outbox.ts';

const inspectEveryMs = 5000;
/** A destination that changes under this many writes in a row is reported as failing. */
const maxChangesInARow = 3;

/** Another writer has taken the destination. Two would spoil each other's rows, so this one stops for good. */
export class Displaced extends Failure {
  constructor(by: string) {
    super(`${by} has taken its destination over, so it has stopped. To take it back, stop that one and restart this.`);
  }
}

export function logDiscrepancy(log: Log, sinkId: string, { message }: Discrepancy): void {
  log.error(`the sink ${sinkId} disagrees with its destination. ${message}`);
}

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
export abstract class Sender<Writer extends { close(): Promise<void>; inspect?: unknown }> {
  error: string | null = null;
  /** Failures in a row, and whether the last was one that waiting cannot cure. */
  failures = 0;
  isHopeless = false;
  isDisplaced = false;
  /** Whether it is in the middle of a delivery, and the last went well. */
  isFlowing = false;
  private isResting = false;
  private changesInARow = 0;

  constructor(
    readonly binding: SinkBinding,
    protected readonly shared: SenderContext,
  ) {}

  protected abstract open(context: SinkContext): Promise<Writer>;
  /** Compares the destination with the state. Returns false if the writer must be opened again. */
  protected abstract reconcile(writer: Writer): Promise<boolean>;
  /** How long until there is something to deliver: 0 for now, Infinity if nothing waits. */
  protected abstract dueInMs(): number;
  protected abstract deliver(writer: Writer): Promise<void>;

  /** Whether the sink is open and has all that there is. */
  get isDone(): boolean {
    return this.isResting && this.dueInMs() === Infinity;
  }

  async run(): Promise<void> {
    const { notifier, context } = this.shared;
    const { signal, clock, log } = context;
    const { outbox } = this.binding;
    while (!signal.aborted) {
      let writer: Writer | undefined;
      try {
        writer = await this.open(this.sinkContext());
        await this.supply(writer);
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof DestinationChanged && ++this.changesInARow < maxChangesInARow) continue;
        const message = messageOf(error) + this.remedyFor(error);
        if (message !== this.error) log.warn(`the sink ${outbox.id} failed: ${message}`);
        this.error = message;
        this.failures++;
        this.isHopeless = error instanceof Failure;
        this.isDisplaced = error instanceof Displaced;
        this.isResting &&= !this.isDisplaced;
        notifier.notify();
        if (this.isDisplaced) return;
      } finally {
        await writer?.close().catch(() => {});
      }
      await sleep(clock, backOffMs(this.failures), signal);
    }
  }

  private remedyFor(error: unknown): string {
    const isForbidden = /^(EACCES|EPERM|EROFS)$/.test((error as NodeJS.ErrnoException | null)?.code ?? '');
    if (!isForbidden || this.binding.plan.path === undefined) return '';
    return '. Let this user write there, or give another path. A relative path starts at the topology file.';
  }

  private sinkContext(): SinkContext {
    const { store, context } = this.shared;
    const { outbox } = this.binding;
    const { memo, round } = read(store, (view) => outbox.record(view));
    return {
      ...context,
      sinkId: outbox.id,
      memo,
      round,
      remember: (next) => store.write((transaction) => outbox.change(transaction, () => ({ memo: next }))),
      async report(kind, message) {
        const discrepancy = { kind, message, atMs: context.clock.now() };
        await store.write((transaction) => outbox.change(transaction, () => ({ discrepancy })));
        logDiscrepancy(context.log, outbox.id, discrepancy);
      },
    };
  }

  private async supply(writer: Writer): Promise<void> {
    const { notifier, context } = this.shared;
    const { clock, signal } = context;
    let inspectedMs: number | undefined;
    const inspectInMs = (): number =>
      inspectedMs === undefined ? 0 : writer.inspect ? leftOfWaitMs(clock, inspectedMs, inspectEveryMs) : Infinity;
    while (!signal.aborted) {
      if (inspectInMs() <= 0) {
        if (!(await this.reconcile(writer))) return;
        inspectedMs = clock.now();
      }
      const waitMs = this.dueInMs();
      if (waitMs <= 0) {
        this.isResting = false;
        this.isFlowing = this.error === null;
        await this.deliver(writer).finally(() => {
          this.isFlowing = false;
        });
      }
      if (this.error !== null) context.log.info(`the sink ${this.binding.outbox.id} is back`);
      const isNews = waitMs <= 0 || !this.isResting;
      this.error = null;
      this.failures = this.changesInARow = 0;
      this.isHopeless = false;
      this.isResting = waitMs > 0;
      if (isNews) notifier.notify();
      if (waitMs > 0) await notifier.wait(Math.min(waitMs, inspectInMs()), signal);
    }
  }
}
