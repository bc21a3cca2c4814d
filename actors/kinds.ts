import { columnsAfter } from '../src/expression/steps.ts';
import type { Pipeline } from '../src/plan/plan.ts';
import { Aggregate } from './aggregate/aggregate.ts';
import { AggregateSet } from './aggregate/aggregate-set.ts';
import type { Operator } from './operator.ts';
import { RowByRow } from './row/row-by-row.ts';
import { FixedWindows } from './window/fixed-windows.ts';
import { Sessions } from './window/sessions.ts';

/** Null for a pipeline that keeps no state. `slots` says where each of its aggregates is stored. */
export function operatorOf(
  { work, key, fields, steps }: Pipeline,
  slots: number[],
  now: () => number,
): Operator | null {
  if (work.kind === 'pass') return null;
  if (work.kind === 'actor') return new RowByRow(work.plan, key, columnsAfter(steps, fields));
  const aggregates = new AggregateSet(work, key, slots, now);
  if (!work.window) return new Aggregate(aggregates);
  return work.window.kind === 'fixed'
    ? new FixedWindows(aggregates, work.window)
    : new Sessions(aggregates, work.window.gapMs);
}
