import type { Notifier } from '../system/notifier.ts';

const shortestWaitMs = 1;
const longestWaitMs = 100;

/**
 * Waits until `holds`, or for about `atMostMs`. Nothing announces that `Reading.isAhead` has changed its answer, so this
 * looks again: soon at first, as during a backlog it changes with every chunk, and then ever less often.
 */
export async function pollUntil(notifier: Notifier, holds: () => boolean, atMostMs = Infinity): Promise<void> {
  for (let waitedMs = 0; waitedMs < atMostMs && !holds(); ) {
    const waitMs = Math.min(longestWaitMs, Math.max(shortestWaitMs, Math.floor(waitedMs / 4)));
    await notifier.wait(waitMs);
    waitedMs += waitMs;
  }
}
