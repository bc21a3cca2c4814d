import type { Place } from '../plan/checking/place.ts';
import { readOptions } from '../plan/checking/read.ts';
import type { Scope } from '../plan/checking/scope.ts';
import type { Time, Window } from '../plan/plan.ts';
import { typeName } from '../values/value.ts';
import { timeOptions, windowOptions } from './schema.ts';
import { needingFields } from './steps.ts';

export const maxWindowsPerEvent = 100_000;

/** Null without a window, and after a mistake. */
export function planWindow(place: Place): Window | null {
  if (!place.given) return null;
  const { size, every = size, gap, zone = null, keep: keepMs = 0 } = readOptions(place, windowOptions.shape);
  if (place.get('gap').given) {
    for (const other of ['size', 'every', 'zone'].map((name) => place.get(name))) {
      if (other.given && !other.broken)
        other.misplaced(`Sessions follow their events, so ${other.label} does not go with "gap". Remove one of them.`);
    }
    return gap === undefined ? null : { kind: 'session', gapMs: gap, keepMs };
  }
  if (!place.get('size').given)
    place.misplaced('A window needs a "size", such as 1h, or for sessions a "gap", such as 5m.');
  if (size === undefined || every === undefined) return null;
  const pace = place.get('every');
  const [sizeText, everyText] = [place.get('size').scalar?.text, pace.scalar?.text];
  if (every > size) {
    pace.problem(
      `Windows of ${sizeText} that start every ${everyText} would leave events out. Make "every" at most "size".`,
    );
  } else if (size / every > maxWindowsPerEvent) {
    const count = Math.ceil(size / every).toLocaleString('en');
    const limit = maxWindowsPerEvent.toLocaleString('en');
    pace.problem(
      `Windows of ${sizeText} every ${everyText} put each event in ${count} of them; the limit is ${limit}. Make "every" longer.`,
    );
  }
  return { kind: 'fixed', sizeMs: size, everyMs: every, zone, keepMs };
}

export function planTime(place: Place, scope: Scope): Time {
  const { field, delay, idle, max_ahead: maxAheadMs = 0 } = readOptions(place, timeOptions.shape);
  const column = field === undefined ? undefined : needingFields(place.get('field'), scope).column(place.get('field'));
  if (column && column.type.kind !== 'timestamp') {
    const remedy = `Declare it as ${column.name}: timestamp (with unit: s if it counts seconds).`;
    place
      .get('field')
      .problem(`Event time must be a timestamp, but "${column.name}" is of type ${typeName(column.type)}. ${remedy}`);
  }
  return { field: field ?? null, delayMs: delay ?? null, idleMs: idle ?? null, maxAheadMs };
}
