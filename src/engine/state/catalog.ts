import { setImmediate } from 'node:timers/promises';
import { Area, AreaView } from '../../store/area.ts';
import { layout } from '../../store/layout.ts';
import { first, read, removeWithin, type Store, type Transaction, type View, within } from '../../store/store.ts';
import { afterPrefix, type Bytes, encodeNumber } from '../../values/key.ts';
import type { Fingerprint } from './fingerprint.ts';

/** One build of a pipeline's state, and the topology that it stands for. */
export interface Generation {
  id: number;
  /** Its fingerprint. */
  meaning: Fingerprint;
  /** Where each aggregate is stored, and since when it counts if that is not the beginning. */
  slots: { signature: string; slot: number; sinceMs: number | null }[];
  nextSlot: number;
  /** Compiles to a pipeline that can read this state after the topology has moved on. */
  recipe: string;
  /** Whether every actor is listed by when it was last seen, as `ttl` needs. */
  tracksSilence: boolean;
  /** What its times are read from, as `timeAxisOf` gives it. The first format lacks this and what follows. */
  axis?: string;
  /** The columns of the input rows that it stores, in their order. */
  rowColumns?: string[];
  /** By input: the id of the edge that it reads. Null until it has caught up with that pipeline's history. */
  edges?: (number | null)[];
  /** After `--carry`: of that history it takes only what the upstream's result holds. */
  withoutReplay?: boolean;
}

export interface PipelineRecord {
  name: string;
  live: Generation;
  /** Being rebuilt beside the live one. */
  next: Generation | null;
  /**
   * What its readers read. It lies under a generation's id of its own, and `stamp` names the rows that it holds.
   * Until `fillFrom` is null, the result is still being noted in it from that address on.
   */
  edge?: { id: number; stamp: string; fillFrom: Bytes | null };
}

/** The numbers of the last commit and outbox batch. They outlive `reset` and rebuilds, since sinks know repeats by them. */
export interface Counters {
  batch: number;
  parcel: number;
}

const removalsPerCommit = 100_000;

export function recordOf(view: View, pipeline: string): PipelineRecord | undefined {
  return view.get(layout.pipeline(pipeline));
}

export function putRecord(transaction: Transaction, record: PipelineRecord): void {
  transaction.put(layout.pipeline(record.name), record);
}

export function allRecords(view: View): PipelineRecord[] {
  return Array.from(within<PipelineRecord>(view, layout.pipelines), ({ value }) => value);
}

export function viewOf(whole: View, { id }: Pick<Generation, 'id'>): View {
  return new AreaView(whole, layout.generation(id));
}

export function stateOf(whole: Transaction, { id }: Pick<Generation, 'id'>): Transaction {
  return new Area(whole, layout.generation(id));
}

export function countersOf(view: View, pipeline: string): Counters {
  return view.get(layout.counters(pipeline)) ?? { batch: 0, parcel: 0 };
}

export function newGenerationId(transaction: Transaction): number {
  const id = (transaction.get<number>(layout.lastGeneration) ?? 0) + 1;
  transaction.put(layout.lastGeneration, id);
  return id;
}

/** The generation is gone at once for every reader; `clearDiscarded` frees its room. */
export function discard(transaction: Transaction, generation: Pick<Generation, 'id'> | null | undefined): void {
  if (generation) transaction.put(layout.discarded + encodeNumber(generation.id), generation.id);
}

export async function clearDiscarded(store: Store, signal?: AbortSignal): Promise<void> {
  const clearSome = (transaction: Transaction): boolean => {
    const entry = first(within<number>(transaction, layout.discarded));
    if (!entry) return false;
    if (removeWithin(transaction, layout.generation(entry.value), removalsPerCommit) < removalsPerCommit) {
      transaction.remove(entry.key);
    }
    return true;
  };
  while (!signal?.aborted && (await store.write(clearSome))) await setImmediate();
}

/** Removes everything under `prefix` but the key `spared`, in commits of bounded size. */
export async function clearPrefix(store: Store, prefix: Bytes, spared?: Bytes): Promise<void> {
  const holdsMore = (view: View): boolean => {
    for (const key of view.keys(prefix, afterPrefix(prefix))) if (key !== spared) return true;
    return false;
  };
  while (read(store, holdsMore)) {
    await store.write((transaction) => {
      const kept = spared && transaction.get(spared);
      removeWithin(transaction, prefix, removalsPerCommit);
      if (spared) transaction.put(spared, kept);
    });
  }
}
