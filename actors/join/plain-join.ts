import type { Transaction, View } from '../../src/store/store.ts';
import { type Bytes, encodeKey, encodeNumber, shortenKey } from '../../src/values/key.ts';
import type { Row, Type, Value } from '../../src/values/value.ts';
import type { Actor, Arrival, Changes, Operator, OperatorContext } from '../operator.ts';
import type { CompileOptions } from '../operator-kind.ts';
import { ResultTable } from '../weighted/result-table.ts';
import { GrowingRows } from './growing-rows.ts';
import { type JoinPlan, left } from './join.ts';
import { type KeptRows, type SideRow, SideRows, sideRow } from './side-rows.ts';
import { TwoSidedJoin } from './two-sided-join.ts';

/** The row of the other side to go on from, and how many matches came before it. */
type Resume = [id: Bytes, matches: number];

/**
 * SQL's join. A row of weight `w` meets every stored row of the other side, and each match enters the result `w` times
 * as often as that row is there. So the result does not depend on which side comes first.
 */
export class PlainJoin extends TwoSidedJoin<KeptRows> implements Operator {
  /** Undefined if the result only grows. */
  private readonly table: ResultTable | undefined;
  /** By side: the types of its columns if its rows can be taken back, since they are then found by their values. */
  private readonly changingTypes: (Type[] | undefined)[];

  constructor(plan: JoinPlan, options: CompileOptions) {
    super(plan, options);
    const { pipeline, columns } = options;
    this.table = plan.output.changes ? new ResultTable(plan.output) : undefined;
    this.changingTypes = [
      pipeline.changes ? columns : undefined,
      pipeline.right?.changes ? plan.rightColumns : undefined,
    ].map((side) => side?.map(({ type }) => type));
  }

  protected openSide(state: Transaction, address: Bytes, side: number, size: number): KeptRows {
    return new (this.changingTypes[side] ? SideRows : GrowingRows)(state, address, side, size);
  }

  receive(context: OperatorContext, actor: Actor, arrival: Arrival): Value | undefined {
    const { key } = actor;
    const { input: side, row, timeMs } = arrival;
    const canMatch = !key.includes(null);
    if (!canMatch && !this.isOuter(side)) {
      this.giveUnmatched(context, key, side, arrival, arrival.weight);
      return undefined;
    }
    const sides = this.rowsOf(context, actor);
    const own = sides[side];
    const others = sides[1 - side];
    const types = this.changingTypes[side];
    const changing = own instanceof SideRows ? own : undefined;
    const id = types ? shortenKey(encodeNumber(timeMs || 0) + encodeKey(row, types)) : '';
    const known = changing?.get(id);
    // A row that `ttl` has forgotten cannot be taken back.
    const weight = Math.max(arrival.weight, -(known?.count ?? 0));
    if (weight === 0) return undefined;
    const resume = arrival.resume as Resume | undefined;
    let matches = resume?.[1] ?? 0;
    for (const other of canMatch && others.size > 0 ? others.from(resume?.[0] ?? '') : []) {
      if (!context.hasRoom || this.table?.hasRoom === false) return [others.idOf(other), matches] satisfies Resume;
      const joined = this.match(context, key, arrival, other.row);
      if (!joined) continue;
      this.give(context, joined, side === left ? timeMs : other.timeMs, weight * other.count);
      this.noteMatch(context, key, 1 - side, others, other, weight);
      matches += other.count;
    }
    if (matches === 0) this.giveUnmatched(context, key, side, arrival, weight);
    if (!known) return void own.add(sideRow(id, row, timeMs, weight, matches));
    known.count += weight;
    if (known.count > 0) own.update(known);
    else changing?.remove(known);
    return undefined;
  }

  private noteMatch(
    context: OperatorContext,
    key: Row,
    side: number,
    rows: KeptRows,
    other: SideRow,
    weight: number,
  ): void {
    const wasUnmatched = other.matches === 0;
    if (!wasUnmatched && !this.changingTypes[1 - side]) return;
    other.matches += weight;
    rows.update(other);
    if (wasUnmatched) this.giveUnmatched(context, key, side, other, -other.count);
    else if (other.matches === 0) this.giveUnmatched(context, key, side, other, other.count);
  }

  private giveUnmatched(
    context: OperatorContext,
    key: Row,
    side: number,
    { row, timeMs }: SideRow | Arrival,
    weight: number,
  ): void {
    this.growth.sides[side].unmatchedRows += weight;
    if (this.isOuter(side)) this.give(context, this.unmatched(key, side, row), timeMs, weight);
  }

  private give(context: OperatorContext, row: Row, timeMs: number, weight: number): void {
    if (this.table) this.table.add(row, timeMs, weight);
    else context.emit(row, timeMs);
  }

  finish(context: OperatorContext, actor: Actor): void {
    this.table?.commit(context, actor);
    this.close(context, actor, []);
  }

  override rows(state: View, actor: Actor): Iterable<Row> {
    return this.table?.rows(state, actor) ?? super.rows(state, actor);
  }

  resend(state: View, actor: Actor, changes: Changes): void {
    this.table?.resend(state, actor, changes);
  }

  override forget(state: Transaction, actor: Actor): void {
    super.forget(state, actor);
    this.table?.forget(state, actor);
  }
}
