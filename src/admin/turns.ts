import { Yielder } from '../system/yielder.ts';
import type { Row } from '../values/value.ts';

/** Stands for a row that a scan leaves out, so that a scan that skips many rows still yields to the event loop. */
export const filler: Row = [];

let lastTurn: Promise<void> = Promise.resolve();

/** Yields to the event loop in a request's long scan. Scans queue, so many delay the pipelines no more than one does. */
export class Turns extends Yielder {
  constructor(private readonly signal: AbortSignal) {
    super();
  }

  /** Throws if nobody waits for the answer any more. */
  override async yield(): Promise<void> {
    lastTurn = lastTurn.then(() => super.yield());
    await lastTurn;
    this.signal.throwIfAborted();
  }
}
