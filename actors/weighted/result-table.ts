import type { OutputPlan } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import { removeWithin, type Transaction, type View, within } from '../../src/store/store.ts';
import { invariant } from '../../src/system/invariant.ts';
import type { Bytes } from '../../src/values/key.ts';
import { valueBytes } from '../../src/values/size.ts';
import { isSameValue, type Row } from '../../src/values/value.ts';
import type { Addressed, Changes, CountedRow, OperatorContext } from '../operator.ts';
import { RowIds } from './row-ids.ts';

const maxPendingRows = 100_000;
const maxPendingBytes = 64 * 1024 * 1024;

/**
 * A changing result that is stored row by row, under the actor that made each. An operator says which rows come and
 * go, by weight; what cancels out within a commit is never written or emitted.
 */
export class ResultTable {
  private readonly ids: RowIds;
  /** By identity: the current actor's changes. */
  private readonly pending = new Map<Bytes, CountedRow[]>();
  private pendingBytes = 0;

  constructor(output: OutputPlan) {
    this.ids = new RowIds(output);
  }

  get hasRoom(): boolean {
    return this.pending.size < maxPendingRows && this.pendingBytes < maxPendingBytes;
  }

  add(row: Row, timeMs: number, weight: number): void {
    const id = this.ids.of(row, timeMs);
    this.pending.set(id, sum(this.pending.get(id) ?? [], [row, timeMs, weight]));
    this.pendingBytes += valueBytes(row);
  }

  /** Stores and emits what was added for this actor. Returns by how many rows its result grew. */
  commit({ state, changes }: OperatorContext, { address }: Addressed): number {
    let growth = 0;
    for (const [id, weighted] of this.pending) {
      if (weighted.length === 0) continue;
      const key = part.resultRows + address + id;
      const before = state.get<CountedRow[]>(key) ?? [];
      const after = weighted.reduce(sum, before);
      invariant(
        after.every(([, , count]) => count > 0),
        'only a row that was added is taken back',
      );
      if (after.length > 0) state.put(key, after);
      else state.remove(key);
      for (const [, , weight] of weighted) growth += weight;
      changes.replace(id, before, after);
    }
    this.pending.clear();
    this.pendingBytes = 0;
    return growth;
  }

  *rows(state: View, { address }: Addressed): Iterable<Row> {
    for (const { value } of within<CountedRow[]>(state, part.resultRows + address)) {
      for (const [row, , count] of value) for (let copy = 0; copy < count; copy++) yield row;
    }
  }

  resend(state: View, { address }: Addressed, changes: Changes): void {
    const prefix = part.resultRows + address;
    for (const { key, value } of within<CountedRow[]>(state, prefix))
      changes.replace(key.slice(prefix.length), [], value);
  }

  forget(state: Transaction, { address }: Addressed): void {
    removeWithin(state, part.resultRows + address);
  }
}

/** Leaves `rows` as they are. A row whose count comes to zero is left out. */
function sum(rows: CountedRow[], added: CountedRow): CountedRow[] {
  const [row, timeMs, weight] = added;
  const index = rows.findIndex((each) => Object.is(each[1], timeMs) && isSameValue(each[0], row));
  if (index < 0) return [...rows, added];
  const count = rows[index][2] + weight;
  return count === 0 ? rows.toSpliced(index, 1) : rows.with(index, [row, timeMs, count]);
}
