import type { Delivery, ParcelSinkPlan, ParcelWriter, Refusal, SinkContext } from '../sinks/sink.ts';
import { layout } from '../store/layout.ts';
import { first, read, type Transaction, type View } from '../store/store.ts';
import { leftOfWaitMs } from '../system/clock.ts';
import { type Reject, Rejection, rejectColumns } from '../values/reject.ts';
import { countersOf } from './catalog.ts';
import { Courier, type Depot } from './courier.ts';
import { ledgerOf, putLedger } from './ledger.ts';
import { type Label, type Outlet, packerFor } from './outbox.ts';
import { describeReject, failureAt, keepRejects, rejectOfRow } from './rejects.ts';

const rowsPerDelivery = 100_000;
const bytesPerDelivery = 32 * 1024 * 1024;
const parcelsPerDelivery = 100_000;

/** Sends a sink its outbox, in order, and takes out what has arrived. */
export class ParcelCourier extends Courier<ParcelWriter> {
  private readonly plan: ParcelSinkPlan;

  constructor(outlet: Outlet<ParcelSinkPlan>, depot: Depot) {
    super(outlet, depot);
    this.plan = outlet.plan;
  }

  protected open(context: SinkContext): Promise<ParcelWriter> {
    return this.plan.open(context);
  }

  protected dueInMs(): number {
    return read(this.depot.store, (view) => {
      const oldest = first(this.outlet.outbox.labels(view))?.value;
      if (!oldest || oldest.number > this.lastToSend(view)) return Infinity;
      if (this.plan.gatherMs === undefined || this.isPressed(view)) return 0;
      return leftOfWaitMs(this.depot.context.clock, oldest.atMs, this.plan.gatherMs);
    });
  }

  protected async deliver(writer: ParcelWriter): Promise<void> {
    const { store, context } = this.depot;
    const { outbox } = this.outlet;
    const labels = read(store, (view) => this.nextLabels(view));
    const delivery: Delivery = {
      columns: labels[0].columns,
      first: labels[0].number,
      last: labels[labels.length - 1].number,
      parcels: {
        *[Symbol.iterator]() {
          for (const { number } of labels) yield read(store, (view) => outbox.parcel(view, number));
        },
      },
    };
    const { refused = [], memo } = await writer.write(delivery);
    const rejects = refused.map((refusal) => this.rejectOf(refusal, delivery));
    const delivered = labels.reduce((sum, { rows }) => sum + rows, 0) - refused.length;
    await store.write((transaction) => {
      outbox.remove(transaction, labels);
      outbox.change(transaction, (record) => ({
        delivered: record.delivered + delivered,
        memo: memo === undefined ? record.memo : memo,
      }));
      if (rejects.length > 0) this.keep(transaction, rejects);
    });
    if (rejects.length === 0) return;
    context.log.warn(`rejected ${describeReject(rejects[0])}`);
    if (this.depot.build.plan.rejects.fail) this.depot.fail(failureAt(rejects[0]));
  }

  private isPressed(view: View): boolean {
    return this.depot.isFlushing() || this.outlet.outbox.isFull(view);
  }

  /** A trigger holds rows back until its next tick. */
  private lastToSend(view: View): number {
    const build = this.depot.live(view);
    if (build.plan.triggerMs === null || this.outlet.carries === 'rejects') return Infinity;
    return this.isPressed(view) ? Infinity : ledgerOf(build.view(view)).releasedParcel;
  }

  private nextLabels(view: View): Label[] {
    const last = this.lastToSend(view);
    const takesAll = this.plan.gatherMs !== undefined;
    const labels: Label[] = [];
    let shape: string | undefined;
    let rows = 0;
    let bytes = 0;
    for (const { value: label } of this.outlet.outbox.labels(view)) {
      const ownShape = JSON.stringify(label.columns);
      shape ??= ownShape;
      if (labels.length > 0 && (label.number > last || ownShape !== shape)) break;
      labels.push({ ...label, columns: labels[0]?.columns ?? label.columns });
      rows += label.rows;
      bytes += label.bytes;
      if (labels.length >= parcelsPerDelivery) break;
      if (!takesAll && (rows >= rowsPerDelivery || bytes >= bytesPerDelivery)) break;
    }
    return labels;
  }

  private rejectOf({ row, message }: Refusal, { columns }: Delivery): Reject {
    const reject = rejectOfRow(new Rejection('refused', message), row, columns, this.depot.context.clock.now());
    return { ...reject, sink: this.outlet.outbox.id };
  }

  private keep(transaction: Transaction, rejects: Reject[]): void {
    const { outlets, context } = this.depot;
    const memory = this.depot.live(transaction).memory(transaction);
    const ledger = ledgerOf(memory);
    const counters = countersOf(transaction, context.pipeline);
    // A reject that a sink of rejects refuses would come round for ever.
    const onward = this.outlet.carries === 'rows' ? outlets.filter(({ carries }) => carries === 'rejects') : [];
    const packing = { transaction, counters, batch: counters.batch, nowMs: context.clock.now() };
    keepRejects(memory, ledger, rejects, packerFor(onward, rejectColumns, packing));
    putLedger(memory, ledger);
    transaction.put(layout.counters(context.pipeline), counters);
  }
}
