import type { Transaction, View } from '../../src/store/store.ts';
import { type Bytes, encodeNumber } from '../../src/values/key.ts';
import type { Value } from '../../src/values/value.ts';
import type { Actor, Arrival, Operator, OperatorContext } from '../operator.ts';
import type { CompileOptions } from '../operator-kind.ts';
import { type JoinPlan, left, right } from './join.ts';
import { SideRows, sideRow } from './side-rows.ts';
import { TwoSidedJoin } from './two-sided-join.ts';

/** The row of the other side to go on from, and how many matches came before it. */
type Resume = [id: Bytes, matches: number];

/**
 * Matches rows that are close in time. Rows arrive in order of time, and a timer removes each just after the last row
 * that could match it. So an arrival matches all that the other side holds.
 * After the sizes, an actor's state has the time at which each side's oldest row expires.
 */
export class IntervalJoin extends TwoSidedJoin<SideRows> implements Operator {
  /** By side: how long after its own time a row can still be matched. */
  private readonly spansMs: number[];
  /** Of the actor that is being visited. */
  private expiries: number[] | undefined;

  constructor(plan: JoinPlan, options: CompileOptions, { before, after }: NonNullable<JoinPlan['within']>) {
    super(plan, options);
    this.spansMs = [after, before];
  }

  protected openSide(state: Transaction, address: Bytes, side: number, size: number): SideRows {
    return new SideRows(state, address, side, size);
  }

  receive(context: OperatorContext, actor: Actor, arrival: Arrival): Value | undefined {
    const { input: side, row, timeMs, sequence } = arrival;
    const sides = this.rowsOf(context, actor);
    const others = sides[1 - side];
    const resume = arrival.resume as Resume | undefined;
    let matches = resume?.[1] ?? 0;
    for (const other of others.size > 0 && !actor.key.includes(null) ? others.from(resume?.[0] ?? '') : []) {
      if (!context.hasRoom) return [other.id, matches] satisfies Resume;
      const joined = this.match(context, actor.key, arrival, other.row);
      if (!joined) continue;
      context.emit(joined, side === left ? timeMs : other.timeMs);
      matches++;
      if (other.matches++ === 0) others.update(other);
    }
    sides[side].add(sideRow(encodeNumber(timeMs) + encodeNumber(sequence), row, timeMs, 1, matches));
    const expiries = this.expiriesOf(actor);
    expiries[side] = Math.min(expiries[side], this.expiryMs(side, timeMs));
    actor.wakeAtMs = Math.min(expiries[left], expiries[right]);
    this.growth.lastMs = Math.max(this.growth.lastMs, timeMs);
    return undefined;
  }

  wake(context: OperatorContext, actor: Actor): void {
    const nowMs = actor.wakeAtMs as number;
    const expiries = this.expiriesOf(actor);
    for (let side = right; side >= left; side--) {
      if (expiries[side] > nowMs) continue;
      const rows = this.rowsOf(context, actor)[side];
      expiries[side] = Infinity;
      for (const each of rows.from('')) {
        if (this.expiryMs(side, each.timeMs) > nowMs || !context.hasRoom) {
          expiries[side] = this.expiryMs(side, each.timeMs);
          break;
        }
        rows.remove(each);
        if (each.matches > 0) continue;
        this.growth.sides[side].unmatchedRows++;
        if (this.isOuter(side)) context.emit(this.unmatched(actor.key, side, each.row), each.timeMs);
      }
    }
    const nextMs = Math.min(expiries[left], expiries[right]);
    actor.wakeAtMs = nextMs === Infinity ? null : nextMs;
  }

  finish(context: OperatorContext, actor: Actor): void {
    this.close(context, actor, this.expiriesOf(actor));
    this.expiries = undefined;
  }

  /** A joined row has its left row's time, and an unmatched row its own. */
  outputWatermarkMs(_state: View, watermarkMs: number): number {
    return watermarkMs - Math.max(this.spansMs[left], this.isOuter(right) ? this.spansMs[right] : 0);
  }

  drainedAtMs(state: View, lastRowMs: number): number {
    return Math.max(lastRowMs, this.totals(state).lastMs) + Math.max(...this.spansMs) + 1;
  }

  /** Timers fire before the rows of their own time, and both ends of the span are included. */
  private expiryMs(side: number, timeMs: number): number {
    return timeMs + this.spansMs[side] + 1;
  }

  private expiriesOf({ state }: Actor): number[] {
    this.expiries ??= (state as number[] | null)?.slice(2) ?? [Infinity, Infinity];
    return this.expiries;
  }
}
