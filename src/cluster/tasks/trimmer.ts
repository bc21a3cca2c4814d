import { sleep } from '../../system/clock.ts';
import { messageOf } from '../../system/failure.ts';
import type { Log } from '../../system/log.ts';
import type { TaskContext } from './task.ts';

const trimEveryMs = 2000;

/** Keeps deleting what has been read from one partition of an internal topic, and once more as it closes. */
export class Trimmer {
  private readonly closing = new AbortController();
  private readonly trimming: Promise<void>;

  constructor(
    private readonly context: Pick<TaskContext, 'clusterLog' | 'clock' | 'isSure'>,
    private readonly topic: string,
    private readonly partition: number,
    /** The offset before which nothing will be read again. */
    private readonly readUpTo: () => number,
    private readonly log: Log,
  ) {
    this.trimming = this.keepTrimmed();
  }

  close(): Promise<void> {
    this.closing.abort();
    return this.trimming;
  }

  private async keepTrimmed(): Promise<void> {
    const { clusterLog, clock, isSure } = this.context;
    const { signal } = this.closing;
    let lastLogged = '';
    for (let trimmedTo = 0, isLast = false; !isLast; ) {
      await sleep(clock, trimEveryMs, signal);
      isLast = signal.aborted;
      const offset = this.readUpTo();
      // Fencing does not stop a deletion.
      if (offset <= trimmedTo || !isSure()) continue;
      try {
        await clusterLog.trim(this.topic, this.partition, offset);
        trimmedTo = offset;
      } catch (error) {
        if (messageOf(error) !== lastLogged)
          this.log.warn(`what has been read stays in topic ${this.topic}: ${messageOf(error)}`);
        lastLogged = messageOf(error);
      }
    }
  }
}
