import { setImmediate } from 'node:timers/promises';

const sliceMs = 8;
/** Reading the clock costs about as much as a row does. */
const stepsPerLook = 32;

/** Loops queue for turns of the event loop, so that many of them delay other work no more than one does. */
let lastTurn: Promise<void> = Promise.resolve();

/** Cuts a long loop into slices, so that pipelines and other requests go on: `if (pace.due()) await pace.rest()`. */
export class Pace {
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
