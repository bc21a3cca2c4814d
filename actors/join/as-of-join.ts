import type { Transaction, View } from '../../src/store/store.ts';
import type { Row } from '../../src/values/value.ts';
import type { Actor, Arrival, Operator, OperatorContext } from '../operator.ts';
import { Join, left, right } from './join.ts';

/**
 * Matches each left row with the right row that was the latest at its time. Rows arrive in order of time, the right
 * side first, so an actor's state is just that one row.
 */
export class AsOfJoin extends Join implements Operator {
  receive(context: OperatorContext, actor: Actor, arrival: Arrival): undefined {
    const { key } = actor;
    const current = actor.state as Row | null;
    if (arrival.input === right) {
      actor.state = arrival.weight > 0 && !key.includes(null) ? arrival.row : null;
      this.growth.sides[right].storedRows += Number(actor.state !== null) - Number(current !== null);
      return;
    }
    const joined = current && this.match(context, key, arrival, current);
    if (!joined) this.growth.sides[left].unmatchedRows++;
    if (joined || this.isOuter(left)) context.emit(joined ?? this.unmatched(key, left, arrival.row), arrival.timeMs);
  }

  rows(_state: View, { key }: Actor): Row[] {
    return [[...key, 0, 1]];
  }

  forget(_state: Transaction): void {
    this.growth.sides[right].storedRows--;
  }
}
