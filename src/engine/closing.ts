import type { Follower, Windows } from '../../actors/actor.ts';
import type { Bytes } from '../values/key.ts';
import type { Row } from '../values/value.ts';
import type { Batch } from './batch.ts';
import { populationOf } from './directory.ts';

const panesPerCommit = 100_000;

/** Emits windows as the watermark closes them, and removes them once `keep` has passed. */
export class Closing {
  private readonly closed: Follower;
  private readonly expired: Follower;

  constructor(private readonly windows: Windows) {
    this.closed = windows.follower();
    this.expired = windows.follower();
  }

  /** After an edit from `emit: final` to `update`: an open window that never changes again must still come out. */
  async release(batch: Batch): Promise<void> {
    const { ledger, build, output, memory } = batch;
    const fromMs = ledger.withheldAfterMs;
    if (build.final || fromMs === undefined) return;
    const toMs = this.windows.lastEndMs(memory) ?? fromMs;
    const reachedMs = await walk(batch, this.windows.follower(), fromMs, toMs, (row) => output.update(row));
    ledger.withheldAfterMs = reachedMs < toMs ? reachedMs : undefined;
  }

  async close(batch: Batch, toMs: number): Promise<void> {
    const { ledger, build, output } = batch;
    if (toMs <= ledger.closedMs) return;
    const fromMs = ledger.closedMs;
    ledger.closedMs =
      build.final && output.isWanted ? await walk(batch, this.closed, fromMs, toMs, (row) => output.update(row)) : toMs;
    // A table of closed windows may have grown, though no row was built to tell.
    ledger.unemitted ||= build.final && this.windows.nextEndMs(batch.memory, fromMs) <= ledger.closedMs;
  }

  async expire(batch: Batch): Promise<void> {
    const { ledger, build, output, memory, directory, breath } = batch;
    const toMs = Math.min(ledger.closedMs, ledger.watermarkMs - build.keepMs);
    const fromMs = ledger.expiredMs;
    if (toMs > fromMs) {
      ledger.expiredMs = output.mirrors
        ? await walk(batch, this.expired, fromMs, toMs, (row) => output.remove(row))
        : toMs;
      // A sliding window may go while all its panes stay.
      ledger.unemitted ||= this.windows.nextEndMs(memory, fromMs) <= ledger.expiredMs;
    }
    if (ledger.expiredMs === -Infinity) return;
    let left = panesPerCommit;
    const removed = new Map<Bytes, number>();
    for (const address of this.windows.expire(memory, ledger.expiredMs)) {
      removed.set(address, (removed.get(address) ?? 0) + 1);
      if (--left === 0) break;
      if (breath.due()) await breath.take();
    }
    for (const [address, panes] of removed) {
      const actor = directory.load(address);
      actor.state = Number(actor.state) - panes || null;
      directory.save(actor);
      ledger.unemitted = true;
      if (breath.due()) await breath.take();
    }
    batch.unfinished ||= left === 0;
  }
}

/** Visits the rows of windows that end in (`afterMs`, `toMs`] while there is room. Returns the time that it reached. */
async function walk(
  batch: Batch,
  follower: Follower,
  afterMs: number,
  toMs: number,
  visit: (row: Row) => void,
): Promise<number> {
  const { memory, build, output, breath } = batch;
  const population = populationOf(memory, build);
  let reachedMs = toMs;
  for (const { endMs, rows } of follower(population, afterMs, toMs)) {
    for (const row of rows) {
      visit(row);
      if (breath.due()) await breath.take();
    }
    if (breath.due(16)) await breath.take();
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
