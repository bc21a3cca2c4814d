import { z } from 'zod';
import type { Place } from '../../src/plan/checking/place.ts';
import { readOptions } from '../../src/plan/checking/read.ts';
import { duration, positiveDuration, spelled } from '../../src/plan/kind.ts';
import type { Window } from '../../src/plan/operator-plan.ts';
import { isZone } from '../../src/values/zone.ts';

export const windowOptions = z.strictObject({
  size: positiveDuration.optional().describe('The length of each window. Windows are `[start, end)`, aligned to 1970.'),
  every: positiveDuration.optional().describe('How often a window starts; at most `size`. Without it, windows tumble.'),
  gap: positiveDuration
    .optional()
    .describe('In place of `size`: sessions, which end this long after their last event.'),
  zone: spelled((text) => (isZone(text) ? text : undefined), 'a time zone. Write one such as UTC or Europe/Berlin.')
    .optional()
    .describe('Aligns windows to midnight in this time zone, such as `Asia/Kolkata`.'),
  keep: duration.prefault('1d').describe('How long, in event time, a closed window can still be read.'),
});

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
    return gap === undefined ? null : { kind: 'session', gapMs: gap, keepMs, fingerprint: gap };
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
  return { kind: 'fixed', sizeMs: size, everyMs: every, zone, keepMs, fingerprint: [size, every, zone] };
}
