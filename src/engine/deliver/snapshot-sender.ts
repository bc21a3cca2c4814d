import type { SinkContext, SnapshotSinkPlan, SnapshotWriter } from '../../plan/sink.ts';
import { read } from '../../store/store.ts';
import { leftOfWaitMs } from '../../system/clock.ts';
import type { Row } from '../../values/value.ts';
import { Results } from '../query/results.ts';
import { checkpointOf } from '../state/checkpoint.ts';
import type { SinkBinding } from '../state/outbox.ts';
import { Displaced, Sender, type SenderContext } from './sender.ts';

const leastRestMs = 1000;
/** Rests this many times as long as showing took, so that a large table cannot take over the process. */
const restShare = 4;

/** Shows a sink the whole result whenever it has changed, and once after each start. */
export class SnapshotSender extends Sender<SnapshotWriter> {
  private shownBatch: number | undefined;
  private shownAtMs = 0;
  private restMs = 0;
  private hasClaimed = false;

  constructor(
    binding: SinkBinding,
    private readonly plan: SnapshotSinkPlan,
    shared: SenderContext,
  ) {
    super(binding, shared);
  }

  protected open(context: SinkContext): Promise<SnapshotWriter> {
    return this.plan.open(context);
  }

  protected async reconcile(writer: SnapshotWriter): Promise<boolean> {
    const { store, context } = this.shared;
    const { outbox } = this.binding;
    const { lost, owner } = (await writer.inspect?.()) ?? {};
    if (owner !== undefined && this.hasClaimed) throw new Displaced(owner);
    if (lost !== undefined && this.shownBatch !== undefined) {
      this.shownBatch = undefined;
      context.log.warn(`the table of the sink ${outbox.id} is filled again, since ${lost}`);
      await store.write((transaction) => outbox.change(transaction, ({ refills = 0 }) => ({ refills: refills + 1 })));
    }
    if (lost !== undefined || !this.hasClaimed) await writer.claim?.();
    this.hasClaimed = true;
    return true;
  }

  protected dueInMs(): number {
    const { store, context, compiled } = this.shared;
    if (read(store, this.shared.live) !== compiled) return Infinity;
    const { shownBatch } = read(store, (view) => checkpointOf(compiled.view(view)));
    if (shownBatch === this.shownBatch) return Infinity;
    if (this.shared.isFlushing()) return 0;
    // A table that has never held anything is not worth showing, unless it replaces one from before a reset.
    if (shownBatch === 0 && read(store, (view) => this.binding.outbox.record(view).delivered) === 0) return Infinity;
    return leftOfWaitMs(context.clock, this.shownAtMs, this.restMs);
  }

  protected async deliver(writer: SnapshotWriter): Promise<void> {
    const { store, context, compiled } = this.shared;
    const startMs = context.clock.now();
    const held = store.hold();
    let rows = 0;
    try {
      const state = compiled.view(held);
      const checkpoint = checkpointOf(state);
      function* counted(): Iterable<Row> {
        for (const row of new Results(compiled, state, checkpoint).emittedRows()) {
          rows++;
          yield row;
        }
      }
      await writer.replace({
        batch: checkpoint.shownBatch,
        rows: { [Symbol.iterator]: () => counted()[Symbol.iterator]() },
      });
      this.shownBatch = checkpoint.shownBatch;
    } finally {
      held.release();
    }
    this.shownAtMs = context.clock.now();
    this.restMs = Math.max(compiled.plan.triggerMs === null ? leastRestMs : 0, restShare * (this.shownAtMs - startMs));
    await store.write((transaction) => {
      this.binding.outbox.change(transaction, ({ delivered }) => ({ delivered: delivered + rows }));
    });
  }
}
