import { followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { layout } from '../../store/layout.ts';
import { type Transaction, within } from '../../store/store.ts';
import type { Clock } from '../../system/clock.ts';
import { isSameValue, type Row } from '../../values/value.ts';
import { tableStamp } from '../commit/backfill.ts';
import { ActorStore } from '../state/actor-store.ts';
import { replaceBarriers, storedBarriers } from '../state/barriers.ts';
import {
  discard,
  type Generation,
  newGenerationId,
  type PipelineRecord,
  putRecord,
  recordOf,
  stateOf,
} from '../state/catalog.ts';
import {
  type Checkpoint,
  checkpointOf,
  putCheckpoint,
  replaceNotes,
  sourcePositionOf,
  unreadPartition,
} from '../state/checkpoint.ts';
import { CompiledPipeline, rowColumnsOf } from '../state/compiled-pipeline.ts';
import { type Decision, decisionsOf, replaceDecisions, unreadClock, withoutClocks } from '../state/decisions.ts';
import { edgeLogAt } from '../state/edge-log.ts';
import {
  changedAspects,
  type Fingerprint,
  fingerprintOf,
  missingCalls,
  signatureOf,
  timeAxisOf,
} from '../state/fingerprint.ts';
import { inputOfPartition, isHistoryNote } from '../state/inputs.ts';
import { Outbox, type SinkRecord, sinkBindingsOf } from '../state/outbox.ts';
import { foldReadsClock } from '../state/reads-clock.ts';
import { rewriteBuffered } from '../state/row-buffer.ts';
import type { Edit } from './edit.ts';
import { withoutTimes } from './stops.ts';

/** What `adopt` needs of a judged edit. */
export interface Adoption extends Pick<Edit, 'action'> {
  /** Under `carry`: whether the stored state stays, and whether the upstream's history is left out. */
  keepsState?: boolean;
  withoutReplay?: boolean;
  /** By input: whether the edge that it has read is gone. */
  staleInputs?: boolean[];
  /** Whether the pipeline's own edge stays, and who reads it from now on. */
  keepsEdge?: boolean;
  readers?: string[];
  /** The order of the columns in stored rows, for a generation that does not say. */
  rowColumns?: string[];
  /** The pipeline as it was, if it has changed and still compiles. */
  old?: CompiledPipeline;
}

/** Writes down what an edit means for the pipeline's generations, edge and sinks. A rebuild's replay comes later. */
export function adopt(
  transaction: Transaction,
  plan: Pipeline,
  sourceIdentity: string,
  adoption: Adoption,
  clock: Clock,
): PipelineRecord {
  const { action, keepsState, withoutReplay, staleInputs = [], readers = [] } = adoption;
  const meaning = fingerprintOf(plan, sourceIdentity);
  const fresh = (sinceMs: number | null): Generation => {
    const blank = { id: newGenerationId(transaction), slots: [], nextSlot: 0, tracksSilence: true, withoutReplay };
    return fitted(blank, plan, meaning, sinceMs);
  };
  const stored = recordOf(transaction, plan.name);
  const record: PipelineRecord = {
    name: plan.name,
    live: stored && action !== 'new' ? stored.live : fresh(null),
    next: null,
  };
  if (stored && action === 'rebuild') {
    const { next } = stored;
    const resumes = next && changedAspects(next.meaning, meaning).length + missingCalls(plan, next).length === 0;
    const hasSameRows = resumes && String(next.rowColumns ?? rowColumnsOf(plan)) === String(rowColumnsOf(plan));
    const hasSameTimes = next?.axis === timeAxisOf(plan) && next.tracksSilence === (plan.ttlMs !== null);
    record.next = hasSameRows && hasSameTimes ? fitted(next, plan, meaning, null) : fresh(null);
  } else if (stored && action !== 'new') {
    const { live } = stored;
    const sinceMs = checkpointOf(stateOf(transaction, live)).counts.records > 0 ? clock.now() : null;
    const edges = live.edges?.map((id, input) => (staleInputs[input] ? null : id));
    const kept = { ...live, edges, withoutReplay: withoutReplay ?? live.withoutReplay };
    record.live = action === 'keep' || keepsState ? fitted(kept, plan, meaning, sinceMs) : fresh(sinceMs);
    if (action === 'carry' || (live.axis ?? record.live.axis) !== record.live.axis)
      handOver(transaction, plan, live, record.live);
    if (live.id === record.live.id) {
      reorderRows(transaction, new CompiledPipeline(plan, record.live, clock), live.rowColumns ?? adoption.rowColumns);
    }
  }
  if (stored?.edge && adoption.keepsEdge && readers.length > 0) {
    record.edge = stored.edge;
    edgeLogAt(stored.edge.id).keepReaders(transaction, readers);
  }
  for (const part of ['live', 'next', 'edge'] as const) {
    if (stored?.[part]?.id !== record[part]?.id) discard(transaction, stored?.[part]);
  }
  putRecord(transaction, record);
  const compiled = new CompiledPipeline(plan, record.next ?? record.live, clock);
  if (foldReadsClock(compiled)) beginNowRecord(stateOf(transaction, record.live), adoption.old, clock);
  adoptSinks(transaction, compiled);
  return record;
}

/** Fixes what every replay gives as `now()` for the records that were read before it was recorded. */
function beginNowRecord(state: Transaction, old: CompiledPipeline | undefined, clock: Clock): void {
  const checkpoint = checkpointOf(state);
  if (checkpoint.now && old && !foldReadsClock(old)) {
    const filled = (each: Decision): Decision => (each.nowMs === unreadClock ? { ...each, nowMs: clock.now() } : each);
    replaceDecisions(state, checkpoint, decisionsOf(state).map(filled));
    putCheckpoint(state, checkpoint);
  }
  if (checkpoint.now || checkpoint.counts.records === 0) return;
  const now = { decisions: 0, earlierMs: clock.now(), isPartial: !old || foldReadsClock(old) };
  putCheckpoint(state, { ...checkpoint, now });
}

/** An aggregate that is gone loses its slot, so that it cannot come back with stale cells. */
export function fitted(
  generation: Omit<Generation, 'meaning' | 'recipe'>,
  plan: Pipeline,
  meaning: Fingerprint,
  sinceMs: number | null,
): Generation {
  let { nextSlot } = generation;
  const slots = plan.operator.calls
    .map(signatureOf)
    .map(
      (signature) =>
        generation.slots.find((each) => each.signature === signature) ?? { signature, slot: nextSlot++, sinceMs },
    );
  const tracksSilence = generation.tracksSilence && plan.ttlMs !== null;
  const definition = { meaning, recipe: plan.recipe, axis: timeAxisOf(plan), rowColumns: rowColumnsOf(plan) };
  return { ...generation, ...definition, slots, nextSlot, tracksSilence };
}

/** `to` goes on where `from` was, unless its source is another. */
function handOver(transaction: Transaction, plan: Pipeline, from: Generation, to: Generation): void {
  const sameSource = from.meaning.source === to.meaning.source;
  const { notes } = sourcePositionOf(stateOf(transaction, from));
  const { partitions, counts } = checkpointOf(stateOf(transaction, from));
  const state = stateOf(transaction, to);
  const checkpoint = { ...checkpointOf(state), counts, isDrainedForEdit: undefined };
  // Times of another axis, or of state that is gone, must make nothing late.
  const keepsTimes = from.id === to.id && (from.axis ?? to.axis) === to.axis;
  checkpoint.partitions = (sameSource ? partitions : []).map((partition, index) => {
    const input = inputOfPartition(plan, index);
    if (inputsOf(plan)[input].edge && !to.edges?.[input]) return { ...unreadPartition, rowsRead: partition.rowsRead };
    return keepsTimes ? partition : { ...partition, greatestMs: -Infinity, inheritedMs: undefined, origins: undefined };
  });
  if (!keepsTimes) Object.assign(checkpoint, { watermarkMs: checkpoint.closedMs, timersMs: -Infinity });
  // Offsets of another source, and the numbers of rows on another edge, place nothing.
  const isPlaced = sameSource && (followsSource(plan) || Boolean(to.edges?.[0]));
  if (!isPlaced || !keepsTimes) dropRecords(state, checkpoint, isPlaced);
  putCheckpoint(state, checkpoint);
  replaceNotes(state, new Map(sameSource ? [...notes].filter(([name]) => !isHistoryNote(name)) : []));
}

/** Leaves of the decisions and barriers what needs no time, or nothing. */
function dropRecords(state: Transaction, checkpoint: Checkpoint, isPlaced: boolean): void {
  const { barriers, ttl } = checkpoint;
  const kept = isPlaced && barriers ? [...storedBarriers(state), barriers.last].map(withoutTimes) : [];
  checkpoint.barriers = replaceBarriers(state, kept, Number(barriers?.first) > 0);
  replaceDecisions(state, checkpoint, isPlaced ? decisionsOf(state).flatMap(withoutClocks) : []);
  if (ttl?.since) ttl.since[0] += (checkpoint.barriers?.first ?? 0) - (barriers?.first ?? 0);
  if (ttl && !isPlaced) ttl.isLost = true;
}

/** The order of `fields` is no part of a fingerprint, so the rows that actors and the buffer hold must follow it. */
export function reorderRows(transaction: Transaction, compiled: CompiledPipeline, before: string[] | undefined): void {
  const { rowColumns, operator, keyTypes } = compiled;
  if (!before || isSameValue(before, rowColumns)) return;
  const indexes = rowColumns.map((name) => before.indexOf(name));
  const reordered = (row: Row): Row => indexes.map((index) => row[index] ?? null);
  const state = compiled.state(transaction);
  rewriteBuffered(state, reordered);
  if (!operator.reorder) return;
  const actors = new ActorStore(state, keyTypes);
  for (const actor of actors.from('')) actors.save({ ...actor, state: operator.reorder(actor.state, reordered) });
}

/** The order of the columns in a generation's rows. The first format does not store it, but its definition shows it. */
export async function storedRowColumns(compiled: CompiledPipeline, live: Generation): Promise<string[] | undefined> {
  const { plan, operator } = compiled;
  if (live.rowColumns || !operator.reorder || live.recipe === plan.recipe) return live.rowColumns;
  return rowColumnsOf(await plan.recall(live.recipe));
}

/** Changes to a table that is about to be filled anew are of no use, and may not even have its columns. */
export function adoptSinks(transaction: Transaction, compiled: CompiledPipeline): void {
  const { name } = compiled.plan;
  const outboxes = sinkBindingsOf(compiled.plan).map(({ outbox }) => outbox);
  for (const { value } of within<SinkRecord>(transaction, layout.sinks(name))) {
    const outbox = outboxes.find(({ id }) => id === value.id);
    const isStale = outbox?.mode !== 'table' || value.filledFor !== tableStamp(transaction, compiled);
    if ((value.mode === 'table' || outbox?.mode === 'table') && isStale) {
      (outbox ?? new Outbox(name, value.id, value.mode)).empty(transaction);
    }
  }
  for (const outbox of outboxes) outbox.change(transaction, () => ({}));
}
