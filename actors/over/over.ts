import { compileProjection } from '../../src/expression/compile.ts';
import type { AggregateCall, Projection } from '../../src/expression/expression.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import { removeWithin, type Transaction, type View } from '../../src/store/store.ts';
import { encodeNumber } from '../../src/values/key.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Column, Row, Value } from '../../src/values/value.ts';
import { AggregateSet } from '../aggregate/aggregate-set.ts';
import { removeMembers } from '../aggregate/members.ts';
import type { Actor, Arrival, Operator, OperatorContext } from '../operator.ts';
import { type Frame, type FrameBounds, GrowingFrame } from './frame.ts';
import { SlidingFrame, type StoredFrame } from './sliding-frame.ts';

export interface OverDefinition extends Pick<OperatorPlan, 'outputs'> {
  /** Aggregates, `lag` and `row_number`. They have no slots, since a frame stores their arguments. */
  functions: AggregateCall[];
  frame: FrameBounds | null;
}

/** For each `lag` that is short enough, `recent` has its last values. */
type OverState = [rows: number, recent: Row[], frame: Value];

/** One actor, between its first row of a commit and `finish`. */
interface Working {
  actor: Actor;
  rows: number;
  recent: Row[];
  frame: Frame;
}

/** A longer `lag` keeps its values in the store, one entry each. */
const maxRecentValues = 32;

export const isAggregate = ({ name }: AggregateCall): boolean => name !== 'lag' && name !== 'row_number';

/** Emits each row with columns over its key's rows so far. */
export class Over implements Operator {
  readonly inputs: string[];
  private readonly aggregates: AggregateSet;
  private readonly lags: AggregateCall[];
  /** Gives the aggregates' inputs, then each lag's. */
  private readonly argumentsOf: Projection;
  private readonly bounds: FrameBounds | null;
  private readonly numbersRows: boolean;
  private working: Working | undefined;

  constructor({ functions, outputs, frame }: OverDefinition, columns: Column[], now: () => number) {
    this.inputs = columns.map(({ name }) => name);
    this.lags = functions.filter(({ name }) => name === 'lag');
    const calls = functions.filter(isAggregate);
    const rowNumber = functions.filter(({ name }) => name === 'row_number');
    const known = [...this.lags, ...rowNumber].map(({ canonical, type }) => ({ name: canonical, type }));
    this.aggregates = new AggregateSet({ calls, outputs }, [...columns, ...known], [...calls.keys()], now);
    const lagged = this.lags.map((lag) => lag.arguments[0]);
    this.argumentsOf = compileProjection(columns, [], [...this.aggregates.inputs, ...lagged], now);
    this.bounds = calls.length > 0 ? frame : null;
    this.numbersRows = rowNumber.length > 0;
  }

  receive(context: OperatorContext, actor: Actor, arrival: Arrival): undefined {
    const { row, timeMs } = arrival;
    const values: Row = [];
    try {
      this.argumentsOf(row, values);
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      context.reject(error, row, arrival);
      return;
    }
    if (this.working?.actor !== actor) this.working = this.load(context.state, actor);
    const { working, aggregates, inputs } = this;
    const number = ++working.rows;
    const known = row.slice(0, inputs.length);
    const lagged = values.splice(aggregates.inputs.length);
    for (const [index, value] of lagged.entries()) known.push(this.lag(context.state, working, index, value));
    if (this.numbersRows) known.push(number);
    const result = aggregates.row(known, working.frame.add([timeMs, number, values]));
    result.splice(inputs.length, known.length - inputs.length);
    context.emit(result, timeMs);
  }

  finish(_context: OperatorContext, actor: Actor): void {
    if (this.working?.actor !== actor) return;
    const { rows, recent, frame } = this.working;
    actor.state = [rows, recent, frame.stored()] satisfies OverState;
    this.working = undefined;
  }

  rows(_state: View, { key, state }: Actor): Row[] {
    return [[...key, (state as OverState)[0]]];
  }

  forget(state: Transaction, { address }: Actor): void {
    removeWithin(state, part.inputRows + address);
    removeWithin(state, part.panes + address);
    removeMembers(state, address);
  }

  private load(state: Transaction, actor: Actor): Working {
    const [rows, recent, stored] = (actor.state as OverState | null) ?? [0, [], null];
    const context = { state, address: actor.address, aggregates: this.aggregates };
    const frame = this.bounds
      ? new SlidingFrame(context, this.bounds, stored as StoredFrame | null)
      : new GrowingFrame(context, stored as Row | null);
    return { actor, rows, recent: this.lags.map((_, index) => recent[index]?.slice() ?? []), frame };
  }

  /** Puts `value` in a ring of the lag's length, and returns the one that it replaces. */
  private lag(state: Transaction, { actor, rows, recent }: Working, index: number, value: Value): Value {
    const length = this.lags[index].parameter as number;
    const place = (rows - 1) % length;
    if (length <= maxRecentValues) {
      const before = recent[index][place] ?? null;
      recent[index][place] = value;
      return before;
    }
    const key = part.inputRows + actor.address + encodeNumber(index) + encodeNumber(place);
    const before = state.get<Value>(key) ?? null;
    state.put(key, value);
    return before;
  }
}
