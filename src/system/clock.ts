/** Injected, so that tests and simulations decide what time it is. */
export interface Clock {
  now(): number;
  /** Milliseconds from some start that no one can set, by which a step of `now` is told from time passing. */
  steadyMs?(): number;
  /** Calls `action` once, after `delayMs`. Returns the way to cancel. */
  after(delayMs: number, action: () => void): () => void;
}

const longestTimeoutMs = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: Date.now,
  steadyMs: () => performance.now(),
  after(delayMs, action) {
    let timer: NodeJS.Timeout;
    const wait = (leftMs: number): void => {
      timer = setTimeout(
        leftMs > longestTimeoutMs ? () => wait(leftMs - longestTimeoutMs) : action,
        Math.max(0, Math.min(leftMs, longestTimeoutMs)),
      );
    };
    wait(delayMs);
    return () => clearTimeout(timer);
  },
};

/** Resolves after `delayMs`, or at once when `signal` aborts. It never throws. */
export function sleep(clock: Clock, delayMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const wake = (): void => {
      cancel();
      signal.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.after(delayMs, wake);
    signal.addEventListener('abort', wake);
  });
}

/** Waits for `work`, but no longer than `limitMs`. */
export async function atMost(clock: Clock, limitMs: number, work: Promise<unknown>): Promise<void> {
  const done = new AbortController();
  await Promise.race([work.finally(() => done.abort()), sleep(clock, limitMs, done.signal)]);
}

/** What is left of a wait that began at `fromMs`. A clock that was set back ends it, rather than drawing it out. */
export function leftOfWaitMs(clock: Clock, fromMs: number, lengthMs: number): number {
  const passedMs = clock.now() - fromMs;
  return passedMs < 0 ? 0 : lengthMs - passedMs;
}

/** The wait before the next try, after `failures` in a row. */
export function backOffMs(failures: number): number {
  return Math.min(100 * 2 ** (failures - 1), 10_000);
}
