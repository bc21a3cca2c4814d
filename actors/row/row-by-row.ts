import type { View } from '../../src/store/store.ts';
import { Failure, messageOf } from '../../src/system/failure.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Column, Row, Value } from '../../src/values/value.ts';
import type { Actor, Arrival, Operator, OperatorContext } from '../operator.ts';
import type { Outcome, RowActor } from './row-actor.ts';

/** Carries out what a `RowActor` decides, and turns what it throws into rejects. */
export class RowByRow implements Operator {
  readonly inputs: string[];
  /** A timer that keeps setting itself would otherwise spin through all the time between two rows. */
  readonly maxWakesBetweenRows = 100_000;
  readonly reorder: Operator['reorder'];

  constructor(
    private readonly logic: RowActor,
    arriving: readonly Column[],
  ) {
    this.inputs = arriving.map(({ name }) => name);
    this.reorder = logic.reorder;
  }

  receive(context: OperatorContext, actor: Actor, arrival: Arrival): undefined {
    const { row, timeMs } = arrival;
    try {
      apply(context, actor, this.logic.receive(actor.state, row, timeMs, actor.key), timeMs);
    } catch (error) {
      context.reject(asRejection(error), row, arrival);
    }
  }

  wake(context: OperatorContext, actor: Actor): void {
    const timeMs = actor.wakeAtMs;
    actor.wakeAtMs = null;
    if (timeMs === null || !this.logic.wake) return;
    try {
      apply(context, actor, this.logic.wake(actor.state, timeMs, actor.key), timeMs);
    } catch (error) {
      context.reject(asRejection(error), actor.key, null);
    }
  }

  rows(_state: View, { key, state }: Actor): Row[] {
    return [[...key, ...this.logic.show(state)]];
  }
}

function apply(
  context: OperatorContext,
  actor: Actor,
  { state, emit, wakeAtMs }: Outcome<Value>,
  timeMs: number,
): void {
  actor.state = state;
  actor.wakeAtMs = state === null ? null : (wakeAtMs ?? null);
  for (const row of emit ?? []) context.emit(row, timeMs);
}

function asRejection(error: unknown): Rejection {
  if (error instanceof Failure) throw error;
  return error instanceof Rejection ? error : new Rejection('actor', messageOf(error));
}
