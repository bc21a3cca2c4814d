import type { Clock } from './clock.ts';

/** Lets loops sleep until something may have changed. A loop looks at what it waits for, then waits, in one step. */
export class Notifier {
  private readonly sleepers = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  readonly notify = (): void => {
    for (const wake of this.sleepers) wake();
  };

  wait(atMostMs = Infinity, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = (): void => {
        this.sleepers.delete(wake);
        signal?.removeEventListener('abort', wake);
        cancel?.();
        resolve();
      };
      const cancel = atMostMs === Infinity ? undefined : this.clock.after(atMostMs, wake);
      signal?.addEventListener('abort', wake);
      this.sleepers.add(wake);
    });
  }
}
