import { Yielder } from '../system/yielder.ts';
import type { Row } from '../values/value.ts';

/** Stands for a row that a scan leaves out, so that skipping many takes turns just as reading them does. */
export const filler: Row = [];

let lastTurn: Promise<void> = Promise.resolve();

/** The breaths of a request's long loop. Such loops queue, so that many delay the pipelines no more than one does. */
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
