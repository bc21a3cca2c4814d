import { type Clock, sleep } from '../../system/clock.ts';

const tickMs = 50;
/** Time lost to a pause or a slow sink is not made up for, beyond this. */
const maxCatchUpMs = 500;

/** Lets records through at an even rate. */
export class Pace {
  private dueMs: number;

  constructor(
    private readonly perSecond: number,
    private readonly clock: Clock,
  ) {
    this.dueMs = clock.now();
  }

  /** Waits for their turn, then says how many of `wanted` records may go. */
  async admit(wanted: number, signal: AbortSignal): Promise<number> {
    const { clock, perSecond } = this;
    const gapMs = 1000 / perSecond;
    // The upper bound is for a clock that was set back.
    this.dueMs = Math.min(Math.max(this.dueMs, clock.now() - maxCatchUpMs), clock.now() + tickMs + gapMs);
    if (this.dueMs > clock.now()) await sleep(clock, this.dueMs - clock.now(), signal);
    const count = Math.min(wanted, Math.max(1, Math.floor(tickMs / gapMs)));
    this.dueMs += count * gapMs;
    return count;
  }
}
