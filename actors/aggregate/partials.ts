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

interface Contents {
  cells: Cell[];
  values: Seen[];
}

/** By slot, as in the store, so that it keeps its meaning when aggregates come, go or change places. */
export type PlainPartial = [cells: StoredCells, ...members: [slot: number, values: Value[]][]];

/** The partial aggregates of one batch, all in one flat array. Each is known by where its cells start. */
export class Partials implements Sharing<number> {
  bytes = 0;
  private readonly cells: Cell[] = [];
  /** For each `count(distinct)`, by partial: the values of this batch. */
  private readonly values: SeenValues[];
  /** For each multiset, by partial: the rows that this batch adds and takes back. */
  private readonly changes: Map<number, MultisetChanges>[];
  private readonly keepsValues: boolean;

  constructor(private readonly aggregates: AggregateSet) {
    this.values = aggregates.distincts.map(() => new SeenValues());
    this.changes = aggregates.multisets.map(() => new Map());
    this.keepsValues = this.values.length + this.changes.length + aggregates.bytesPerRow > 0;
  }

  /** Changing rows are folded on one thread. A cluster sends them to their shards unfolded. */
  get isPortable(): boolean {
    return !this.aggregates.changes;
  }

  open(): number {
    const at = this.cells.length;
    for (const cell of this.aggregates.empty) this.cells.push(cell);
    this.bytes += this.aggregates.bytesEach;
    return at;
  }

  add(partial: number, values: Row, at: number, order: WeightedOrder): void {
    this.aggregates.add(this.cells, partial, values, at, order);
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
    this.aggregates.distincts.forEach((distinct, index) => {
      const value = memberOf(distinct, values, at);
      if (value !== null) this.see(index, partial, value);
    });
  }

  private see(distinct: number, partial: number, value: Value): void {
    this.bytes += this.values[distinct].add(this.groupOf(partial), value);
  }

  private groupOf(partial: number): number {
    return (partial / this.aggregates.empty.length) | 0;
  }

  contents(): Contents {
    return { cells: this.cells, values: this.values };
  }

  absorb(own: number, other: number, contents: unknown): void {
    const { cells, values } = contents as Contents;
    this.aggregates.merge(this.cells, cells, other, own);
    for (let index = 0; index < values.length; index++) {
      for (const value of valuesOf(values[index], this.groupOf(other))) this.see(index, own, value);
    }
  }

  toPlain(partial: number): PlainPartial {
    const { aggregates, cells, values } = this;
    const members = aggregates.distincts.map(({ slot }, index): [number, Value[]] => [
      slot,
      valuesOf(values[index], this.groupOf(partial)),
    ]);
    return [aggregates.store(cells, partial), ...members];
  }

  addPlain(own: number, [cells, ...members]: PlainPartial): void {
    const { aggregates } = this;
    aggregates.merge(this.cells, aggregates.load(cells), 0, own);
    for (const [slot, values] of members) {
      const index = aggregates.distincts.findIndex((distinct) => distinct.slot === slot);
      if (index >= 0) for (const value of values) this.see(index, own, value);
    }
  }

  toColumns(partial: number, columns: unknown[][]): void {
    for (let cell = 0; cell < columns.length; cell++) columns[cell].push(this.cells[partial + cell]);
  }

  emptied(partial: number): number {
    const { empty } = this.aggregates;
    for (let cell = 0; cell < empty.length; cell++) this.cells[partial + cell] = empty[cell];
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
      aggregates.merge(this.cells, cells, 0, own);
    };
  }

  /** Adds a partial to `cells`, whose members are stored under `owner`. */
  mergeInto(cells: Cell[], partial: number, state: Transaction, owner: Bytes): Cell[] {
    this.aggregates.merge(cells, this.cells, partial);
    for (let index = 0; index < this.values.length; index++) {
      addMembers(
        state,
        owner,
        this.aggregates.distincts[index],
        valuesOf(this.values[index], this.groupOf(partial)),
        cells,
      );
    }
    for (let index = 0; index < this.changes.length; index++) {
      this.aggregates.multisets[index].apply(state, owner, this.changes[index].get(partial) ?? [], cells);
    }
    if (this.aggregates.changes) invariant((cells[0] as number) >= 0, 'only a row that was added is taken back');
    return cells;
  }
}
