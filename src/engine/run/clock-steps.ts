import type { Clock } from '../../system/clock.ts';

/** Less than this is taken for drift. */
const leastStepMs = 2000;
/** A step that has lasted this long is taken for a correction. */
const doubtMs = 5 * 60_000;

/** Tells a step of the system clock from time passing, so that a wrong clock closes no window and forgets no key. */
export class ClockSteps {
  private skewMs: number;
  private doubtedMs = 0;
  private doubtedSinceMs = 0;

  constructor(private readonly clock: Clock) {
    this.skewMs = this.skew();
  }

  /** How far the clock has stepped since this was last asked; usually 0. */
  take(): number {
    const stepMs = this.skew() - this.skewMs;
    this.skewMs += stepMs;
    const steadyMs = this.clock.steadyMs?.() ?? 0;
    if (Math.abs(stepMs) < leastStepMs) {
      if (steadyMs - this.doubtedSinceMs > doubtMs) this.doubtedMs = 0;
      return 0;
    }
    this.doubtedMs = Math.abs(this.doubtedMs + stepMs) < leastStepMs ? 0 : this.doubtedMs + stepMs;
    this.doubtedSinceMs = steadyMs;
    return stepMs;
  }

  /** How much of the clock's time comes from recent steps. */
  get recentMs(): number {
    return this.doubtedMs;
  }

  private skew(): number {
    return this.clock.steadyMs ? this.clock.now() - this.clock.steadyMs() : 0;
  }
}
