import type { Discrepancy, SnapshotSinkPlan } from '../../plan/sink.ts';
import { first, read, type View } from '../../store/store.ts';
import { atMost } from '../../system/clock.ts';
import { Failure } from '../../system/failure.ts';
import { takesBatches } from '../state/outbox.ts';
import { besideOf } from '../state/outbox-lines.ts';
import { OutboxSender } from './outbox-sender.ts';
import type { Sender, SenderContext } from './sender.ts';
import { SnapshotSender } from './snapshot-sender.ts';

/** With the back-off between them, about twenty seconds. */
export const triesInOneRun = 9;
const leadBytes = 24 * 1024 * 1024;
const graceMs = 2000;
const closeWithinMs = 500;

export interface SinkStatus {
  /** A sink of rejects has `rejects:` before its plan's id. */
  id: string;
  kind: string;
  mode: 'append' | 'table';
  backlogRows: number;
  deliveredRows: number;
  /** Why it is down, or null. */
  error: string | null;
  /** Whether it has stopped because another writer has taken its destination. `error` then says which. */
  displaced?: boolean;
  /** How often its table was filled again because the destination disagreed with the state. */
  refills?: number;
  /** The latest disagreement that could not be made right. It is stored, so it outlives a restart. */
  discrepancy?: Discrepancy | null;
}

type AnySender = Sender<{ close(): Promise<void> }>;

/** The senders of one pipeline. They go on when it has failed, since its outboxes are committed. */
export class Senders {
  private readonly senders: AnySender[];
  private readonly closing = new AbortController();
  private readonly shared: SenderContext;
  private running: Promise<unknown> | undefined;
  private flushing = false;
  private failure: Failure | undefined;

  constructor(
    shared: Omit<SenderContext, 'isFlushing' | 'fail' | 'context'> & {
      context: Omit<SenderContext['context'], 'signal'>;
    },
    /** For `run --once`, which must end even if a sink never comes up. */
    private readonly givesUp: boolean,
  ) {
    this.shared = {
      ...shared,
      context: { ...shared.context, signal: this.closing.signal },
      isFlushing: () => this.flushing,
      fail: (failure) => {
        this.failure = failure;
      },
    };
    this.senders = shared.bindings.map((binding): AnySender => {
      if (takesBatches(binding)) return new OutboxSender(binding, this.shared);
      return new SnapshotSender(binding, binding.plan as SnapshotSinkPlan, this.shared);
    });
  }

  start(): void {
    this.running ??= Promise.all(this.senders.map((sender) => sender.run()));
  }

  /** Whether an outbox is full, or its sender should catch up. Throws if a sink has stopped the pipeline. */
  isFull(): boolean {
    this.check();
    return (
      this.senders.length > 0 &&
      read(this.shared.store, (view) => this.fullSink(view) !== undefined || this.isOutrun(view))
    );
  }

  /**
   * Lines are made faster than a sender, which shares the thread, gets turns to send them. Reading on would finish no
   * sooner, and the pages of a long outbox would fill the memory.
   */
  private isOutrun(view: View): boolean {
    return this.senders.some(
      ({ isFlowing, binding: { plan, outbox } }) =>
        isFlowing && besideOf(plan) && outbox.record(view).bytes >= leadBytes,
    );
  }

  fullSink(view: View): string | undefined {
    return this.shared.bindings.find(({ outbox }) => outbox.isFull(view))?.outbox.id;
  }

  /** When the oldest row that has yet to reach a topic was emitted. */
  oldestForTopicsMs(): number {
    const toTopics = this.shared.bindings.filter(({ plan }) => plan.topic !== undefined);
    return read(this.shared.store, (view) =>
      Math.min(...toTopics.map(({ outbox }) => first(outbox.labels(view))?.value.atMs ?? Infinity)),
    );
  }

  /** Waits until every sink has everything. Once `stop` aborts, only a moment, and not for sinks that are down. */
  async flush(stop: AbortSignal): Promise<void> {
    const { notifier, context } = this.shared;
    if (!this.running) return;
    this.flushing = true;
    notifier.notify();
    try {
      while (!stop.aborted && !this.senders.every((sender) => sender.isDone)) {
        if (this.senders.every((sender) => sender.isDone || this.hasGivenUp(sender))) break;
        await notifier.wait(Infinity, stop);
      }
      if (!stop.aborted) this.check();
      const untilMs = context.clock.now() + graceMs;
      while (context.clock.now() < untilMs && !this.senders.every(({ isDone, error }) => isDone || error !== null)) {
        await notifier.wait(untilMs - context.clock.now());
      }
    } finally {
      this.flushing = false;
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    if (this.running) await atMost(this.shared.context.clock, closeWithinMs, this.running);
  }

  status(view: View): SinkStatus[] {
    return this.senders.map(({ binding: { plan, outbox }, error, isDisplaced }) => {
      const { rows, delivered, refills = 0, discrepancy = null } = outbox.record(view);
      const counts = { backlogRows: rows, deliveredRows: delivered, refills };
      return { id: outbox.id, kind: plan.kind, mode: plan.mode, ...counts, error, displaced: isDisplaced, discrepancy };
    });
  }

  private hasGivenUp({ isHopeless, failures }: AnySender): boolean {
    return this.givesUp && (isHopeless || failures >= triesInOneRun);
  }

  private check(): void {
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure;
    const down = this.senders.find((sender) => this.hasGivenUp(sender));
    if (!down) return;
    throw new Failure(`The sink ${down.binding.outbox.id} failed: ${down.error} Its rows are kept for the next run.`);
  }
}
