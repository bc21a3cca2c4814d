import type { SinkContext, SnapshotSinkPlan, SnapshotWriter } from '../sinks/sink.ts';
import { read } from '../store/store.ts';
import { leftOfWaitMs } from '../system/clock.ts';
import type { Row } from '../values/value.ts';
import { Courier, type Depot } from './courier.ts';
import { ledgerOf } from './ledger.ts';
import type { Outlet } from './outbox.ts';
import { Results } from './results.ts';

const leastRestMs = 1000;
/** Rests this many times as long as showing took, so that a large table cannot take over the process. */
const restShare = 4;

/** Shows a sink the whole result whenever it has changed, and once after each start. */
export class SnapshotCourier extends Courier<SnapshotWriter> {
  private shownBatch: number | undefined;
  private shownAtMs = 0;
  private restMs = 0;

  constructor(
    outlet: Outlet,
    private readonly plan: SnapshotSinkPlan,
    depot: Depot,
  ) {
    super(outlet, depot);
  }

  protected open(context: SinkContext): Promise<SnapshotWriter> {
    return this.plan.open(context);
  }

  protected dueInMs(): number {
    const { store, context, build } = this.depot;
    if (read(store, this.depot.live) !== build) return Infinity;
    const { shownBatch } = read(store, (view) => ledgerOf(build.view(view)));
    if (shownBatch === this.shownBatch) return Infinity;
    if (this.depot.isFlushing()) return 0;
    // A table that has never held anything is not worth showing, unless it replaces one from before a reset.
    if (shownBatch === 0 && read(store, (view) => this.outlet.outbox.record(view).delivered) === 0) return Infinity;
    return leftOfWaitMs(context.clock, this.shownAtMs, this.restMs);
  }

  protected async deliver(writer: SnapshotWriter): Promise<void> {
    const { store, context, build } = this.depot;
    const startMs = context.clock.now();
    const held = store.hold();
    let rows = 0;
    try {
      const memory = build.view(held);
      const ledger = ledgerOf(memory);
      function* counted(): Iterable<Row> {
        for (const row of new Results(build, memory, ledger).emittedRows()) {
          rows++;
          yield row;
        }
      }
      await writer.replace({
        batch: ledger.shownBatch,
        rows: { [Symbol.iterator]: () => counted()[Symbol.iterator]() },
      });
      this.shownBatch = ledger.shownBatch;
    } finally {
      held.release();
    }
    this.shownAtMs = context.clock.now();
    this.restMs = Math.max(build.plan.triggerMs === null ? leastRestMs : 0, restShare * (this.shownAtMs - startMs));
    await store.write((transaction) => {
      this.outlet.outbox.change(transaction, ({ delivered }) => ({ delivered: delivered + rows }));
    });
  }
}
