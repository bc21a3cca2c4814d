import type { View } from '../../src/store/store.ts';
import { encodeNumber } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { AggregateSet, StoredCells } from '../aggregate/aggregate-set.ts';
import type { Cell } from '../aggregate/functions/aggregator.ts';
import { type Member, membersOf } from '../aggregate/members.ts';
import type { Addressed } from '../operator.ts';

interface HeldPane {
  pane: number;
  /** On the `older` stack, this pane together with all newer ones there. */
  cells: Cell[];
  members: Member[][];
}

/**
 * The panes of one key that lie in a moving window. As a queue of two stacks, it merges each pane a fixed number of
 * times however many windows hold it, and needs no aggregate to be reversible.
 */
export class Slider {
  /** The oldest is on top. */
  private readonly older: HeldPane[] = [];
  private readonly newer: HeldPane[] = [];
  private newerCells: Cell[];
  /** For each `count(distinct)`: in how many of the panes each member is. */
  private readonly counts: Map<Member, number>[];
  private known: Row | undefined;
  /** Infinity while it is empty. */
  oldestPane = Infinity;
  /** For whoever moves it: whether it gives a row now. */
  isShown = false;

  constructor(
    private readonly aggregates: AggregateSet,
    readonly actor: Addressed,
  ) {
    this.newerCells = aggregates.empty.slice();
    this.counts = aggregates.counted.map(() => new Map());
  }

  get isEmpty(): boolean {
    return this.oldestPane === Infinity;
  }

  push(state: View, pane: number, stored: StoredCells | undefined): void {
    const cells = this.aggregates.load(stored);
    const members = this.aggregates.counted.map((distinct) => [
      ...membersOf(state, this.actor.address + encodeNumber(pane), distinct),
    ]);
    this.count(members, 1);
    this.newer.push({ pane, cells, members });
    this.aggregates.merge(this.newerCells, cells, 0);
    this.oldestPane = Math.min(this.oldestPane, pane);
    this.known = undefined;
  }

  dropBefore(pane: number): void {
    while (this.oldestPane < pane) {
      if (this.older.length === 0) this.turnOver();
      this.count((this.older.pop() as HeldPane).members, -1);
      this.oldestPane = (this.older.at(-1) ?? this.newer[0])?.pane ?? Infinity;
      this.known = undefined;
    }
  }

  /** The key and the outputs. Do not change it: it is reused until a pane comes or goes. */
  row(): Row {
    if (this.known) return this.known;
    const cells = this.aggregates.merge(
      this.aggregates.empty.slice(),
      this.older.at(-1)?.cells ?? this.aggregates.empty,
      0,
    );
    this.aggregates.merge(cells, this.newerCells, 0);
    this.aggregates.counted.forEach(({ cell }, index) => {
      cells[cell] = this.counts[index].size;
    });
    this.known = this.aggregates.row(this.actor.key, cells);
    return this.known;
  }

  private turnOver(): void {
    for (let held = this.newer.pop(); held; held = this.newer.pop()) {
      const later = this.older.at(-1);
      if (later) this.aggregates.merge(held.cells, later.cells, 0);
      this.older.push(held);
    }
    this.newerCells = this.aggregates.empty.slice();
  }

  private count(members: Member[][], change: 1 | -1): void {
    for (let index = 0; index < members.length; index++) {
      const counts = this.counts[index];
      for (const member of members[index]) {
        const count = (counts.get(member) ?? 0) + change;
        if (count === 0) counts.delete(member);
        else counts.set(member, count);
      }
    }
  }
}
