import { type FolderRecord, layout } from '../../store/layout.ts';
import type { Transaction, View } from '../../store/store.ts';
import { Yielder } from '../../system/yielder.ts';
import { Results } from '../query/results.ts';
import { countersOf } from '../state/catalog.ts';
import { checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type Outbox, Packer, type Packing, takesBatches } from '../state/outbox.ts';
import type { Batch } from './batch.ts';

const rowsPerCommit = 100_000;

type Filling = Pick<Batch, 'compiled' | 'state' | 'checkpoint' | 'yielder'> & { packing: Packing };

/** Names the table that a sink should hold. After a restore the sink is ahead of the state, so the store's id counts. */
export function tableStamp(view: View, compiled: CompiledPipeline): string {
  return `${view.get<FolderRecord>(layout.folder)?.id}/${compiled.tableFingerprint}`;
}

/**
 * Sends the whole result to each table sink that does not hold it: a new one, or any after an edit.
 * Nothing is read from the source until all are whole, so the table stands still meanwhile.
 */
export async function backfillTables(batch: Batch): Promise<void> {
  const { compiled, transaction } = batch;
  for (const { outbox } of batch.bindings.filter(takesBatches)) {
    if (outbox.mode !== 'table') continue;
    const { filledFor, fillCursor } = outbox.record(transaction);
    const stamp = tableStamp(transaction, compiled);
    if (filledFor === stamp && fillCursor === null) continue;
    const cursor = await packPart(batch, outbox, (filledFor === stamp && fillCursor) || '');
    outbox.change(transaction, () => ({ filledFor: stamp, fillCursor: cursor, refillCursor: null }));
    batch.unfinished ||= cursor !== null;
  }
}

/** Whether the next part of a refill can be packed. The state must hold no change that has yet to be emitted. */
export function canRefill(view: View, compiled: CompiledPipeline, outbox: Outbox): boolean {
  const { refillCursor, filledFor, rows } = outbox.record(view);
  if (typeof refillCursor !== 'string' || filledFor !== tableStamp(view, compiled)) return false;
  const { unemitted, round } = checkpointOf(compiled.view(view));
  return !unemitted && round === null && (rows === 0 || !outbox.isFull(view));
}

/**
 * Packs the next part of the result for a table whose destination disagreed with the state. The pipeline goes on
 * meanwhile: each part is read in its own transaction, so it takes its place among the changes in the outbox.
 */
export async function refillTable(transaction: Transaction, compiled: CompiledPipeline, outbox: Outbox): Promise<void> {
  if (!canRefill(transaction, compiled, outbox)) return;
  const state = compiled.state(transaction);
  const counters = countersOf(transaction, compiled.plan.name);
  const packing = { transaction, counters, batch: counters.batch, nowMs: compiled.clock.now() };
  const filling = { compiled, state, checkpoint: checkpointOf(state), packing, yielder: new Yielder(compiled.clock) };
  const refillCursor = await packPart(filling, outbox, outbox.record(transaction).refillCursor ?? '');
  outbox.change(transaction, () => ({ refillCursor }));
  transaction.put(layout.counters(compiled.plan.name), counters);
}

/** Packs the rows after `cursor`, which is empty at the start. Returns where to go on, or null after the last row. */
async function packPart(filling: Filling, outbox: Outbox, cursor: string): Promise<string | null> {
  const { compiled, state, checkpoint, packing, yielder } = filling;
  const { transaction, counters } = packing;
  const packer = new Packer([outbox], compiled.plan.columns, packing);
  packer.clear = cursor === '';
  if (packer.clear) outbox.change(transaction, () => ({ fillStart: counters.parcel + 1 }));
  const scan = new Results(compiled, state, checkpoint).emittedRows({ cursor: cursor || undefined });
  let left = rowsPerCommit;
  for (const row of scan) {
    packer.add(row);
    if (--left === 0) break;
    if (yielder.due()) await yielder.yield();
  }
  // The sink learns from an outbox batch that the fill has ended, so there must be one.
  packer.flush(left === rowsPerCommit);
  outbox.change(transaction, () => ({ fillEnd: left === 0 ? null : counters.parcel }));
  return left === 0 ? scan.cursor() : null;
}
