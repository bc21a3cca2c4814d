import type { Transaction } from '../../src/store/store.ts';
import { invariant } from '../../src/system/invariant.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row, Value } from '../../src/values/value.ts';
import type { Sharing } from '../operator.ts';
import type { AggregateSet, StoredCells } from './aggregate-set.ts';
import type { Cell, WeightedOrder } from './functions/aggregator.ts';
import { addMembers, memberOf } from './members.ts';
import type { MultisetChanges } from './multiset.ts';
import { type Seen, SeenValues, valuesOf } from './seen-values.ts';

const memberBytes = 200;
/** One array would be copied whole each time that it grew, which holds up the API. */
const pageBits = 12;
const pageLength = 2 ** pageBits;

interface Contents {
  pages: Cell[][];
  values: Seen[];
}

/** By slot, as in the store, so that it keeps its meaning when aggregates come, go or change places. */
export type PlainPartial = [cells: StoredCells, ...members: [slot: number, values: Value[]][]];

/** The partial aggregates of one batch, side by side in flat arrays. They are numbered from 0. */
export class Partials implements Sharing<number> {
  bytes = 0;
  /** Written by `prefetch` and never read. V8 drops a load whose value is not used. */
  hasFetchedAlike = false;
  private readonly pages: Cell[][] = [[]];
  private readonly width: number;
  private count = 0;
  private blankPage: Cell[] | undefined;
  /** For each `count(distinct)`, by partial: the values of this batch. */
  private readonly values: SeenValues[];
  /** For each multiset, by partial: the rows that this batch adds and takes back. */
  private readonly changes: Map<number, MultisetChanges>[];
  private readonly keepsValues: boolean;

  constructor(private readonly aggregates: AggregateSet) {
    this.width = aggregates.empty.length;
    this.values = aggregates.distincts.map(() => new SeenValues());
    this.changes = aggregates.multisets.map(() => new Map());
    this.keepsValues = this.values.length + this.changes.length + aggregates.bytesPerRow > 0;
  }

  /** Changing rows are folded on one thread. A cluster sends them to their shards unfolded. */
  get isPortable(): boolean {
    return !this.aggregates.changes;
  }

  open(): number {
    const { pages, count } = this;
    const { empty, bytesEach } = this.aggregates;
    if (count < pageLength) for (const cell of empty) pages[0].push(cell);
    else if (count % pageLength === 0) {
      this.blankPage ??= Array.from({ length: pageLength }, () => empty).flat();
      pages.push(this.blankPage.slice());
    }
    this.bytes += bytesEach;
    return this.count++;
  }

  prefetch(partial: number): void {
    const page = this.pageOf(partial);
    const start = this.startOf(partial);
    this.hasFetchedAlike = page[start] === page[start + this.width - 1];
  }

  private pageOf(partial: number): Cell[] {
    return this.pages[partial >> pageBits];
  }

  /** Where its cells start in its page. */
  private startOf(partial: number): number {
    return (partial & (pageLength - 1)) * this.width;
  }

  add(partial: number, values: Row, at: number, order: WeightedOrder): void {
    this.aggregates.add(this.pageOf(partial), this.startOf(partial), values, at, order);
    if (this.keepsValues) this.addValues(partial, values, at, order);
  }

  private addValues(partial: number, values: Row, at: number, order: WeightedOrder): void {
    this.bytes += this.aggregates.bytesPerRow;
    if (this.values.length > 0) this.addDistinct(partial, values, at);
    if (this.changes.length > 0) this.addChanges(partial, values, at, order);
  }

  private addChanges(partial: number, values: Row, at: number, order: WeightedOrder): void {
    this.aggregates.multisets.forEach((multiset, index) => {
      let changes = this.changes[index].get(partial);
      if (!changes) {
        changes = new Map();
        this.changes[index].set(partial, changes);
        this.bytes += memberBytes;
      }
      this.bytes += multiset.note(changes, values, at, order);
    });
  }

  private addDistinct(partial: number, values: Row, at: number): void {
    const { distincts } = this.aggregates;
    for (let index = 0; index < distincts.length; index++) {
      const value = memberOf(distincts[index], values, at);
      if (value !== null) this.see(index, partial, value);
    }
  }

  private see(distinct: number, partial: number, value: Value): void {
    this.bytes += this.values[distinct].add(partial, value);
  }

  contents(): Contents {
    return { pages: this.pages, values: this.values };
  }

  absorb(own: number, other: number, contents: unknown): void {
    const { pages, values } = contents as Contents;
    this.aggregates.merge(this.pageOf(own), pages[other >> pageBits], this.startOf(other), this.startOf(own));
    for (let index = 0; index < values.length; index++) {
      for (const value of valuesOf(values[index], other)) this.see(index, own, value);
    }
  }

  toPlain(partial: number): PlainPartial {
    const { aggregates, values } = this;
    const members = aggregates.distincts.map(({ slot }, index): [number, Value[]] => [
      slot,
      valuesOf(values[index], partial),
    ]);
    return [aggregates.store(this.pageOf(partial), this.startOf(partial)), ...members];
  }

  addPlain(own: number, [cells, ...members]: PlainPartial): void {
    const { aggregates } = this;
    aggregates.merge(this.pageOf(own), aggregates.load(cells), 0, this.startOf(own));
    for (const [slot, values] of members) {
      const index = aggregates.distincts.findIndex((distinct) => distinct.slot === slot);
      if (index >= 0) for (const value of values) this.see(index, own, value);
    }
  }

  toColumns(partial: number, columns: unknown[][]): void {
    const page = this.pageOf(partial);
    const start = this.startOf(partial);
    for (let cell = 0; cell < columns.length; cell++) columns[cell].push(page[start + cell]);
  }

  emptied(partial: number): number {
    const { empty } = this.aggregates;
    const page = this.pageOf(partial);
    const start = this.startOf(partial);
    for (let cell = 0; cell < empty.length; cell++) page[start + cell] = empty[cell];
    return partial;
  }

  cellAdder(slots: readonly number[], columns: ArrayLike<unknown>[]): (own: number, index: number) => void {
    const { aggregates } = this;
    const { cellSlots } = aggregates;
    // By cell. An aggregate that was added since has no column, so its cells stay empty.
    const sources = cellSlots.map((slot, cell) =>
      slots.includes(slot)
        ? (columns[slots.indexOf(slot) + cell - cellSlots.indexOf(slot)] as ArrayLike<Cell>)
        : undefined,
    );
    const cells = aggregates.empty.slice();
    return (own, index) => {
      for (let cell = 0; cell < cells.length; cell++) {
        const source = sources[cell];
        if (source) cells[cell] = source[index];
      }
      aggregates.merge(this.pageOf(own), cells, 0, this.startOf(own));
    };
  }

  /** Adds a partial to `cells`, whose members are stored under `owner`. */
  mergeInto(cells: Cell[], partial: number, state: Transaction, owner: Bytes): Cell[] {
    this.aggregates.merge(cells, this.pageOf(partial), this.startOf(partial));
    for (let index = 0; index < this.values.length; index++) {
      addMembers(state, owner, this.aggregates.distincts[index], valuesOf(this.values[index], partial), cells);
    }
    for (let index = 0; index < this.changes.length; index++) {
      this.aggregates.multisets[index].apply(state, owner, this.changes[index].get(partial) ?? [], cells);
    }
    if (this.aggregates.changes) invariant((cells[0] as number) >= 0, 'only a row that was added is taken back');
    return cells;
  }
}
