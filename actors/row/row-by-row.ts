import type { View } from '../../src/store/store.ts';
import { Failure, messageOf } from '../../src/system/failure.ts';
import { Rejection } from '../../src/values/reject.ts';
import { rowBytes } from '../../src/values/size.ts';
import type { Column, Row, Value } from '../../src/values/value.ts';
import type { Order } from '../aggregate/functions/aggregator.ts';
import type { Actor, Combiner, DirtyRange, Operator, OperatorContext } from '../operator.ts';
import type { Outcome, RowActor, RowActorPlan } from './row-actor.ts';

interface Arrival extends Order {
  row: Row;
  sequence: number;
}

type PlainArrival = [row: Row, timeMs: number, partition: number, offset: number];

/** A timer that keeps setting itself would otherwise spin through all the time between two rows. */
const maxWakesBetweenRows = 100_000;

/** Runs a `RowActor`: a key's message is its rows, in the order in which they were read. */
export class RowByRow implements Operator<Arrival[]> {
  readonly columns: Column[];
  readonly inputs: string[];
  private readonly logic: RowActor;

  constructor(plan: RowActorPlan, key: Column[], arriving: readonly Column[]) {
    this.columns = [...key, ...plan.stateColumns];
    this.inputs = arriving.map(({ name }) => name);
    this.logic = plan.actor;
  }

  combiner(): Combiner<Arrival[]> {
    const width = this.inputs.length;
    let sequence = 0;
    const combiner = {
      bytes: 0,
      open: (): Arrival[] => [],
      add(message: Arrival[], values: Row, at: number, { timeMs, partition, offset }: Order): void {
        const row = values.slice(at, at + width);
        message.push({ timeMs, partition, offset, row, sequence: sequence++ });
        combiner.bytes += rowBytes(row);
      },
      toPlain: (message: Arrival[]): PlainArrival[] =>
        message.map(({ row, timeMs, partition, offset }) => [row, timeMs, partition, offset]),
      addPlain(own: Arrival[], plain: unknown): void {
        for (const [row, timeMs, partition, offset] of plain as PlainArrival[])
          combiner.add(own, row, 0, { timeMs, partition, offset });
      },
      deliver: (context: OperatorContext, actor: Actor, message: Arrival[]): DirtyRange[] => {
        for (const arrival of message) this.receive(context, actor, arrival);
        return [];
      },
    };
    return combiner;
  }

  private receive(context: OperatorContext, actor: Actor, arrival: Arrival): void {
    const { row, timeMs, sequence } = arrival;
    for (let wakes = 0; actor.wakeAtMs !== null && actor.wakeAtMs <= timeMs; wakes++) {
      if (wakes < maxWakesBetweenRows) {
        this.wake(context, actor, sequence);
      } else {
        const message = `A timer fired ${wakes} times between two rows and was dropped. Give it a longer delay.`;
        context.reject(new Rejection('actor', message), actor.key, null);
        actor.wakeAtMs = null;
      }
    }
    try {
      apply(context, actor, this.logic.receive(actor.state, row, timeMs, actor.key), sequence);
    } catch (error) {
      context.reject(asRejection(error), row, arrival);
    }
  }

  wake(context: OperatorContext, actor: Actor, sequence = Infinity): void {
    const timeMs = actor.wakeAtMs;
    actor.wakeAtMs = null;
    if (timeMs === null || !this.logic.wake) return;
    try {
      apply(context, actor, this.logic.wake(actor.state, timeMs, actor.key), sequence);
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
  sequence: number,
): void {
  actor.state = state;
  actor.wakeAtMs = state === null ? null : (wakeAtMs ?? null);
  for (const row of emit ?? []) context.emit(row, sequence);
}

function asRejection(error: unknown): Rejection {
  if (error instanceof Failure) throw error;
  return error instanceof Rejection ? error : new Rejection('actor', messageOf(error));
}
