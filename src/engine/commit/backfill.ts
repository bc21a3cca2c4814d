import { type FolderRecord, layout } from '../../store/layout.ts';
import type { View } from '../../store/store.ts';
import { Results } from '../query/results.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { Packer, takesBatches } from '../state/outbox.ts';
import type { Batch } from './batch.ts';

const rowsPerCommit = 100_000;

/** Names the table that a sink should hold. After a restore the sink is ahead of the state, so the store's id counts. */
export function tableStamp(view: View, compiled: CompiledPipeline): string {
  return `${view.get<FolderRecord>(layout.folder)?.id}/${compiled.tableFingerprint}`;
}

/**
 * Sends the whole result to each table sink that does not hold it: a new one, or any after an edit.
 * Nothing is read from the source until all are whole, so the table stands still meanwhile.
 */
export async function backfillTables(batch: Batch): Promise<void> {
  const { compiled, transaction, state, checkpoint, packing, yielder } = batch;
  for (const { outbox } of batch.bindings.filter(takesBatches)) {
    if (outbox.mode !== 'table') continue;
    const { filledFor, fillCursor } = outbox.record(transaction);
    const begun = filledFor === tableStamp(transaction, compiled);
    if (begun && fillCursor === null) continue;
    const packer = new Packer([outbox], compiled.plan.columns, packing);
    packer.clear = !begun;
    const scan = new Results(compiled, state, checkpoint).emittedRows({ cursor: (begun && fillCursor) || undefined });
    let left = rowsPerCommit;
    for (const row of scan) {
      packer.add(row);
      if (--left === 0) break;
      if (yielder.due()) await yielder.yield();
    }
    packer.flush();
    const cursor = left === 0 ? scan.cursor() : null;
    outbox.change(transaction, () => ({ filledFor: tableStamp(transaction, compiled), fillCursor: cursor }));
    batch.unfinished ||= cursor !== null;
  }
}
