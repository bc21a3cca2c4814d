import { part } from '../../src/store/layout.ts';
import { removeWithin, type Transaction, type View } from '../../src/store/store.ts';
import type { Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { Actor, OperatorContext } from '../operator.ts';
import { Join, left, right } from './join.ts';
import type { KeptRows } from './side-rows.ts';

/** A join that keeps rows of both sides. An actor's state begins with how many each side has. */
export abstract class TwoSidedJoin<Rows extends KeptRows> extends Join {
  /** Of the actor that is being visited. */
  private open: Rows[] | undefined;

  protected abstract openSide(state: Transaction, address: Bytes, side: number, size: number): Rows;

  protected rowsOf({ state }: OperatorContext, actor: Actor): Rows[] {
    this.open ??= [
      this.openSide(state, actor.address, left, sizeOf(actor, left)),
      this.openSide(state, actor.address, right, sizeOf(actor, right)),
    ];
    return this.open;
  }

  /** Ends the visit. `more` is the rest of the actor's state. */
  protected close(context: OperatorContext, actor: Actor, more: Row): void {
    const sides = this.rowsOf(context, actor);
    for (let side = left; side <= right; side++) {
      sides[side].flush();
      this.growth.sides[side].storedRows += sides[side].size - sizeOf(actor, side);
    }
    actor.state = sides[left].size + sides[right].size > 0 ? [sides[left].size, sides[right].size, ...more] : null;
    this.open = undefined;
  }

  rows(_state: View, actor: Actor): Iterable<Row> {
    return [[...actor.key, sizeOf(actor, left), sizeOf(actor, right)]];
  }

  forget(state: Transaction, actor: Actor): void {
    removeWithin(state, part.inputRows + actor.address);
    for (const [side, counts] of this.growth.sides.entries()) counts.storedRows -= sizeOf(actor, side);
  }
}

const sizeOf = ({ state }: Actor, side: number): number => (state as number[] | null)?.[side] ?? 0;
