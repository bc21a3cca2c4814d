import type { FixedWindow } from '../../src/plan/operator-plan.ts';
import { localToUtcMs, offsetMs } from '../../src/values/zone.ts';

const hourMs = 3_600_000;
/** Where a zone's offset is read for windows too short to follow its changes. Stored panes depend on it. */
const referenceMs = Date.UTC(2025, 0, 1);
/** Beyond every timestamp, and within what time zones are defined for. */
const farMs = 4e14;

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/**
 * Numbers the panes and windows of a tumbling or sliding window. A pane is gcd(size, every) long, and window `w`
 * is the `span` panes from `w * step`.
 */
export class Grid {
  readonly span: number;
  readonly step: number;
  private readonly paneMs: number;
  /** Set when panes follow the zone's wall clock, so that a day may have 23 or 25 hours. */
  private readonly zone: string | null;
  private readonly shiftMs: number;
  private readonly offsetMs: number;
  /** Above zero if a pane is that many months, of which `paneMs` is the mean length. */
  private readonly months: number;
  private recent = { pane: 0, startMs: 0, endMs: 0 };

  constructor({ sizeMs, everyMs, zone, months = 0, offsetMs: laterMs = 0 }: FixedWindow) {
    this.months = months;
    this.offsetMs = laterMs;
    this.paneMs = gcd(sizeMs, everyMs);
    this.span = sizeMs / this.paneMs;
    this.step = everyMs / this.paneMs;
    // Windows that start every hour or oftener meet midnight anyway, and the repeated hour deserves its own.
    this.zone = hourMs % everyMs === 0 ? null : zone;
    this.shiftMs = (zone ? offsetMs(zone, referenceMs) : 0) - laterMs;
  }

  paneOf(timeMs: number): number {
    const isRegular = this.zone === null && this.months === 0;
    if (isRegular || Math.abs(timeMs) > farMs) return Math.floor((timeMs + this.shiftMs) / this.paneMs);
    if (timeMs < this.recent.startMs || timeMs >= this.recent.endMs) {
      let pane = Math.floor((timeMs + (this.zone ? offsetMs(this.zone, timeMs) : 0) - this.offsetMs) / this.paneMs);
      while (this.paneStartMs(pane) > timeMs) pane--;
      while (this.paneStartMs(pane + 1) <= timeMs) pane++;
      this.recent = { pane, startMs: this.paneStartMs(pane), endMs: this.paneStartMs(pane + 1) };
    }
    return this.recent.pane;
  }

  paneStartMs(pane: number): number {
    const evenMs = pane * this.paneMs;
    if (Math.abs(evenMs) > farMs) return evenMs - this.shiftMs;
    const localMs = this.months > 0 ? Date.UTC(1970, pane * this.months) : evenMs;
    return this.zone === null ? localMs - this.shiftMs : firstMomentAtOrAfter(this.zone, localMs + this.offsetMs);
  }

  firstPane = (window: number): number => window * this.step;
  /** The pane after the window's last. */
  endPane = (window: number): number => window * this.step + this.span;
  startMs = (window: number): number => this.paneStartMs(this.firstPane(window));
  endMs = (window: number): number => this.paneStartMs(this.endPane(window));
  firstWindowWith = (pane: number): number => Math.floor((pane - this.span) / this.step) + 1;
  lastWindowWith = (pane: number): number => Math.floor(pane / this.step);
  firstEndingAfter = (timeMs: number): number => this.firstWindowWith(this.paneOf(timeMs));
  firstStartingFrom = (timeMs: number): number => this.lastWindowWith(this.paneOf(timeMs - 1)) + 1;
}

/** When the zone's clocks first show `localMs`, or jump past it. */
function firstMomentAtOrAfter(zone: string, localMs: number): number {
  let high = localToUtcMs(zone, localMs);
  const skippedMs = Math.abs(high + offsetMs(zone, high) - localMs);
  let low = high - skippedMs;
  high += skippedMs;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (middle + offsetMs(zone, middle) >= localMs) high = middle;
    else low = middle + 1;
  }
  return high;
}
