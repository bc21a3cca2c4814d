import { type FolderRecord, layout } from '../store/layout.ts';
import type { View } from '../store/store.ts';
import type { Batch } from './batch.ts';
import type { Build } from './build.ts';
import { Packer, takesParcels } from './outbox.ts';
import { Results } from './results.ts';

const rowsPerCommit = 100_000;

/** Names the table that a sink should hold. After a restore the sink is ahead of the state, so the store's id counts. */
export function tableStamp(view: View, build: Build): string {
  return `${view.get<FolderRecord>(layout.folder)?.id}/${build.tableFingerprint}`;
}

/**
 * Sends the whole result to each table sink that does not hold it: a new one, or any after an edit.
 * Nothing is read from the source until all are whole, so the table stands still meanwhile.
 */
export async function fillTables(batch: Batch): Promise<void> {
  const { build, transaction, memory, ledger, packing, breath } = batch;
  for (const { outbox } of batch.outlets.filter(takesParcels)) {
    if (outbox.mode !== 'table') continue;
    const { filledFor, fillCursor } = outbox.record(transaction);
    const begun = filledFor === tableStamp(transaction, build);
    if (begun && fillCursor === null) continue;
    const packer = new Packer([outbox], build.plan.columns, packing);
    packer.clear = !begun;
    const scan = new Results(build, memory, ledger).emittedRows({ cursor: (begun && fillCursor) || undefined });
    let left = rowsPerCommit;
    for (const row of scan) {
      packer.add(row);
      if (--left === 0) break;
      if (breath.due()) await breath.take();
    }
    packer.flush();
    const cursor = left === 0 ? scan.cursor() : null;
    outbox.change(transaction, () => ({ filledFor: tableStamp(transaction, build), fillCursor: cursor }));
    batch.unfinished ||= cursor !== null;
  }
}
