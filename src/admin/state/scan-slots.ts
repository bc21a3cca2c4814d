import { ApiError } from '../api-error.ts';

/** Each open snapshot takes one of its store's readers, and keeps old pages from being used again. */
export const maxScans = 64;

/** Bounds the requests that read rows at once. */
export class ScanSlots {
  private taken = 0;

  /** Returns what frees the slot. */
  take(): () => void {
    if (this.taken >= maxScans) throw new ApiError('busy', `${maxScans} scans are under way. Try again in a moment.`);
    this.taken++;
    return () => void this.taken--;
  }

  async during(work: () => Promise<void>): Promise<void> {
    const free = this.take();
    await work().finally(free);
  }
}
