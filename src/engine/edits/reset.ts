import { layout } from '../../store/layout.ts';
import { read, type Store } from '../../store/store.ts';
import { clearDiscarded, discard, recordOf } from '../state/catalog.ts';

/** Forgets a pipeline's state, positions and rejects. Rows that wait for a sink are still delivered. */
export async function resetPipeline(store: Store, name: string): Promise<boolean> {
  const record = read(store, (view) => recordOf(view, name));
  if (!record) return false;
  await store.write((transaction) => {
    for (const part of [record.live, record.next, record.edge]) discard(transaction, part);
    transaction.remove(layout.pipeline(name));
  });
  await clearDiscarded(store);
  return true;
}
