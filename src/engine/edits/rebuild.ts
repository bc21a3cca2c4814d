import { lookupsOf } from '../../lookup/plan.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { read, type Transaction, type View } from '../../store/store.ts';
import { type Reject, rejectColumns } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import type { InputSource } from '../run/edge-source.ts';
import { replaceBarriers } from '../state/barriers.ts';
import { countersOf, discard, type PipelineRecord, putRecord, recordOf } from '../state/catalog.ts';
import {
  type Checkpoint,
  checkpointOf,
  type NowRecord,
  putCheckpoint,
  replaceNotes,
  sourcePositionOf,
  type TtlRecord,
} from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { replaceDecisions } from '../state/decisions.ts';
import { copyLookups } from '../state/lookup-versions.ts';
import { keepRejects, rejectKey } from '../state/rejects.ts';
import { attachEdges, type HistoryContext, inputHistories } from './history.ts';
import { isPlaced } from './repeats.ts';
import { editedLimits, hasSameAxis, type ReplayContext, type ReplayLimits, repeatsTtl, replay } from './replay.ts';
import { deliveredOffsets, stopsAt } from './stops.ts';

export interface Rebuilding {
  /** The state from before the edit, as it was compiled then. */
  old: CompiledPipeline;
  compiled: CompiledPipeline;
  /** Of the pipeline's own input. */
  source: InputSource;
  context: ReplayContext & HistoryContext;
  report(done: number, total: number): void;
}

/** Replays the inputs into new state beside the live one, then swaps the two in one commit. Returns false if weir stopped first. */
export async function rebuild({ old, compiled, source, context, report }: Rebuilding): Promise<boolean> {
  const { store } = context;
  const limits = read(store, (view) => editedLimits(old, compiled, old.view(view)));
  const placed = read(store, (view) => placedInputs(old.plan, compiled.plan, view));
  limits.decisions = limits.decisions.filter(({ input = 0 }) => placed[input]);
  if (!placed[0]) limits.barriers = [];
  if (!placed[0] && limits.now) limits.now = await store.write((transaction) => nowOfEdit(compiled, transaction));
  const { records } = read(store, (view) => checkpointOf(old.view(view))).counts;
  const isDone = await replay(
    old,
    compiled,
    inputHistories(compiled, source, context, { stops: stopsAt(limits.barriers) }),
    limits,
    {
      ...context,
      committed: ({ checkpoint }) => report(Math.min(checkpoint.counts.records, records), records),
    },
  );
  if (!isDone) return false;
  await store.write((transaction) => {
    const { name } = compiled.plan;
    const state = compiled.state(transaction);
    const before = old.view(transaction);
    const checkpoint = joined(checkpointOf(before), checkpointOf(state), hasSameAxis(old, compiled));
    if (old.final && !compiled.final && hasSameAxis(old, compiled)) checkpoint.withheldAfterMs = limits.closeByMs;
    checkpoint.shownBatch = countersOf(transaction, name).batch;
    keepRecords(before, state, checkpoint, limits);
    checkpoint.isMerged = compiled.plan.operator.delivery === 'merged';
    if (!compiled.plan.edge && checkpoint.isMerged && checkpoint.buffered > 0) markSent(before, checkpoint);
    copyLookups(
      before,
      state,
      lookupsOf(compiled.plan.steps).map(({ table }) => table),
    );
    keepRefusals(before, state, checkpoint);
    putCheckpoint(state, checkpoint);
    replaceNotes(state, sourcePositionOf(before).notes);
    const { live, next } = recordOf(transaction, name) as PipelineRecord & { next: object };
    const edges = attachEdges(transaction, compiled, undefined);
    putRecord(transaction, { name, live: { ...next, edges, tracksSilence: repeatsTtl(limits) }, next: null });
    discard(transaction, live);
  });
  return true;
}

/** By input: whether its rows have the positions that they had. */
function placedInputs(old: Pipeline, plan: Pipeline, view: View): boolean[] {
  const { edges } = (recordOf(view, plan.name) as PipelineRecord).live;
  return inputsOf(plan).map(
    ({ edge }, input) => !edge || isPlaced(old, plan, recordOf(view, edge.from.name)?.edge?.id === edges?.[input]),
  );
}

/** For rows that are new to it. The time is stored, so that it is the same after a crash. */
function nowOfEdit(compiled: CompiledPipeline, transaction: Transaction): NowRecord {
  const state = compiled.state(transaction);
  const checkpoint = checkpointOf(state);
  checkpoint.now ??= { decisions: 0, earlierMs: compiled.clock.now(), isPartial: false };
  putCheckpoint(state, checkpoint);
  return checkpoint.now;
}

/** Hands on what the replay has repeated, so that the next one can repeat it too. */
function keepRecords(old: View, state: Transaction, checkpoint: Checkpoint, limits: ReplayLimits): void {
  const { barriers, behind } = checkpointOf(old);
  const { watermarkMs, timersMs, ttl } = checkpoint;
  checkpoint.behind = behind;
  checkpoint.now = limits.now && { decisions: 0, earlierMs: limits.now.earlierMs, isPartial: false };
  checkpoint.barriers = replaceBarriers(state, limits.barriers, Number(barriers?.first) > 0);
  if (checkpoint.barriers) checkpoint.barriers.last = { ...checkpoint.barriers.last, watermarkMs, timersMs };
  const since: TtlRecord['since'] = [checkpoint.barriers?.first ?? 0, -Infinity];
  checkpoint.ttl = repeatsTtl(limits) ? { forgotten: 0, ...ttl, isPartial: false, since } : undefined;
  delete checkpoint.stopsPassed;
  replaceDecisions(state, checkpoint, limits.decisions);
}

/** In a new order, rows that the old state had delivered can be waiting again. */
function markSent(old: View, { partitions }: Checkpoint): void {
  const before = checkpointOf(old).partitions;
  for (const [index, offset] of deliveredOffsets(old).entries()) {
    partitions[index].sentBelow = Math.max(offset, before[index].sentBelow ?? 0);
  }
}

function joined(old: Checkpoint, rebuilt: Checkpoint, hasSameAxis: boolean): Checkpoint {
  const { emitted, lost, sourceFailures } = old.counts;
  return {
    ...rebuilt,
    partitions: old.partitions.map(({ offset, recordMs, heardAtMs }, index) => ({
      ...(rebuilt.partitions[index] ?? { greatestMs: -Infinity }),
      offset,
      recordMs,
      heardAtMs,
    })),
    withheldAfterMs: hasSameAxis ? old.withheldAfterMs : undefined,
    counts: { ...rebuilt.counts, emitted, lost, sourceFailures },
  };
}

/** A replay meets every bad record again, but no sink, so these rejects are the only trace of their rows. */
function keepRefusals(old: View, state: Transaction, checkpoint: Checkpoint): void {
  const sinkAt = rejectColumns.findIndex(({ name }) => name === 'sink');
  const rows = Array.from(old.range<Row>(rejectKey(0), rejectKey(Infinity)), ({ value }) => value);
  const refusals = rows
    .filter((row) => row[sinkAt] !== null)
    .map(
      ([atMs, reason, message, partition, offset, place, sink, raw]) =>
        ({ atMs, reason, message, partition, offset, place, sink, raw }) as Reject,
    );
  keepRejects(state, checkpoint, refusals);
  const { refused } = checkpointOf(old).counts.rejects;
  if (refused !== undefined) checkpoint.counts.rejects.refused = refused;
}
