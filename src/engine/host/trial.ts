import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { noRecords, type Records } from '../../formats/records.ts';
import type { Pipeline } from '../../plan/plan.ts';
import { openStore } from '../../store/lmdb-store.ts';
import { type Clock, systemClock } from '../../system/clock.ts';
import type { Log } from '../../system/log.ts';
import type { Reject } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import type { CommitTimes } from '../commit/commit.ts';
import { adopt } from '../edits/apply.ts';
import type { Snapshot } from '../query/query.ts';
import { snapshotOf } from '../query/snapshot.ts';
import { Processor } from '../run/processor.ts';
import type { Counts } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { failureAt } from '../state/rejects.ts';

export interface TrialOptions {
  log: Log;
  /** With this the clock stands still but for `advance`. */
  startMs?: number;
  /** Leave it out when only the table is wanted: no row is then built. */
  onRows?(rows: Row[]): void | Promise<void>;
  onReject(reject: Reject): void;
}

/** One pipeline with throw-away state, no source, no sinks and a clock of its own. No window of it expires. */
export interface Trial {
  feed(records: Records): Promise<void>;
  now(): number;
  advance(ms: number): Promise<void>;
  drain(): Promise<void>;
  snapshot(): Snapshot;
  counts(): Counts;
  close(): Promise<void>;
}

export async function startTrial(pipeline: Pipeline, { log, startMs, onRows, onReject }: TrialOptions): Promise<Trial> {
  let advancedMs = 0;
  const clock: Clock = { ...systemClock, now: () => (startMs ?? Date.now()) + advancedMs };
  const folder = mkdtempSync(join(tmpdir(), 'weir-'));
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
  const store = await openStore(folder, 'append');
  // Open files outlive their names, so that not even `kill -9` leaves anything behind.
  if (process.platform !== 'win32') removeFolder();
  const plan = withoutSinks(pipeline);
  const { live } = await store.write((transaction) => adopt(transaction, plan, 'trial', 'new', clock));
  const compiled = new CompiledPipeline(plan, live, clock);
  const processor = new Processor(store, compiled, []);
  let next = 0;

  async function step(records: Records, times: () => CommitTimes, atEnd = false): Promise<void> {
    next += records.count;
    const stoppedAt = await processor.add({
      records,
      partition: 0,
      partitions: 1,
      next,
      end: next,
      asOfMs: clock.now(),
    });
    for (let unfinished = true; unfinished; ) {
      const committed = await processor.commit(times, onRows ? Infinity : 0);
      for (const reject of committed.rejects) onReject(reject);
      if (committed.watched.length > 0) await onRows?.(committed.watched);
      unfinished = committed.unfinished;
    }
    for (const sentence of processor.deltaBuilder.takeWarnings(atEnd)) log.warn(sentence);
    if (stoppedAt) throw failureAt(stoppedAt);
  }

  return {
    feed: (records) => step(records, () => processor.times(true)),
    now: clock.now,
    advance(ms) {
      advancedMs += ms;
      return step(noRecords, () => processor.times(true));
    },
    drain: () => step(noRecords, () => processor.drainingTimes(), true),
    snapshot: () => snapshotOf(store.hold(), compiled),
    counts: () => processor.checkpoint.counts,
    async close() {
      await store.close();
      removeFolder();
    },
  };
}

function withoutSinks(plan: Pipeline): Pipeline {
  const { work } = plan;
  const kept =
    work.kind === 'aggregate' && work.window ? { ...work, window: { ...work.window, keepMs: Infinity } } : work;
  return { ...plan, work: kept, sinks: [], rejects: { ...plan.rejects, sinks: [] } };
}
