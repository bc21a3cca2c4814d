import type { Pipeline } from '../../plan/plan.ts';
import { layout } from '../../store/layout.ts';
import { type Transaction, within } from '../../store/store.ts';
import type { Clock } from '../../system/clock.ts';
import { tableStamp } from '../commit/backfill.ts';
import {
  discard,
  type Generation,
  newGenerationId,
  type PipelineRecord,
  putRecord,
  recordOf,
  stateOf,
} from '../state/catalog.ts';
import { checkpointOf, putCheckpoint, replaceNotes, sourcePositionOf } from '../state/checkpoint.ts';
import { CompiledPipeline } from '../state/compiled-pipeline.ts';
import {
  callsOf,
  changedAspects,
  type Fingerprint,
  fingerprintOf,
  missingCalls,
  signatureOf,
} from '../state/fingerprint.ts';
import { Outbox, type SinkRecord, sinkBindingsOf } from '../state/outbox.ts';
import { type Edit, keepsShape } from './judge.ts';

/** Writes down what `action` means for the pipeline's generations and sinks. The replay of a rebuild comes later. */
export function adopt(
  transaction: Transaction,
  plan: Pipeline,
  sourceIdentity: string,
  action: Edit['action'],
  clock: Clock,
): PipelineRecord {
  const meaning = fingerprintOf(plan, sourceIdentity);
  const fresh = (sinceMs: number | null): Generation => {
    const blank = { id: newGenerationId(transaction), slots: [], nextSlot: 0, tracksSilence: true };
    return fitted(blank, plan, meaning, sinceMs);
  };
  const stored = recordOf(transaction, plan.name);
  const record: PipelineRecord = { name: plan.name, live: stored?.live ?? fresh(null), next: null };
  if (stored && action === 'rebuild') {
    const { next } = stored;
    const resumes = next && changedAspects(next.meaning, meaning).length + missingCalls(plan, next).length === 0;
    record.next = resumes ? fitted(next, plan, meaning, null) : fresh(null);
  } else if (stored) {
    const { live } = stored;
    const sinceMs = checkpointOf(stateOf(transaction, live)).counts.records > 0 ? clock.now() : null;
    record.live = keepsShape(live.meaning, meaning) ? fitted(live, plan, meaning, sinceMs) : fresh(sinceMs);
    handOver(transaction, live, record.live);
  }
  if (stored?.next?.id !== record.next?.id) discard(transaction, stored?.next ?? null);
  putRecord(transaction, record);
  adoptSinks(transaction, new CompiledPipeline(plan, record.next ?? record.live, clock));
  return record;
}

/** An aggregate that is gone loses its slot, so that it cannot come back with stale cells. */
export function fitted(
  generation: Omit<Generation, 'meaning' | 'recipe'>,
  plan: Pipeline,
  meaning: Fingerprint,
  sinceMs: number | null,
): Generation {
  let { nextSlot } = generation;
  const slots = callsOf(plan)
    .map(signatureOf)
    .map(
      (signature) =>
        generation.slots.find((each) => each.signature === signature) ?? { signature, slot: nextSlot++, sinceMs },
    );
  const tracksSilence = generation.tracksSilence && plan.ttlMs !== null;
  return { id: generation.id, meaning, slots, nextSlot, recipe: plan.recipe, tracksSilence };
}

/** `to` goes on where `from` was, unless its source is another. */
function handOver(transaction: Transaction, from: Generation, to: Generation): void {
  const sameSource = from.meaning.source === to.meaning.source;
  if (from.id === to.id && sameSource) return;
  const { notes } = sourcePositionOf(stateOf(transaction, from));
  const { partitions, counts } = checkpointOf(stateOf(transaction, from));
  const state = stateOf(transaction, to);
  // New state may tell time by another field, so the old event times must make nothing late.
  const positions = partitions.map((partition) => ({ ...partition, greatestMs: -Infinity }));
  putCheckpoint(state, { ...checkpointOf(state), counts, partitions: sameSource ? positions : [] });
  replaceNotes(state, sameSource ? notes : new Map());
  if (from.id !== to.id) discard(transaction, from);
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
