import { part } from '../../src/store/layout.ts';
import { type Transaction, type View, within } from '../../src/store/store.ts';
import { invariant } from '../../src/system/invariant.ts';
import { type Bytes, hashBytes, isShortened, shortenKey } from '../../src/values/key.ts';
import { valueBytes } from '../../src/values/size.ts';
import type { Row } from '../../src/values/value.ts';
import type { CountedRow, RowInfo, Shuffling } from '../operator.ts';
import type { Ranking, RowOrder } from './ranking.ts';

/** Gathers the rows of one batch that may change a key's top. */
export interface Candidates<Message> {
  readonly bytes: number;
  open(): Message;
  add(message: Message, values: Row, at: number, info: RowInfo): void;
  /** The key's rows in order, as far as they can matter. `leaders` are those that were in its top. */
  merged(state: Transaction, address: Bytes, message: Message, leaders: CountedRow[]): Iterable<CountedRow>;
}

const candidateBytes = 300;
/** Up to here a loop is cheaper than `splice`. */
const maxShiftedRows = 32;
const maxTiedInBatch = 20_000;

/** Over growing input, a row that is not in the top never will be. A message is the batch's own top, in order. */
export class GrowingCandidates implements Candidates<CountedRow[]> {
  /** Only each batch's own top crosses a cluster's shuffle. */
  readonly shuffling: Shuffling<CountedRow[]> = {
    toPlain: (rows) => rows,
    addPlain: (own, plain) => {
      for (const [row, timeMs, weight] of plain as CountedRow[]) this.add(own, row, 0, { timeMs, weight });
    },
  };
  bytes = 0;

  constructor(
    private readonly ranking: Ranking,
    private readonly order: RowOrder,
    private readonly width: number,
  ) {}

  open(): CountedRow[] {
    return [];
  }

  add(rows: CountedRow[], values: Row, at: number, { timeMs, weight }: Pick<RowInfo, 'timeMs' | 'weight'>): void {
    const { order } = this;
    const { n, ties } = this.ranking;
    if (rows.length >= n && order.compareRanks(values, at, rows[n - 1][0]) > 0) return;
    const added: CountedRow = [values.slice(at, at + this.width), timeMs, weight];
    let low = 0;
    for (let high = rows.length; low < high; ) {
      const middle = (low + high) >>> 1;
      const difference = order.compare(rows[middle], added);
      if (difference === 0) {
        rows[middle][2] += weight;
        return;
      }
      if (difference < 0) low = middle + 1;
      else high = middle;
    }
    if (rows.length > maxShiftedRows) rows.splice(low, 0, added);
    else {
      for (let index = rows.length; index > low; index--) rows[index] = rows[index - 1];
      rows[low] = added;
    }
    // Each insertion moves the rows behind it, so a long list ends its batch.
    this.bytes += rows.length > n + maxTiedInBatch ? Infinity : candidateBytes + valueBytes(added[0]);
    while (rows.length > n && (!ties || order.compareRanks(rows[rows.length - 1][0], 0, rows[n - 1][0]) > 0)) {
      this.bytes -= candidateBytes + valueBytes((rows.pop() as CountedRow)[0]);
    }
  }

  merged(_state: Transaction, _address: Bytes, rows: CountedRow[], leaders: CountedRow[]): CountedRow[] {
    const merged: CountedRow[] = [];
    let next = 0;
    for (const leader of leaders) {
      while (next < rows.length && this.order.compare(rows[next], leader) < 0) merged.push(rows[next++]);
      const isRepeated = next < rows.length && this.order.compare(rows[next], leader) === 0;
      merged.push(isRepeated ? [leader[0], leader[1], leader[2] + rows[next++][2]] : leader);
    }
    while (next < rows.length) merged.push(rows[next++]);
    return merged;
  }
}

/**
 * Over changing input, every row is stored, under a key that sorts as it ranks. So a change costs the same however many
 * rows lie below the top. A message is the batch's changes by that key.
 */
export class ChangingCandidates implements Candidates<Map<Bytes, CountedRow>> {
  bytes = 0;

  constructor(
    private readonly order: RowOrder,
    private readonly width: number,
  ) {}

  open(): Map<Bytes, CountedRow> {
    return new Map();
  }

  add(rows: Map<Bytes, CountedRow>, values: Row, at: number, { timeMs, weight }: RowInfo): void {
    const row = values.slice(at, at + this.width);
    const sortKey = this.order.sortKeyOf(row, timeMs);
    const known = rows.get(sortKey);
    if (known) known[2] += weight;
    else rows.set(sortKey, [row, timeMs, weight]);
    if (!known) this.bytes += candidateBytes + 2 * valueBytes(row);
  }

  merged(state: Transaction, address: Bytes, rows: Map<Bytes, CountedRow>): Iterable<CountedRow> {
    const prefix = part.inputRows + address;
    for (const [sortKey, [row, timeMs, weight]] of rows) {
      if (weight === 0) continue;
      const key = prefix + shortenKey(sortKey);
      const count = (state.get<CountedRow>(key)?.[2] ?? 0) + weight;
      invariant(count >= 0, 'only a row that was added is taken back');
      if (count > 0) state.put(key, [row, timeMs, count] satisfies CountedRow);
      else state.remove(key);
    }
    return this.inOrder(state, prefix);
  }

  /** A long sort key is stored with a hash for its end, so the rows that share its start must be sorted here. */
  private *inOrder(state: View, prefix: Bytes): Iterable<CountedRow> {
    let sortedStart: Bytes | undefined;
    for (const { key, value } of within<CountedRow>(state, prefix)) {
      if (!isShortened(key.slice(prefix.length))) {
        yield value;
      } else if (key.slice(0, -hashBytes) !== sortedStart) {
        sortedStart = key.slice(0, -hashBytes);
        const alike = Array.from(within<CountedRow>(state, sortedStart), (each) => each.value);
        yield* alike.sort((a, b) => this.order.compare(a, b));
      }
    }
  }
}
