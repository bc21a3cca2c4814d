import type { HeldView, View } from '../store/store.ts';
import { decodeNumber } from '../values/key.ts';
import type { Row } from '../values/value.ts';
import type { Build } from './build.ts';
import { countersOf } from './catalog.ts';
import { readCursor } from './cursor.ts';
import type { Scan, Snapshot } from './engine.ts';
import { ledgerOf, offsetsOf } from './ledger.ts';
import { rejectKey } from './rejects.ts';
import { Results } from './results.ts';

/** Takes over `held`. */
export function snapshotOf(held: HeldView, build: Build): Snapshot {
  const memory = build.view(held);
  const ledger = ledgerOf(memory);
  const results = new Results(build, memory, ledger);
  return {
    batch: countersOf(held, build.plan.name).batch,
    positions: Array.from(offsetsOf(ledger), ([partition, offset]) => ({ partition, offset })),
    columns: results.columns,
    plan: build.plan,
    rows: (query) => results.rows(query),
    newest: (filler) => results.newest(filler),
    rejects: (cursor) => rejectsFrom(memory, readCursor(cursor).skip),
    release: () => held.release(),
  };
}

function rejectsFrom(memory: View, firstNumber: number): Scan {
  let next = firstNumber;
  return {
    *[Symbol.iterator]() {
      for (const { key, value } of memory.range<Row>(rejectKey(next), rejectKey(Infinity))) {
        next = decodeNumber(key, 1) + 1;
        yield value;
      }
    },
    cursor: () => String(next),
  };
}
