import type { Bytes } from '../../src/values/key.ts';
import type { Row } from '../../src/values/value.ts';
import type { OperatorContext, WindowBounds } from '../operator.ts';
import type { ClosableWindows, WindowCursor } from './closable.ts';

const panesPerCommit = 100_000;

export interface ClosingOptions {
  /** Whether each window is emitted once, when it closes. */
  final: boolean;
  keepMs: number;
}

/** Emits windows as the watermark closes them, and removes them once `keep` has passed. */
export class Closing {
  private closed: WindowCursor;
  private expired: WindowCursor;

  constructor(
    private readonly windows: ClosableWindows,
    private readonly options: ClosingOptions,
  ) {
    this.closed = windows.cursor();
    this.expired = windows.cursor();
  }

  /** Each step waits for the one before it, so that nothing is removed before it has been emitted. */
  readonly run = async (context: OperatorContext, { closeByMs, expireByMs }: WindowBounds): Promise<void> => {
    const { times } = context;
    await this.releaseWithheld(context);
    if (context.unfinished) return;
    const dueMs = Math.min(times.watermarkMs, closeByMs);
    const filledMs = await this.fill(context, dueMs);
    await this.close(context, filledMs);
    if (context.unfinished) return;
    await this.expire(context, Math.min(times.closedMs, times.watermarkMs - this.options.keepMs, expireByMs));
    context.unfinished ||= filledMs < dueMs;
  };

  /** Returns the time up to which windows may close. */
  private async fill(context: OperatorContext, toMs: number): Promise<number> {
    const { times, changes } = context;
    const { empties } = this.windows;
    if (!empties || toMs <= times.closedMs) return toMs;
    const emits = !this.options.final && changes.isWanted;
    const { panes, reachedMs } = await empties.fill(context, times.closedMs, toMs, emits);
    if (panes > 0) {
      changes.flush();
      times.unemitted = true;
      // The cursors may have read past the new panes.
      this.closed = this.windows.cursor();
      this.expired = this.windows.cursor();
    }
    return reachedMs;
  }

  /** After an edit from `emit: final` to `update`: an open window that never changes again must still come out. */
  private async releaseWithheld(context: OperatorContext): Promise<void> {
    const { times, changes, state } = context;
    const fromMs = times.withheldAfterMs;
    if (this.options.final || fromMs === undefined) return;
    const toMs = this.windows.drainedAtMs(state, -Infinity) ?? fromMs;
    const reachedMs = await walk(context, this.windows.cursor(), fromMs, toMs, (row) => changes.update(row));
    times.withheldAfterMs = reachedMs < toMs ? reachedMs : undefined;
  }

  private async close(context: OperatorContext, toMs: number): Promise<void> {
    const { times, changes, state } = context;
    const { final } = this.options;
    if (toMs <= times.closedMs) return;
    const fromMs = times.closedMs;
    times.closedMs =
      final && changes.isWanted ? await walk(context, this.closed, fromMs, toMs, (row) => changes.update(row)) : toMs;
    // A table of closed windows may have grown, though no row was built to tell.
    times.unemitted ||= final && this.windows.nextEndMs(state, fromMs) <= times.closedMs;
  }

  private async expire(context: OperatorContext, toMs: number): Promise<void> {
    const { times, changes, state, actors, yielder } = context;
    const fromMs = times.expiredMs;
    if (toMs > fromMs) {
      times.expiredMs = changes.takesRemovals
        ? await walk(context, this.expired, fromMs, toMs, (row) => changes.expire(row))
        : toMs;
      // A sliding window may go while all its panes stay.
      if (this.windows.nextEndMs(state, fromMs) <= times.expiredMs) times.unemitted = times.hasExpired = true;
    }
    if (times.expiredMs === -Infinity) return;
    let left = panesPerCommit;
    const removed = new Map<Bytes, number>();
    for (const address of this.windows.expire(state, times.expiredMs)) {
      removed.set(address, (removed.get(address) ?? 0) + 1);
      if (--left === 0) break;
      if (yielder.due()) await yielder.yield();
    }
    for (const [address, panes] of removed) {
      const actor = actors.load(address);
      actor.state = Number(actor.state) - panes || null;
      actors.save(actor);
      times.unemitted = true;
      if (yielder.due()) await yielder.yield();
    }
    context.unfinished ||= left === 0;
  }
}

/** Visits the rows of windows that end in (`afterMs`, `toMs`] while there is room. Returns the time that it reached. */
async function walk(
  context: OperatorContext,
  cursor: WindowCursor,
  afterMs: number,
  toMs: number,
  visit: (row: Row) => void,
): Promise<number> {
  const { keyed, changes, yielder } = context;
  let reachedMs = toMs;
  for (const { endMs, rows } of cursor(keyed, afterMs, toMs)) {
    for (const row of rows) {
      visit(row);
      if (yielder.due()) await yielder.yield();
    }
    if (yielder.due(16)) await yielder.yield();
    if (!changes.isWanted) break;
    if (!changes.hasRoom) {
      context.unfinished = true;
      reachedMs = endMs;
      break;
    }
  }
  changes.flush();
  return reachedMs;
}
