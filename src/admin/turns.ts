import { setImmediate } from 'node:timers/promises';

import type { Row } from '../values/value.ts';

/** Stands for a row that a scan leaves out, so that skipping many takes turns just as reading them does. */
export const filler: Row = [];

const sliceMs = 8;
/** Reading the clock costs about as much as a row does. */
const stepsPerLook = 32;

/** Loops queue for turns of the event loop, so that many of them delay other work no more than one does. */
let lastTurn: Promise<void> = Promise.resolve();

/** Cuts a long loop into slices, so that pipelines and other requests go on: `if (turns.due()) await turns.rest()`. */
export class Turns {
  private steps = 0;
  private sliceEndMs = performance.now() + sliceMs;

  constructor(private readonly signal: AbortSignal) {}

  due(): boolean {
    return ++this.steps % stepsPerLook === 0 && performance.now() >= this.sliceEndMs;
  }

  /** Throws if nobody waits for the answer any more. */
  async rest(): Promise<void> {
    lastTurn = lastTurn.then(() => setImmediate());
    await lastTurn;
    this.signal.throwIfAborted();
    this.sliceEndMs = performance.now() + sliceMs;
  }
}
