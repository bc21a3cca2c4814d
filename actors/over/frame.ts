import type { Transaction } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row, Value } from '../../src/values/value.ts';
import type { AggregateSet } from '../aggregate/aggregate-set.ts';
import type { Cell } from '../aggregate/functions/aggregator.ts';
import { addMember, memberOf } from '../aggregate/members.ts';

/** One of the two is given. */
export interface FrameBounds {
  rows: number | undefined;
  sizeMs: number | undefined;
}

/** `values` are the aggregates' inputs. */
export type FrameRow = [timeMs: number, number: number, values: Row];

export interface FrameContext {
  state: Transaction;
  address: Bytes;
  aggregates: AggregateSet;
}

/** The rows of one key that its aggregates cover. */
export interface Frame {
  /** Moves on to this row. The cells that it returns are valid until the next call. */
  add(row: FrameRow): readonly Cell[];
  /** Its part of the actor's state. */
  stored(): Value;
}

/** Rows come in their final order, so their numbers stand in for their positions. */
export function addRow(aggregates: AggregateSet, cells: Cell[], [timeMs, number, values]: FrameRow): Cell[] {
  aggregates.add(cells, 0, values, 0, { timeMs, partition: 0, offset: number });
  return cells;
}

/** Cells that share nothing with `cells`, which may be an actor's state. */
export function copyOf(aggregates: AggregateSet, cells: readonly Cell[] | null): Cell[] {
  return cells ? aggregates.merge(aggregates.empty.slice(), cells, 0) : aggregates.empty.slice();
}

/** All rows so far. None ever leaves, so none is stored. */
export class GrowingFrame implements Frame {
  private readonly cells: Cell[];

  constructor(
    private readonly context: FrameContext,
    stored: Cell[] | null,
  ) {
    this.cells = copyOf(context.aggregates, stored);
  }

  add(row: FrameRow): readonly Cell[] {
    const { state, address, aggregates } = this.context;
    for (const distinct of aggregates.distincts) {
      const member = memberOf(distinct, row[2], 0);
      if (member !== null) (this.cells[distinct.cell] as number) += addMember(state, address, distinct, member);
    }
    return addRow(aggregates, this.cells, row);
  }

  stored(): Cell[] {
    return this.cells;
  }
}
