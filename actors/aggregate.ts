import type { Transaction, View } from '../src/store/store.ts';
import type { Row } from '../src/values/value.ts';
import type { Actor, Behaviour, Changes, Mark, Post, Turn } from './actor.ts';
import type { Order } from './aggregates/aggregator.ts';
import { removeMembers } from './members.ts';
import { Partials, type PlainPartial } from './partials.ts';
import type { StoredCells, Tally } from './tally.ts';

const wholeRow: Mark[] = [[0, 0]];

/** One running row for each key. Its state is its cells. */
export class Aggregate implements Behaviour<number> {
  readonly columns;
  readonly inputs;

  constructor(private readonly tally: Tally) {
    this.columns = tally.columns;
    this.inputs = tally.inputs;
  }

  post(): Post<number> {
    return new AggregatePost(this.tally);
  }

  rows(_memory: View, { key, state }: Actor): Row[] {
    return [this.tally.row(key, this.tally.load(state as StoredCells))];
  }

  report(memory: View, actor: Actor, _marks: Mark[], changes: Changes): void {
    if (actor.state === null) changes.remove(actor.key);
    else changes.update(this.rows(memory, actor)[0]);
  }

  forget(memory: Transaction, { address }: Actor): void {
    removeMembers(memory, address);
  }
}

class AggregatePost implements Post<number> {
  private readonly partials: Partials;

  constructor(private readonly tally: Tally) {
    this.partials = new Partials(tally);
  }

  get bytes(): number {
    return this.partials.bytes;
  }

  get sharing(): Partials {
    return this.partials;
  }

  open(): number {
    return this.partials.open();
  }

  add(partial: number, values: Row, at: number, order: Order): void {
    this.partials.add(partial, values, at, order);
  }

  toPlain(partial: number): PlainPartial {
    return this.partials.toPlain(partial);
  }

  addPlain(own: number, plain: unknown): void {
    this.partials.addPlain(own, plain as PlainPartial);
  }

  deliver({ memory }: Turn, actor: Actor, partial: number): Mark[] {
    const cells = this.tally.load(actor.state as StoredCells | null);
    actor.state = this.tally.store(this.partials.mergeInto(cells, partial, memory, actor.address));
    return wholeRow;
  }
}
