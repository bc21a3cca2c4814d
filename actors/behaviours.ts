import { columnsAfter } from '../src/expression/steps.ts';
import type { Pipeline } from '../src/topology/plan.ts';
import type { Behaviour } from './actor.ts';
import { Aggregate } from './aggregate.ts';
import { RowByRow } from './row-by-row.ts';
import { Sessions } from './session.ts';
import { Tally } from './tally.ts';
import { FixedWindows } from './window.ts';

/** Null for a pipeline that keeps no state. `slots` says where each of its aggregates is stored. */
export function behaviourOf(
  { work, key, fields, steps }: Pipeline,
  slots: number[],
  now: () => number,
): Behaviour | null {
  if (work.kind === 'pass') return null;
  if (work.kind === 'actor') return new RowByRow(work.plan, key, columnsAfter(steps, fields));
  const tally = new Tally(work, key, slots, now);
  if (!work.window) return new Aggregate(tally);
  return work.window.kind === 'fixed' ? new FixedWindows(tally, work.window) : new Sessions(tally, work.window.gapMs);
}
