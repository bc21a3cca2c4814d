import {
  type BatchSinkPlan,
  type BatchWriter,
  type Delivery,
  DestinationChanged,
  type OutboxBatch,
  type Receipt,
  type Refusal,
  type SinkContext,
} from '../../plan/sink.ts';
import { layout } from '../../store/layout.ts';
import { first, read, type Transaction, type View } from '../../store/store.ts';
import { leftOfWaitMs } from '../../system/clock.ts';
import { type Reject, Rejection, rejectColumns } from '../../values/reject.ts';
import { canRefill, refillTable } from '../commit/backfill.ts';
import { countersOf } from '../state/catalog.ts';
import { checkpointOf, putCheckpoint } from '../state/checkpoint.ts';
import { type Label, packerFor, type SinkBinding, type SinkRecord } from '../state/outbox.ts';
import { describeReject, failureAt, keepRejects, rejectOfRow } from '../state/rejects.ts';
import { withMark } from './history.ts';
import { Reconciler } from './reconciler.ts';
import { Sender, type SenderContext } from './sender.ts';

const rowsPerDelivery = 100_000;
const bytesPerDelivery = 32 * 1024 * 1024;
const batchesPerDelivery = 100_000;

/** Sends a sink its outbox, in order, and takes out what has arrived. */
export class OutboxSender extends Sender<BatchWriter> {
  private readonly plan: BatchSinkPlan;
  private readonly reconciler: Reconciler;

  constructor(binding: SinkBinding<BatchSinkPlan>, shared: SenderContext) {
    super(binding, shared);
    this.plan = binding.plan;
    this.reconciler = new Reconciler(binding, shared);
  }

  protected open(context: SinkContext): Promise<BatchWriter> {
    return this.plan.open(context);
  }

  protected reconcile(writer: BatchWriter): Promise<boolean> {
    return this.reconciler.reconcile(writer);
  }

  protected dueInMs(): number {
    return read(this.shared.store, (view) => {
      if (this.canRefill(view)) return 0;
      const oldest = first(this.binding.outbox.labels(view))?.value;
      if (!oldest || oldest.number > this.lastToSend(view)) return Infinity;
      if (this.plan.gatherMs === undefined || this.isPressed(view)) return 0;
      return leftOfWaitMs(this.shared.context.clock, oldest.atMs, this.plan.gatherMs);
    });
  }

  protected async deliver(writer: BatchWriter): Promise<void> {
    const { store, context } = this.shared;
    const { outbox } = this.binding;
    if (read(store, (view) => this.canRefill(view))) {
      await store.write((transaction) => refillTable(transaction, this.shared.live(transaction), outbox));
    }
    const [labels, before] = read(store, (view) => [this.nextLabels(view), outbox.record(view)] as const);
    if (labels.length === 0) return;
    const { shift = 0 } = before;
    const delivery: Delivery = {
      columns: labels[0].columns,
      first: labels[0].number + shift,
      last: labels[labels.length - 1].number + shift,
      batches: {
        *[Symbol.iterator]() {
          for (const label of labels)
            yield asSent(
              read(store, (view) => outbox.batch(view, label)),
              before,
            );
        },
      },
    };
    const { refused = [], memo } = await this.write(writer, delivery);
    const rejects = refused.map((refusal) => this.rejectOf(refusal, delivery));
    const delivered = labels.reduce((sum, { rows }) => sum + rows, 0) - refused.length;
    await store.write((transaction) => {
      outbox.remove(transaction, labels);
      outbox.change(transaction, (record) => ({
        delivered: record.delivered + delivered,
        memo: memo === undefined ? record.memo : memo,
        ...(writer.inspect && {
          history: {
            storeId: context.storeId,
            marks: withMark(record.history?.marks ?? [], [
              delivery.last,
              record.delivered + delivered,
              context.clock.now(),
            ]),
          },
        }),
      }));
      if (rejects.length > 0) this.keep(transaction, rejects);
    });
    if (rejects.length === 0) return;
    context.log.warn(`rejected ${describeReject(rejects[0])}`);
    if (this.shared.compiled.plan.rejects.fail) this.shared.fail(failureAt(rejects[0]));
  }

  private async write(writer: BatchWriter, delivery: Delivery): Promise<Receipt> {
    const { reconciler } = this;
    const { sentAtMost } = reconciler;
    reconciler.sentAtMost = Math.max(sentAtMost, delivery.last);
    try {
      return await writer.write(delivery);
    } catch (error) {
      // If the destination has these numbers all the same, they came from a copy of the folder.
      if (error instanceof DestinationChanged && error.wroteNothing) reconciler.sentAtMost = sentAtMost;
      throw error;
    }
  }

  private canRefill(view: View): boolean {
    return this.plan.mode === 'table' && canRefill(view, this.shared.live(view), this.binding.outbox);
  }

  private isPressed(view: View): boolean {
    return this.shared.isFlushing() || this.binding.outbox.isFull(view);
  }

  /** A trigger holds rows back until its next tick. */
  private lastToSend(view: View): number {
    const compiled = this.shared.live(view);
    if (compiled.plan.triggerMs === null || this.binding.carries === 'rejects') return Infinity;
    if (this.isPressed(view)) return Infinity;
    const { fillEnd } = this.binding.outbox.record(view);
    return fillEnd === null ? Infinity : Math.max(fillEnd ?? 0, checkpointOf(compiled.view(view)).releasedParcel);
  }

  private nextLabels(view: View): Label[] {
    const last = this.lastToSend(view);
    const takesAll = this.plan.gatherMs !== undefined;
    const { fillStart } = this.binding.outbox.record(view);
    const labels: Label[] = [];
    let shape: string | undefined;
    let rows = 0;
    let bytes = 0;
    for (const { value: label } of this.binding.outbox.labels(view)) {
      const ownShape = JSON.stringify(label.columns);
      shape ??= ownShape;
      if (labels.length > 0 && (label.number > last || ownShape !== shape || label.number === fillStart)) break;
      labels.push({ ...label, columns: labels[0]?.columns ?? label.columns });
      rows += label.rows;
      bytes += label.bytes;
      if (labels.length >= batchesPerDelivery) break;
      if (!takesAll && (rows >= rowsPerDelivery || bytes >= bytesPerDelivery)) break;
    }
    return labels;
  }

  private rejectOf({ row, message }: Refusal, { columns }: Delivery): Reject {
    const reject = rejectOfRow(new Rejection('refused', message), row, columns, this.shared.context.clock.now());
    return { ...reject, sink: this.binding.outbox.id };
  }

  private keep(transaction: Transaction, rejects: Reject[]): void {
    const { bindings, context } = this.shared;
    const state = this.shared.live(transaction).state(transaction);
    const checkpoint = checkpointOf(state);
    const counters = countersOf(transaction, context.pipeline);
    // A reject that a sink of rejects refuses would come round for ever.
    const onward = this.binding.carries === 'rows' ? bindings.filter(({ carries }) => carries === 'rejects') : [];
    const packing = { transaction, counters, batch: counters.batch, nowMs: context.clock.now() };
    keepRejects(state, checkpoint, rejects, packerFor(onward, rejectColumns, packing));
    putCheckpoint(state, checkpoint);
    transaction.put(layout.counters(context.pipeline), counters);
  }
}

/** Only the latest fill clears the table. An earlier one that is still in the outbox is sent as plain changes. */
function asSent(batch: OutboxBatch, { shift = 0, fillStart = 0, fillEnd = 0, refillCursor }: SinkRecord): OutboxBatch {
  const { number } = batch;
  const clear = batch.clear && number >= fillStart && refillCursor !== '';
  const filling = fillEnd === null || number < fillEnd;
  // A copy would read `rows`, which may have to be parsed.
  return Object.assign(batch, { number: number + shift, clear }, filling && { filling });
}
