import { read, type Store } from '../store/store.ts';
import { Build } from './build.ts';
import { countersOf, discard, type Generation, putRecord } from './catalog.ts';
import type { Moment } from './commit.ts';
import { checkpointOf, type Ledger, ledgerOf, putLedger, replaceNotes } from './ledger.ts';
import type { Outlet } from './outbox.ts';
import { Processor } from './processor.ts';
import { Run, type Surroundings } from './run.ts';

export interface Rebuilding {
  /** The state from before the edit, as it was compiled then. */
  old: Build;
  live: Generation;
  next: Generation;
  build: Build;
  outlets: readonly Outlet[];
  around: Omit<Surroundings, 'lastMoment'>;
  report(done: number, total: number): void;
}

/**
 * Replays the source into `next`, beside the live state and with no sinks, then swaps the two in one commit.
 * Every step is committed, so it goes on after a crash. Returns false if weir stopped first.
 */
export async function rebuild({ old, live, next, build, outlets, around, report }: Rebuilding): Promise<boolean> {
  const { store } = around;
  await emitWhatIsOwed(old, outlets, store);
  const before = read(store, (view) => ledgerOf(old.view(view)));
  const until = read(store, (view) => checkpointOf(old.view(view)));
  // What had not been emitted before the edit must not be passed over in silence now.
  const closeByMs = old.final ? before.closedMs : Infinity;
  const replayed = { ...build.plan, triggerMs: null, ttlMs: null, time: { ...build.plan.time, idleMs: null } };
  const processor = new Processor(store, new Build(replayed, next, build.clock), [], around.openInlet);
  const adjust = (moment: Moment): Moment => ({
    ...moment,
    closeByMs,
    timersMs: Math.min(moment.timersMs, before.timersMs),
  });
  const run = new Run(processor, {
    ...around,
    reading: { ...around.reading, until, grew() {} },
    isHeldBack: () => false,
    maxWatched: () => 0,
    takeFailures: () => 0,
    adjust,
    lastMoment: () => ({ ...processor.moment(true), timersMs: before.timersMs }),
    committed: ({ ledger }) => report(Math.min(ledger.counts.records, before.counts.records), before.counts.records),
  });
  if (!(await run.toEnd())) return false;
  await store.write((transaction) => {
    const memory = build.memory(transaction);
    const { batch } = countersOf(transaction, build.plan.name);
    putLedger(memory, {
      ...joined(ledgerOf(old.view(transaction)), ledgerOf(memory), old.final && build.final),
      shownBatch: batch,
    });
    replaceNotes(memory, until.notes);
    putRecord(transaction, { name: build.plan.name, live: { ...next, tracksSilence: false }, next: null });
    discard(transaction, live);
  });
  return true;
}

/** Changes that were waiting for a trigger, or for room, go to the append sinks with the columns that they had. */
async function emitWhatIsOwed(old: Build, outlets: readonly Outlet[], store: Store): Promise<void> {
  const appending = outlets.filter(({ outbox }) => outbox.mode === 'append');
  const processor = new Processor(store, old, appending);
  const standstill = { ...processor.moment(true), timersMs: processor.ledger.timersMs, readTimeMs: -Infinity };
  while ((await processor.commit(() => standstill, 0)).unfinished);
}

function joined(old: Ledger, rebuilt: Ledger, staysFinal: boolean): Ledger {
  const { emitted, lost, sourceFailures } = old.counts;
  const closedMs = staysFinal ? old.closedMs : rebuilt.closedMs;
  return {
    ...rebuilt,
    partitions: old.partitions.map((partition, index) => ({
      ...partition,
      greatestMs: rebuilt.partitions[index]?.greatestMs ?? -Infinity,
    })),
    closedMs,
    withheldAfterMs: old.withheldAfterMs,
    // A window that has been emitted must stay closed, even if the delay has grown.
    watermarkMs: Math.max(rebuilt.watermarkMs, closedMs),
    counts: { ...rebuilt.counts, emitted, lost, sourceFailures },
  };
}
