import { windowColumns } from '../../../actors/operator.ts';
import { compileProjection } from '../../expression/compile.ts';
import type { Step } from '../../expression/expression.ts';
import { Rejection } from '../../values/reject.ts';
import type { Column, Row } from '../../values/value.ts';

/**
 * Tells from a key and its aggregates alone whether `then` may keep their row, in whichever window and whenever it
 * is asked. A sliding window gives the same values many times over, and so need not build the rows that would be dropped.
 */
export function pushedDownFilter(
  then: readonly Step[],
  windowed: readonly Column[],
): ((values: Row) => boolean) | undefined {
  const isOfValues = (step: Step): boolean =>
    step.kind === 'where' && !windowColumns.some(({ name }) => step.condition.reads.includes(name));
  const end = then.findIndex((step) => !isOfValues(step));
  const filters = end < 0 ? [...then] : then.slice(0, end);
  if (filters.length === 0) return undefined;
  let readsClock = false;
  const now = (): number => {
    readsClock = true;
    return 0;
  };
  const passes = compileProjection(windowed.slice(windowColumns.length), filters, [], now);
  return (values) => {
    try {
      return passes(values, []) > 0 || readsClock;
    } catch (error) {
      if (error instanceof Rejection) return true;
      throw error;
    }
  };
}
