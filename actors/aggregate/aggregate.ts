import type { Transaction, View } from '../../src/store/store.ts';
import type { Row } from '../../src/values/value.ts';
import type { Actor, Changes, Combiner, DirtyRange, Operator, OperatorContext, Shuffling } from '../operator.ts';
import type { AggregateSet, StoredCells } from './aggregate-set.ts';
import type { WeightedOrder } from './functions/aggregator.ts';
import { removeMembers } from './members.ts';
import { Partials, type PlainPartial } from './partials.ts';

const wholeRow: DirtyRange[] = [[0, 0]];

/** One running row for each key. Its state is its cells. */
export class Aggregate implements Operator<number> {
  readonly inputs;

  constructor(private readonly aggregates: AggregateSet) {
    this.inputs = aggregates.inputs;
  }

  combiner(): Combiner<number> {
    return new AggregateCombiner(this.aggregates);
  }

  rows(_state: View, { key, state }: Actor): Row[] {
    return [this.aggregates.row(key, this.aggregates.load(state as StoredCells))];
  }

  report(state: View, actor: Actor, _ranges: DirtyRange[], changes: Changes): undefined {
    if (actor.state === null) changes.remove(actor.key);
    else changes.update(this.rows(state, actor)[0]);
  }

  forget(state: Transaction, { address }: Actor): void {
    removeMembers(state, address);
  }
}

class AggregateCombiner implements Combiner<number> {
  private readonly partials: Partials;

  constructor(private readonly aggregates: AggregateSet) {
    this.partials = new Partials(aggregates);
  }

  get bytes(): number {
    return this.partials.bytes;
  }

  get sharing(): Partials | undefined {
    return this.partials.isPortable ? this.partials : undefined;
  }

  get shuffling(): Shuffling<number> | undefined {
    const { partials, aggregates } = this;
    if (!partials.isPortable) return undefined;
    const isOnlyCells = aggregates.distincts.length + aggregates.multisets.length === 0;
    return {
      toPlain: (partial) => partials.toPlain(partial),
      addPlain: (own, plain) => partials.addPlain(own, plain as PlainPartial),
      cells: isOnlyCells
        ? {
            slots: aggregates.cellSlots,
            toColumns: (partial, columns) => partials.toColumns(partial, columns),
            emptied: (partial) => partials.emptied(partial),
          }
        : undefined,
      cellAdder: (slots, columns) => partials.cellAdder(slots, columns),
    };
  }

  open(): number {
    return this.partials.open();
  }

  add(partial: number, values: Row, at: number, order: WeightedOrder): void {
    this.partials.add(partial, values, at, order);
  }

  prefetch(partial: number): void {
    this.partials.prefetch(partial);
  }

  deliver({ state }: OperatorContext, actor: Actor, partial: number): DirtyRange[] {
    const cells = this.aggregates.load(actor.state as StoredCells | null);
    this.partials.mergeInto(cells, partial, state, actor.address);
    // As in SQL, the group without a key has a row even when it is empty.
    const isEmptied = this.aggregates.isEmptied(cells);
    if (isEmptied) removeMembers(state, actor.address);
    actor.state = isEmptied && actor.key.length > 0 ? null : this.aggregates.store(cells);
    return wholeRow;
  }
}
