import { read, type Store } from '../../store/store.ts';
import type { CommitTimes } from '../commit/commit.ts';
import { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import { countersOf, discard, type Generation, putRecord } from '../state/catalog.ts';
import { type Checkpoint, checkpointOf, putCheckpoint, replaceNotes, sourcePositionOf } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { SinkBinding } from '../state/outbox.ts';

export interface Rebuilding {
  /** The state from before the edit, as it was compiled then. */
  old: CompiledPipeline;
  live: Generation;
  next: Generation;
  compiled: CompiledPipeline;
  bindings: readonly SinkBinding[];
  context: Omit<RunContext, 'lastTimes'>;
  report(done: number, total: number): void;
}

/**
 * Replays the source into `next`, beside the live state and with no sinks, then swaps the two in one commit.
 * Every step is committed, so it goes on after a crash. Returns false if weir stopped first.
 */
export async function rebuild({ old, live, next, compiled, bindings, context, report }: Rebuilding): Promise<boolean> {
  const { store } = context;
  await emitPending(old, bindings, store);
  const before = read(store, (view) => checkpointOf(old.view(view)));
  const until = read(store, (view) => sourcePositionOf(old.view(view)));
  // What had not been emitted before the edit must not be passed over in silence now.
  const closeByMs = old.final ? before.closedMs : Infinity;
  const replayed = { ...compiled.plan, triggerMs: null, ttlMs: null, time: { ...compiled.plan.time, idleMs: null } };
  const processor = new Processor(
    store,
    new CompiledPipeline(replayed, next, compiled.clock),
    [],
    context.openDeltaBuilder,
  );
  const adjust = (times: CommitTimes): CommitTimes => ({
    ...times,
    closeByMs,
    timersMs: Math.min(times.timersMs, before.timersMs),
  });
  const run = new Run(processor, {
    ...context,
    reading: { ...context.reading, until, grew() {} },
    isHeldBack: () => false,
    maxWatched: () => 0,
    takeFailures: () => 0,
    adjust,
    lastTimes: () => ({ ...processor.times(true), timersMs: before.timersMs }),
    committed: ({ checkpoint }) =>
      report(Math.min(checkpoint.counts.records, before.counts.records), before.counts.records),
  });
  if (!(await run.toEnd())) return false;
  await store.write((transaction) => {
    const state = compiled.state(transaction);
    const { batch } = countersOf(transaction, compiled.plan.name);
    putCheckpoint(state, {
      ...joined(checkpointOf(old.view(transaction)), checkpointOf(state), old.final && compiled.final),
      shownBatch: batch,
    });
    replaceNotes(state, until.notes);
    putRecord(transaction, { name: compiled.plan.name, live: { ...next, tracksSilence: false }, next: null });
    discard(transaction, live);
  });
  return true;
}

/** Changes that were waiting for a trigger, or for room, go to the append sinks with the columns that they had. */
async function emitPending(old: CompiledPipeline, bindings: readonly SinkBinding[], store: Store): Promise<void> {
  const appending = bindings.filter(({ outbox }) => outbox.mode === 'append');
  const processor = new Processor(store, old, appending);
  const standstill = { ...processor.times(true), timersMs: processor.checkpoint.timersMs, readTimeMs: -Infinity };
  while ((await processor.commit(() => standstill, 0)).unfinished);
}

function joined(old: Checkpoint, rebuilt: Checkpoint, staysFinal: boolean): Checkpoint {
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
