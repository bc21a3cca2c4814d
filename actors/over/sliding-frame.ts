import { part } from '../../src/store/layout.ts';
import { type Bytes, encodeNumber } from '../../src/values/key.ts';
import type { Cell } from '../aggregate/functions/aggregator.ts';
import { countMember, memberOf } from '../aggregate/members.ts';
import { addRow, copyOf, type Frame, type FrameBounds, type FrameContext, type FrameRow } from './frame.ts';

const pageRows = 32;

/** Pages from `first` up to `end` are in the store. Those before `turned` have a total too. */
type Pages = { first: number; turned: number; end: number };

export type StoredFrame = [
  head: FrameRow[],
  tail: FrameRow[],
  pages: [first: number, turned: number, end: number],
  older: Cell[] | null,
  newer: Cell[],
  distinctCounts: number[],
];

/**
 * A key's latest rows, as a queue: the head, whole pages in the store, then the tail. The actor's state holds only
 * the two ends, each at most a page.
 *
 * No row is ever subtracted. As in a queue of two stacks, each older page has the total of itself and the older pages
 * after it, and all newer rows have one running total. When the older pages run out, the newer are turned into them,
 * so each row is merged a fixed number of times however long the frame is.
 */
export class SlidingFrame implements Frame {
  /** The oldest row is last. */
  private head: FrameRow[];
  private tail: FrameRow[];
  private readonly pages: Pages;
  /** The total of the pages before `turned`, and that of the other pages and the tail. */
  private older: Cell[] | null;
  private newer: Cell[];
  /** For each row of the head: the total from it to the end of `older`. Worked out when it is needed. */
  private readonly headTotals: Cell[][] = [];
  private readonly distinctCounts: number[];

  constructor(
    private readonly context: FrameContext,
    private readonly bounds: FrameBounds,
    stored: StoredFrame | null,
  ) {
    const [head, tail, [first, turned, end], older, newer, counts] = stored ?? [[], [], [0, 0, 0], null, null, []];
    this.head = head.slice();
    this.tail = tail.slice();
    this.pages = { first, turned, end };
    this.older = older;
    this.newer = copyOf(context.aggregates, newer);
    this.distinctCounts = context.aggregates.distincts.map((_, index) => counts[index] ?? 0);
  }

  add(row: FrameRow): readonly Cell[] {
    const { aggregates } = this.context;
    const { rows = Infinity, sizeMs = Infinity } = this.bounds;
    this.push(row);
    // The new row is never outside, so the queue cannot run empty.
    for (;;) {
      if (this.head.length === 0) this.refillHead();
      const [timeMs, number] = this.head[this.head.length - 1];
      if (timeMs >= row[0] - sizeMs && number > row[1] - rows) break;
      this.countMembers(this.head.pop() as FrameRow, -1);
    }
    const cells = aggregates.merge(copyOf(aggregates, this.headTotal()), this.newer, 0);
    for (const [index, { cell }] of aggregates.distincts.entries()) cells[cell] = this.distinctCounts[index];
    return cells;
  }

  stored(): StoredFrame {
    const { first, turned, end } = this.pages;
    return [this.head, this.tail, [first, turned, end], this.older, this.newer, this.distinctCounts];
  }

  private push(row: FrameRow): void {
    addRow(this.context.aggregates, this.newer, row);
    this.countMembers(row, 1);
    if (this.tail.push(row) < pageRows) return;
    this.context.state.put(this.keyOf(this.pages.end++, 'rows'), this.tail);
    this.tail = [];
  }

  private headTotal(): Cell[] {
    const { head, headTotals } = this;
    const { aggregates } = this.context;
    while (headTotals.length < head.length) {
      headTotals.push(addRow(aggregates, copyOf(aggregates, headTotals.at(-1) ?? this.older), head[headTotals.length]));
    }
    return headTotals[head.length - 1];
  }

  private refillHead(): void {
    const { state, aggregates } = this.context;
    const { pages } = this;
    this.headTotals.length = 0;
    if (pages.first === pages.end) {
      this.head = this.tail.reverse();
      this.tail = [];
      this.newer = aggregates.empty.slice();
      return;
    }
    if (pages.first === pages.turned) this.turnOver();
    const page = pages.first++;
    this.head = this.rowsOf(page).toReversed();
    this.older = pages.first < pages.turned ? (state.get<Cell[]>(this.keyOf(pages.first, 'total')) as Cell[]) : null;
    state.remove(this.keyOf(page, 'rows'));
    state.remove(this.keyOf(page, 'total'));
  }

  private turnOver(): void {
    const { state, aggregates } = this.context;
    const { pages } = this;
    const total = aggregates.empty.slice();
    // The first is about to become the head, and needs no total.
    for (let page = pages.end - 1; page > pages.first; page--) {
      for (const row of this.rowsOf(page)) addRow(aggregates, total, row);
      state.put(this.keyOf(page, 'total'), total);
    }
    pages.turned = pages.end;
    this.newer = this.tail.reduce((cells, row) => addRow(aggregates, cells, row), aggregates.empty.slice());
  }

  private countMembers([, , values]: FrameRow, change: 1 | -1): void {
    const { state, address, aggregates } = this.context;
    for (const [index, distinct] of aggregates.distincts.entries()) {
      const member = memberOf(distinct, values, 0);
      if (member !== null) this.distinctCounts[index] += countMember(state, address, distinct, member, change);
    }
  }

  private rowsOf(page: number): FrameRow[] {
    return this.context.state.get<FrameRow[]>(this.keyOf(page, 'rows')) as FrameRow[];
  }

  private keyOf(page: number, what: 'rows' | 'total'): Bytes {
    return part.panes + this.context.address + encodeNumber(page) + what[0];
  }
}
