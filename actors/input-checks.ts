import type { Place } from '../src/plan/checking/place.ts';
import type { Input } from '../src/plan/plan.ts';
import { type Column, typeName, type Value } from '../src/values/value.ts';

/** Reports an option that cannot take rows back, if the input changes. Returns whether the input only grows. */
export function requireGrowing(place: Place, { changes, edge }: Input, subject: string, remedy: string): boolean {
  if (!changes) return true;
  place.misplaced(`The rows of ${edge?.from.name} change, and ${subject} cannot take a row back. ${remedy}`);
  return false;
}

/** Reports an option that waits for a watermark, if the input has none. Returns whether it has one. */
export function requireWatermark(place: Place, { time, edge }: Input, subject: string, otherwise = ''): boolean {
  if (time.delayMs !== null) return true;
  const delay = 'time: { field: COLUMN, delay: 10s }';
  const remedy = !edge
    ? `Say how late an event may come, as in ${delay}.`
    : edge.reads === 'result' && edge.from.operator.output.watermark === 'none'
      ? `${edge.from.name} passes on none, since its rows can come or change at any time.`
      : `Say in ${edge.from.name} how late an event may come, as in ${delay}.`;
  place.misplaced(`${subject} waits for the watermark, and there is none. ${remedy} ${otherwise}`.trim());
  return false;
}

/** For the fingerprint of an operator that stores whole rows. */
export const columnsFingerprint = (columns: readonly Column[]): Value =>
  columns.map(({ name, type }) => [name, typeName(type)]);
