import { ApiError } from './api.ts';
import { showText } from './dom.ts';

const leastPauseMs = 500;
/** A costly view pauses this many times as long as its last answer took, so a million keys cost weir little. */
const pauseFactor = 10;

/** Fetches and draws one part of the page. */
export type Load = (signal: AbortSignal) => Promise<void>;

export interface Refresher {
  now(): void;
  /** Loads once the current load and the pause after it are over. */
  soon(): void;
}

/** The refreshers of one view, which stop when `closed` aborts and show their first error in `alert`. */
export class Refreshers {
  private readonly all: Refresher[] = [];
  private readonly errors: (string | null)[] = [];

  constructor(
    private readonly alert: HTMLElement,
    private readonly isCostly: () => boolean,
    private readonly closed: AbortSignal,
  ) {
    showText(alert, null);
  }

  add(load: Load): Refresher {
    const index = this.all.length;
    const report = (message: string | null): void => {
      this.errors[index] = message;
      showText(this.alert, this.errors.find(Boolean));
    };
    this.all.push(refresher(load, report, this.isCostly, this.closed));
    return this.all[index];
  }

  /** The last one goes first: it is a tab's table, which is quick however large the state is. */
  now(): void {
    for (const each of this.all.toReversed()) each.now();
  }

  soon(): void {
    for (const each of this.all) each.soon();
  }
}

function refresher(
  load: Load,
  report: (error: string | null) => void,
  isCostly: () => boolean,
  closed: AbortSignal,
): Refresher {
  let loading: AbortController | undefined;
  let timer: number | undefined;
  let stale = false;
  let pauseUntilMs = 0;

  async function now(): Promise<void> {
    loading?.abort();
    clearTimeout(timer);
    timer = undefined;
    if (closed.aborted) return;
    const mine = new AbortController();
    const startMs = performance.now();
    loading = mine;
    stale = false;
    try {
      await load(mine.signal);
      report(null);
    } catch (error) {
      if (mine.signal.aborted) return;
      report((error as Error).message);
      // These pass by themselves, and no commit need follow to say so.
      stale ||= error instanceof ApiError && (error.code === 'shard_moving' || error.code === 'busy');
    }
    if (loading !== mine) return;
    loading = undefined;
    const pauseMs = isCostly() ? pauseFactor * (performance.now() - startMs) : 0;
    pauseUntilMs = performance.now() + Math.max(leastPauseMs, pauseMs);
    if (stale) soon();
  }

  function soon(): void {
    stale = true;
    if (!loading) timer ??= setTimeout(now, pauseUntilMs - performance.now());
  }

  closed.addEventListener('abort', () => loading?.abort());
  return { now, soon };
}
