import { setImmediate } from 'node:timers/promises';
import { type Clock, systemClock } from './clock.ts';

const longestHoldMs = 10;
const stepsPerLook = 64;

/** Keeps long synchronous work from holding up the API: `if (yielder.due()) await yielder.yield()`. */
export class Yielder {
  private steps = 0;
  private sinceMs: number;

  constructor(private readonly clock: Clock = systemClock) {
    this.sinceMs = clock.now();
  }

  /** `steps` weighs the work done since the last call, so that the time is seldom read. */
  due(steps = 1): boolean {
    this.steps += steps;
    if (this.steps < stepsPerLook) return false;
    this.steps = 0;
    return this.clock.now() - this.sinceMs > longestHoldMs;
  }

  /** Runs work that is cut into steps of a few milliseconds or less. */
  async through(steps: Iterable<unknown>): Promise<void> {
    for (const _ of steps) if (this.due(stepsPerLook)) await this.yield();
  }

  async yield(): Promise<void> {
    await setImmediate();
    this.sinceMs = this.clock.now();
  }
}
