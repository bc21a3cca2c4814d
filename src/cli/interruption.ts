import { constants } from 'node:os';

/** Calls `stop` at the first Ctrl+C or SIGTERM. A second one ends the process there and then. */
export function onInterruption(stop: () => void): void {
  let firstAtMs: number | undefined;
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (firstAtMs === undefined) {
        firstAtMs = performance.now();
        stop();
      } else if (performance.now() - firstAtMs > echoMs) {
        process.exit(128 + constants.signals[signal]);
      }
    });
  }
}

/** Under `npm start` one Ctrl+C arrives twice: from the terminal, and passed on by npm. */
const echoMs = 200;
