import { compileProjection } from '../../src/expression/compile.ts';
import type { Expression, Projection } from '../../src/expression/expression.ts';
import type { MatchedPair } from '../../src/plan/checking/matching.ts';
import type { OperatorPlan } from '../../src/plan/operator-plan.ts';
import { part } from '../../src/store/layout.ts';
import type { Transaction, View } from '../../src/store/store.ts';
import { Rejection } from '../../src/values/reject.ts';
import type { Column, Row } from '../../src/values/value.ts';
import type { Arrival, InputCounts, Operator, OperatorContext } from '../operator.ts';
import type { CompileOptions } from '../operator-kind.ts';

export interface JoinPlan extends OperatorPlan {
  on: MatchedPair[];
  type: 'inner' | 'left' | 'full';
  /** In milliseconds. */
  within: { before: number; after: number } | null;
  asOf: boolean;
  where: Expression | null;
  rightColumns: Column[];
}

/** The sides are numbered as the pipeline's inputs are. */
export const left = 0;
export const right = 1;

/** What a join stores for all its keys together. `lastMs` is the time of the last row that it received. */
interface Totals {
  sides: InputCounts[];
  lastMs: number;
}

const blankTotals = (): Totals => ({
  sides: [left, right].map(() => ({ storedRows: 0, unmatchedRows: 0 })),
  lastMs: -Infinity,
});

/** What the kinds of join share: putting two rows together, and counting each side's rows. */
export abstract class Join {
  readonly inputs: string[];
  readonly sides: Operator['sides'];
  readonly forgetsWithoutRetracting = true;
  /** What this commit adds to the stored totals. */
  protected growth = blankTotals();
  private readonly leftKeyIndexes: number[];
  private readonly rightIndexes: number[];
  /** A result row of nulls. */
  private readonly blank: Row;
  private readonly condition: Projection | undefined;

  constructor(
    protected readonly plan: JoinPlan,
    { columns, now }: CompileOptions,
  ) {
    const { on, rightColumns, where, output } = plan;
    const rightInputs = rightColumns.map(({ name }) => name);
    this.inputs = columns.map(({ name }) => name);
    this.sides = {
      leftKey: on.map((pair) => pair.leftValue),
      rightKey: on.map((pair) => pair.rightValue),
      rightInputs,
    };
    this.leftKeyIndexes = on.map((pair) => this.inputs.indexOf(pair.left));
    this.rightIndexes = [...rightInputs.keys()].filter(
      (index) => !on.some((pair) => pair.right === rightInputs[index]),
    );
    this.blank = Array.from({ length: this.inputs.length + this.rightIndexes.length }, () => null);
    this.condition = where
      ? compileProjection(output.columns, [{ kind: 'where', condition: where }], [], now)
      : undefined;
  }

  protected isOuter(side: number): boolean {
    return this.plan.type === 'full' || (this.plan.type === 'left' && side === left);
  }

  /** The result row of an arrival and a row of the other side, if they meet `where`. */
  protected match(context: OperatorContext, key: Row, arrival: Arrival, other: Row): Row | undefined {
    const row = arrival.input === left ? this.joined(key, arrival.row, other) : this.joined(key, other, arrival.row);
    try {
      return !this.condition || this.condition(row, []) > 0 ? row : undefined;
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      context.reject(error, key, null);
      return undefined;
    }
  }

  protected unmatched(key: Row, side: number, row: Row): Row {
    return side === left ? this.joined(key, row, null) : this.joined(key, null, row);
  }

  private joined(key: Row, leftRow: Row | null, rightRow: Row | null): Row {
    const { rightIndexes } = this;
    const width = this.inputs.length;
    const row = this.blank.slice();
    if (leftRow) for (let index = 0; index < width; index++) row[index] = leftRow[index];
    if (this.plan.type === 'full') for (const [at, index] of this.leftKeyIndexes.entries()) row[index] = key[at];
    if (rightRow) for (let at = 0; at < rightIndexes.length; at++) row[width + at] = rightRow[rightIndexes[at]];
    return row;
  }

  protected totals(state: View): Totals {
    return state.get(part.shared) ?? blankTotals();
  }

  inputCounts(state: View): InputCounts[] {
    return this.totals(state).sides;
  }

  combineShared(own: unknown, old: unknown, isHeir: boolean): Totals {
    const [totals, added] = [(own ?? blankTotals()) as Totals, old as Totals];
    for (const [side, counts] of isHeir ? totals.sides.entries() : []) {
      counts.storedRows += added.sides[side].storedRows;
      counts.unmatchedRows += added.sides[side].unmatchedRows;
    }
    return { ...totals, lastMs: Math.max(totals.lastMs, added.lastMs) };
  }

  endCommit(state: Transaction): void {
    const { growth } = this;
    const totals = this.totals(state);
    for (const [side, counts] of totals.sides.entries()) {
      counts.storedRows += growth.sides[side].storedRows;
      counts.unmatchedRows += growth.sides[side].unmatchedRows;
    }
    state.put(part.shared, { ...totals, lastMs: Math.max(totals.lastMs, growth.lastMs) });
    this.growth = blankTotals();
  }
}
