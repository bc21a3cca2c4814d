import type { WindowCursor, Windows } from '../../../actors/operator.ts';
import type { Bytes } from '../../values/key.ts';
import type { Row } from '../../values/value.ts';
import { keyedViewOf } from '../state/actor-store.ts';
import type { Batch } from './batch.ts';

const panesPerCommit = 100_000;

/** Emits windows as the watermark closes them, and removes them once `keep` has passed. */
export class Closing {
  private readonly closed: WindowCursor;
  private readonly expired: WindowCursor;

  constructor(private readonly windows: Windows) {
    this.closed = windows.cursor();
    this.expired = windows.cursor();
  }

  /** After an edit from `emit: final` to `update`: an open window that never changes again must still come out. */
  async release(batch: Batch): Promise<void> {
    const { checkpoint, compiled, output, state } = batch;
    const fromMs = checkpoint.withheldAfterMs;
    if (compiled.final || fromMs === undefined) return;
    const toMs = this.windows.lastEndMs(state) ?? fromMs;
    const reachedMs = await walk(batch, this.windows.cursor(), fromMs, toMs, (row) => output.update(row));
    checkpoint.withheldAfterMs = reachedMs < toMs ? reachedMs : undefined;
  }

  async close(batch: Batch, toMs: number): Promise<void> {
    const { checkpoint, compiled, output } = batch;
    if (toMs <= checkpoint.closedMs) return;
    const fromMs = checkpoint.closedMs;
    checkpoint.closedMs =
      compiled.final && output.isWanted
        ? await walk(batch, this.closed, fromMs, toMs, (row) => output.update(row))
        : toMs;
    // A table of closed windows may have grown, though no row was built to tell.
    checkpoint.unemitted ||= compiled.final && this.windows.nextEndMs(batch.state, fromMs) <= checkpoint.closedMs;
  }

  async expire(batch: Batch): Promise<void> {
    const { checkpoint, compiled, output, state, actors, yielder } = batch;
    const toMs = Math.min(checkpoint.closedMs, checkpoint.watermarkMs - compiled.keepMs);
    const fromMs = checkpoint.expiredMs;
    if (toMs > fromMs) {
      checkpoint.expiredMs = output.mirrors
        ? await walk(batch, this.expired, fromMs, toMs, (row) => output.remove(row))
        : toMs;
      // A sliding window may go while all its panes stay.
      checkpoint.unemitted ||= this.windows.nextEndMs(state, fromMs) <= checkpoint.expiredMs;
    }
    if (checkpoint.expiredMs === -Infinity) return;
    let left = panesPerCommit;
    const removed = new Map<Bytes, number>();
    for (const address of this.windows.expire(state, checkpoint.expiredMs)) {
      removed.set(address, (removed.get(address) ?? 0) + 1);
      if (--left === 0) break;
      if (yielder.due()) await yielder.yield();
    }
    for (const [address, panes] of removed) {
      const actor = actors.load(address);
      actor.state = Number(actor.state) - panes || null;
      actors.save(actor);
      checkpoint.unemitted = true;
      if (yielder.due()) await yielder.yield();
    }
    batch.unfinished ||= left === 0;
  }
}

/** Visits the rows of windows that end in (`afterMs`, `toMs`] while there is room. Returns the time that it reached. */
async function walk(
  batch: Batch,
  cursor: WindowCursor,
  afterMs: number,
  toMs: number,
  visit: (row: Row) => void,
): Promise<number> {
  const { state, compiled, output, yielder } = batch;
  const keyed = keyedViewOf(state, compiled);
  let reachedMs = toMs;
  for (const { endMs, rows } of cursor(keyed, afterMs, toMs)) {
    for (const row of rows) {
      visit(row);
      if (yielder.due()) await yielder.yield();
    }
    if (yielder.due(16)) await yielder.yield();
    if (!output.isWanted) break;
    if (!output.hasRoom) {
      batch.unfinished = true;
      reachedMs = endMs;
      break;
    }
  }
  output.flush();
  return reachedMs;
}
