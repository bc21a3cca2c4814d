import type { SnapshotSinkPlan } from '../sinks/sink.ts';
import { first, read, type View } from '../store/store.ts';
import { atMost } from '../system/clock.ts';
import { Failure } from '../system/failure.ts';
import type { Courier, Depot } from './courier.ts';
import type { SinkStatus } from './engine.ts';
import { takesParcels } from './outbox.ts';
import { ParcelCourier } from './parcel-courier.ts';
import { SnapshotCourier } from './snapshot-courier.ts';

/** With the back-off between them, about twenty seconds. */
export const triesInOneRun = 9;
const graceMs = 2000;
const closeWithinMs = 500;

type AnyCourier = Courier<{ close(): Promise<void> }>;

/** The couriers of one pipeline. They go on when it has failed, since its outboxes are committed. */
export class Deliveries {
  private readonly couriers: AnyCourier[];
  private readonly closing = new AbortController();
  private readonly depot: Depot;
  private running: Promise<unknown> | undefined;
  private flushing = false;
  private failure: Failure | undefined;

  constructor(
    depot: Omit<Depot, 'isFlushing' | 'fail' | 'context'> & { context: Omit<Depot['context'], 'signal'> },
    /** For `run --once`, which must end even if a sink never comes up. */
    private readonly givesUp: boolean,
  ) {
    this.depot = {
      ...depot,
      context: { ...depot.context, signal: this.closing.signal },
      isFlushing: () => this.flushing,
      fail: (failure) => {
        this.failure = failure;
      },
    };
    this.couriers = depot.outlets.map((outlet): AnyCourier => {
      if (takesParcels(outlet)) return new ParcelCourier(outlet, this.depot);
      return new SnapshotCourier(outlet, outlet.plan as SnapshotSinkPlan, this.depot);
    });
  }

  start(): void {
    this.running ??= Promise.all(this.couriers.map((courier) => courier.run()));
  }

  /** Whether an outbox is full. Throws if a sink has stopped the pipeline. */
  isFull(): boolean {
    this.check();
    return this.couriers.length > 0 && read(this.depot.store, (view) => this.fullSink(view) !== undefined);
  }

  fullSink(view: View): string | undefined {
    return this.depot.outlets.find(({ outbox }) => outbox.isFull(view))?.outbox.id;
  }

  /** When the oldest row that has yet to reach a topic was emitted. */
  oldestForTopicsMs(): number {
    const toTopics = this.depot.outlets.filter(({ plan }) => plan.topic !== undefined);
    return read(this.depot.store, (view) =>
      Math.min(...toTopics.map(({ outbox }) => first(outbox.labels(view))?.value.atMs ?? Infinity)),
    );
  }

  /** Waits until every sink has everything. Once `stop` aborts, only a moment, and not for sinks that are down. */
  async flush(stop: AbortSignal): Promise<void> {
    const { bell, context } = this.depot;
    if (!this.running) return;
    this.flushing = true;
    bell.ring();
    try {
      while (!stop.aborted && !this.couriers.every((courier) => courier.isDone)) {
        if (this.couriers.every((courier) => courier.isDone || this.hasGivenUp(courier))) break;
        await bell.wait(Infinity, stop);
      }
      if (!stop.aborted) this.check();
      const untilMs = context.clock.now() + graceMs;
      while (context.clock.now() < untilMs && !this.couriers.every(({ isDone, error }) => isDone || error !== null)) {
        await bell.wait(untilMs - context.clock.now());
      }
    } finally {
      this.flushing = false;
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    if (this.running) await atMost(this.depot.context.clock, closeWithinMs, this.running);
  }

  status(view: View): SinkStatus[] {
    return this.couriers.map(({ outlet: { plan, outbox }, error }) => {
      const { rows, delivered } = outbox.record(view);
      return { id: outbox.id, kind: plan.kind, mode: plan.mode, backlogRows: rows, deliveredRows: delivered, error };
    });
  }

  private hasGivenUp({ isHopeless, failures }: AnyCourier): boolean {
    return this.givesUp && (isHopeless || failures >= triesInOneRun);
  }

  private check(): void {
    const { failure } = this;
    this.failure = undefined;
    if (failure) throw failure;
    const down = this.couriers.find((courier) => this.hasGivenUp(courier));
    if (!down) return;
    throw new Failure(`The sink ${down.outlet.outbox.id} failed: ${down.error} Its rows are kept for the next run.`);
  }
}
