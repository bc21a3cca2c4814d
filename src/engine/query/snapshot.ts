import type { HeldView, View } from '../../store/store.ts';
import { decodeNumber } from '../../values/key.ts';
import type { Row } from '../../values/value.ts';
import { countersOf } from '../state/catalog.ts';
import { checkpointOf, offsetsOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { rejectKey } from '../state/rejects.ts';
import { readCursor } from './cursor.ts';
import type { Scan, Snapshot } from './query.ts';
import { Results } from './results.ts';

/** Takes over `held`. */
export function snapshotOf(held: HeldView, compiled: CompiledPipeline): Snapshot {
  const state = compiled.view(held);
  const checkpoint = checkpointOf(state);
  const results = new Results(compiled, state, checkpoint);
  return {
    batch: countersOf(held, compiled.plan.name).batch,
    positions: Array.from(offsetsOf(checkpoint), ([partition, offset]) => ({ partition, offset })),
    columns: results.columns,
    plan: compiled.plan,
    rows: (query) => results.rows(query),
    newest: (filler) => results.newest(filler),
    rejects: (cursor) => rejectsFrom(state, readCursor(cursor).skip),
    release: () => held.release(),
  };
}

function rejectsFrom(state: View, firstNumber: number): Scan {
  let next = firstNumber;
  return {
    *[Symbol.iterator]() {
      for (const { key, value } of state.range<Row>(rejectKey(next), rejectKey(Infinity))) {
        next = decodeNumber(key, 1) + 1;
        yield value;
      }
    },
    cursor: () => String(next),
  };
}
