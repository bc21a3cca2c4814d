// Most stored keys hold the address of their actor, so state moves to other shards without the operator's help.
import { type PipelineRecord, putRecord } from '../../engine/state/catalog.ts';
import {
  type Checkpoint,
  type Counts,
  checkpointOf,
  putCheckpoint,
  unreadPartition,
} from '../../engine/state/checkpoint.ts';
import type { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { decisionsOf, keepDecisions } from '../../engine/state/decisions.ts';
import { keepRejects } from '../../engine/state/rejects.ts';
import { part } from '../../store/layout.ts';
import { read, type Store, type Transaction, type View, within } from '../../store/store.ts';
import { invariant } from '../../system/invariant.ts';
import { Yielder } from '../../system/yielder.ts';
import { afterAll, type Bytes, encodeKey, encodeNumber, keyLengthIn, numberBytes } from '../../values/key.ts';
import { type Reject, rejectReasons } from '../../values/reject.ts';
import type { Row } from '../../values/value.ts';
import { shardOf } from '../shuffle/shard-of.ts';

const entriesPerCommit = 50_000;
const bytesPerCommit = 16 * 1024 * 1024;

/** In a new shard's store: how many of the old shards it has taken its part of. */
export const takenKey = 'J';

/** These are copied with the totals, or belong to the old shard's inputs. */
const unaddressed: Bytes[] = [
  part.checkpoint,
  part.notes,
  part.rejects,
  part.decisions,
  part.lookups,
  part.shared,
  part.history,
];

/** One shard's state, or all that one machine has. */
export interface OldShard {
  number: number;
  shards: number;
  record: PipelineRecord;
  state: View;
}

export interface NewShard {
  number: number;
  shards: number;
  store: Store;
  compiled: CompiledPipeline;
  keepsTimes: boolean;
}

export const takenBy = (store: Store): number => read(store, (view) => view.get<number>(takenKey) ?? 0);

/** Gives `to` its keys of `from`. It may be done again until it has ended, which `takenBy` then counts. */
export async function copyShard(from: OldShard, to: NewShard, signal: AbortSignal): Promise<void> {
  const { compiled, store } = to;
  const yielder = new Yielder(compiled.clock);
  const keys = from.state.keys('', afterAll)[Symbol.iterator]();
  const copied = { actors: 0, buffered: 0 };
  let sequence = firstSequenceOf(from) + from.number;
  const copySome = async (transaction: Transaction): Promise<boolean> => {
    const state = compiled.state(transaction);
    for (let entries = 0, bytes = 0; entries < entriesPerCommit && bytes < bytesPerCommit; ) {
      const { value: key, done } = keys.next();
      if (done) {
        addTotals(state, from, to, copied);
        putRecord(transaction, {
          name: from.record.name,
          live: { ...from.record.live, id: compiled.generation.id },
          next: null,
        });
        transaction.put(takenKey, (transaction.get<number>(takenKey) ?? 0) + 1);
        return false;
      }
      if (yielder.due()) await yielder.yield();
      if (unaddressed.includes(key[0]) || shardOf(addressIn(key, from.state, compiled), to.shards) !== to.number)
        continue;
      const isBuffered = key[0] === part.buffer;
      bytes += state.put(isBuffered ? key.slice(0, -numberBytes) + encodeNumber(sequence) : key, from.state.get(key));
      if (isBuffered) sequence += from.shards;
      entries++;
      copied.actors += Number(key[0] === part.actors);
      copied.buffered += Number(isBuffered);
    }
    return true;
  };
  while (await store.write(copySome)) signal.throwIfAborted();
}

function addressIn(key: Bytes, state: View, { keyTypes, plan }: CompiledPipeline): Bytes {
  switch (key[0]) {
    case part.actors:
    case part.dirty:
    case part.panes:
    case part.members:
    case part.inputRows:
    case part.resultRows:
      return key.slice(1, 1 + keyLengthIn(key, 1, keyTypes));
    case part.timers:
    case part.seen:
    case part.ends:
      return key.slice(1 + numberBytes);
    case part.starts:
      return key.slice(1 + numberBytes * (plan.operator.window?.kind === 'session' ? 2 : 1));
    default:
      invariant(key[0] === part.buffer, 'every part of the state is either copied by its address or left out');
      return encodeKey((state.get(key) as [key: Row])[0], keyTypes);
  }
}

/**
 * Rows that waited in two shards may have the same rank. So they get new sequence numbers, in their order, above any
 * that their shard has given, and with that shard's number as the remainder.
 */
function firstSequenceOf({ state, shards }: OldShard): number {
  return Math.ceil(checkpointOf(state).arrivals / shards) * shards;
}

export function rejectsIn(state: View): Reject[] {
  return Array.from(
    within<Row>(state, part.rejects),
    ({ value: [atMs, reason, message, partition, offset, place, sink, raw] }) =>
      ({ atMs, reason, message, partition, offset, place, sink, raw }) as Reject,
  );
}

export function addCounts(total: Counts, more: Counts): Counts {
  const sum = { ...total, rejects: { ...total.rejects } };
  for (const name of ['records', 'skipped', 'lost', 'sourceFailures', 'emitted'] as const) sum[name] += more[name];
  for (const reason of rejectReasons.filter((each) => more.rejects[each]))
    sum.rejects[reason] = (sum.rejects[reason] ?? 0) + Number(more.rejects[reason]);
  return sum;
}

/** Old shard N leaves its counts, rejects and decisions to new shard N modulo the number of shards. */
function addTotals(
  state: Transaction,
  from: OldShard,
  to: NewShard,
  copied: Pick<Checkpoint, 'actors' | 'buffered'>,
): void {
  const [old, own] = [checkpointOf(from.state), checkpointOf(state)];
  const times = state.get(part.checkpoint) ? own : old;
  const checkpoint: Checkpoint = {
    ...own,
    // Until the fold tasks have said where they stand, the rows that wait for them must go on waiting.
    partitions: [{ ...unreadPartition }],
    withheldAfterMs: old.withheldAfterMs,
    // Settled shards differ only in the time to which the clock had run their timers.
    watermarkMs: to.keepsTimes ? Math.min(times.watermarkMs, old.watermarkMs) : old.closedMs,
    timersMs: to.keepsTimes ? Math.min(times.timersMs, old.timersMs) : -Infinity,
    closedMs: Math.min(times.closedMs, old.closedMs),
    expiredMs: Math.min(times.expiredMs, old.expiredMs),
    hasExpired: own.hasExpired || old.hasExpired,
    hasForgotten: own.hasForgotten || old.hasForgotten,
    unemitted: own.unemitted || old.unemitted,
    arrivals: Math.max(own.arrivals, firstSequenceOf(from) + copied.buffered * from.shards),
    actors: own.actors + copied.actors,
    buffered: own.buffered + copied.buffered,
  };
  const isHeir = from.number % to.shards === to.number;
  if (isHeir) {
    const counts = addCounts(own.counts, old.counts);
    keepRejects(state, checkpoint, rejectsIn(from.state));
    checkpoint.now ??= old.now && { ...old.now, decisions: 0 };
    keepDecisions(state, checkpoint, decisionsOf(from.state));
    checkpoint.counts = counts;
    if (checkpoint.now && old.now?.isPartial) checkpoint.now.isPartial = true;
  }
  if (old.ttl) {
    const forgotten = (own.ttl?.forgotten ?? 0) + (isHeir ? old.ttl.forgotten : 0);
    checkpoint.ttl = { forgotten, isPartial: own.ttl?.isPartial || old.ttl.isPartial };
  }
  putCheckpoint(state, checkpoint);
  const shared = from.state.get(part.shared);
  if (shared === undefined) return;
  state.put(part.shared, to.compiled.operator.combineShared?.(state.get(part.shared), shared, isHeir) ?? shared);
}
