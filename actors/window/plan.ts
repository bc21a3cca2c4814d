import { z } from 'zod';
import type { Place } from '../../src/plan/checking/place.ts';
import { readOptions } from '../../src/plan/checking/read.ts';
import { duration, positiveDuration, spelled } from '../../src/plan/kind.ts';
import type { FixedWindow, Window } from '../../src/plan/operator-plan.ts';
import { isZone } from '../../src/values/zone.ts';

export const maxWindowsPerEvent = 100_000;
/** One row may have to turn over all of its frame's pages. */
export const maxFrameRows = 1_000_000;

export const windowOptions = z.strictObject({
  size: positiveDuration
    .optional()
    .describe(
      'The length of each window. Windows are `[start, end)`, aligned to 1970. With `over`: how far back the frame reaches, both ends included.',
    ),
  every: positiveDuration.optional().describe('How often a window starts; at most `size`. Without it, windows tumble.'),
  calendar: z
    .enum(['day', 'week', 'month', 'quarter', 'year'])
    .optional()
    .describe('In place of `size`: the periods of the calendar, in `zone`. Weeks start on Monday.'),
  gap: positiveDuration
    .optional()
    .describe('In place of `size`: sessions, which end this long after their last event.'),
  inclusive: z.boolean().default(false).describe('An event exactly `gap` after the last one joins its session.'),
  rows: z
    .int()
    .min(1)
    .max(maxFrameRows)
    .optional()
    .describe('With `over`, in place of `size`: how many rows the frame holds, this row included.'),
  zone: spelled((text) => (isZone(text) ? text : undefined), 'a time zone. Write one such as UTC or Europe/Berlin.')
    .optional()
    .describe('Aligns windows to midnight in this time zone, such as `Asia/Kolkata`.'),
  offset: duration.optional().describe('Moves the boundaries later by this much, on the clocks of `zone`.'),
  empty: z
    .boolean()
    .default(false)
    .describe('A key also gets a row for each closed window without events, from its first event on.'),
  keep: duration.prefault('1d').describe('How long, in event time, a closed window can still be read.'),
});

export const windowOption = windowOptions
  .optional()
  .describe('Aggregates by windows of event time. With `over` it bounds the rows that aggregates cover.');

type Written = Partial<z.output<typeof windowOptions>>;
type Shape = Pick<FixedWindow, 'sizeMs' | 'everyMs' | 'months' | 'offsetMs'>;

const dayMs = 86_400_000;
const weekMs = 7 * dayMs;
const meanMonthMs = (365.2425 * dayMs) / 12;

const ofMonths = (months: number): Shape => ({ sizeMs: months * meanMonthMs, everyMs: months * meanMonthMs, months });

const calendarShapes: Record<NonNullable<Written['calendar']>, Shape> = {
  day: { sizeMs: dayMs, everyMs: dayMs },
  // 1970 began on a Thursday.
  week: { sizeMs: weekMs, everyMs: weekMs, offsetMs: 4 * dayMs },
  month: ofMonths(1),
  quarter: ofMonths(3),
  year: ofMonths(12),
};

/** Null without a window, and after a mistake. */
export function planWindow(place: Place): Window | null {
  if (!place.given) return null;
  const written = readOptions(place, windowOptions.shape);
  const { gap, inclusive, zone = null, offset = 0, empty, keep: keepMs = 0 } = written;
  refuse(place, ['rows'], () => '"rows" is for "over". An aggregate\'s window has a "size", "calendar" or "gap".');
  if (place.get('gap').given) {
    refuse(
      place,
      ['size', 'every', 'calendar', 'zone', 'offset', 'empty'],
      (label) => `Sessions follow their events, so ${label} does not go with "gap". Remove one of them.`,
    );
    if (gap === undefined) return null;
    const session = { kind: 'session', gapMs: gap, keepMs } as const;
    return inclusive ? { ...session, inclusive, fingerprint: [gap, 'inclusive'] } : { ...session, fingerprint: gap };
  }
  refuse(place, ['inclusive'], () => '"inclusive" is for sessions, which have a "gap". Remove it.');
  const shape = place.get('calendar').given ? planCalendar(place, written) : planSize(place, written);
  if (!shape) return null;
  const offsetMs = (shape.offsetMs ?? 0) + offset;
  if (offset >= shape.everyMs) {
    place.get('offset').problem('"offset" must be less than the time from the start of one window to the next.');
  }
  // Each part is left out where it is not used, so that older fingerprints stay as they are.
  const more = {
    ...(shape.months && { months: shape.months }),
    ...(offsetMs && { offsetMs }),
    ...(empty && { empty }),
  };
  const fingerprint = [shape.sizeMs, shape.everyMs, zone, ...Object.entries(more)];
  return { kind: 'fixed', ...shape, ...more, zone, keepMs, fingerprint };
}

function refuse(place: Place, names: string[], message: (label: string) => string): void {
  for (const other of names.map((name) => place.get(name))) {
    if (other.given && !other.broken && other.scalar?.value !== false) other.misplaced(message(other.label));
  }
}

function planCalendar(place: Place, { calendar }: Written): Shape | undefined {
  refuse(
    place,
    ['size', 'every'],
    (label) => `The calendar sets when windows start and end, so ${label} does not go with it. Remove one of them.`,
  );
  return calendar && calendarShapes[calendar];
}

function planSize(place: Place, { size, every = size }: Written): Shape | undefined {
  if (!place.get('size').given && !place.get('rows').given)
    place.misplaced('A window needs a "size", such as 1h, or for sessions a "gap", such as 5m.');
  if (size === undefined || every === undefined) return undefined;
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
  } else if (every % weekMs === 0 && !place.get('offset').given) {
    const remedy = size === weekMs ? 'write "calendar: week" in place of "size"' : 'add "offset: 4d"';
    place
      .get('size')
      .warn(`These windows start on Thursdays, as 1970 did. For Mondays, ${remedy}. "offset: 0s" keeps Thursdays.`);
  }
  return { sizeMs: size, everyMs: every };
}
