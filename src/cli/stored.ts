import type { Snapshot } from '../engine/engine.ts';
import { storedSnapshot } from '../engine/stored.ts';
import { openStore } from '../store/lmdb-store.ts';
import type { Pipeline } from '../topology/plan.ts';
import type { Row } from '../values/value.ts';

/** Lends out a pipeline's last commit, whether or not weir is running. */
export async function withSnapshot(
  stateFolder: string,
  pipeline: Pipeline,
  use: (snapshot: Snapshot) => Promise<void>,
): Promise<void> {
  const store = await openStore(stateFolder, 'read');
  try {
    const snapshot = await storedSnapshot(store, pipeline);
    await use(snapshot).finally(() => snapshot.release());
  } finally {
    await store.close();
  }
}

export function* firstRows(rows: Iterable<Row>, limit = Infinity): Generator<Row> {
  let count = 0;
  for (const row of rows) {
    yield row;
    if (++count >= limit) return;
  }
}
