// One machine's judge decides what an edit does in a cluster too. It is shown a summary of the cluster in a folder's
// layout. The summary comes from the manifest and the control topics alone, since the changelogs may be large.
import { fitted } from '../../engine/edits/apply.ts';
import { folding } from '../../engine/run/folding.ts';
import type { OpenSource } from '../../engine/run/sources.ts';
import { putRecord, stateOf } from '../../engine/state/catalog.ts';
import { checkpointOf, putCheckpoint } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { edgeLogAt } from '../../engine/state/edge-log.ts';
import { Outbox, sinkBindingsOf } from '../../engine/state/outbox.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { ReplayNeeds, SourcePosition } from '../../plan/source.ts';
import { memoryStore } from '../../store/memory-store.ts';
import { unpack } from '../../store/packing.ts';
import type { Store, Transaction } from '../../store/store.ts';
import { readLatest } from '../latest.ts';
import { namesOf } from '../names.ts';
import type { ClusterContext, EditContext } from '../options.ts';
import { type FoldRecord, foldKey, readFoldPosition } from '../shuffle/shuffle-writer.ts';
import { openPartition, sourceIdentityOf } from '../source/partitions.ts';
import type { TaskContext } from '../tasks/task.ts';
import type { Entry } from './manifest.ts';

/** The last commit of one fold task. */
export interface StoredFold {
  fold: number;
  input: number;
  partition: number;
  isEdge: boolean;
  record: FoldRecord;
  /** By `partition`. */
  position: SourcePosition;
}

export async function readFolds(
  { clusterLog, name }: ClusterContext,
  entry: Entry,
  reading: Parameters<typeof readLatest>[2],
): Promise<StoredFold[]> {
  const latest = await readLatest(clusterLog, namesOf(name, entry).topics.board.name, reading);
  const [own = null, right = null] = entry.inputShards ?? [];
  const folds = [...latest.keys()].flatMap((key) => /^fold:(\d+)$/.exec(key)?.slice(1).map(Number) ?? []);
  return folds
    .sort((a, b) => a - b)
    .map((fold) => {
      const [input, partition] = fold < (right ?? 0) ? [1, fold] : [0, fold - (right ?? 0)];
      const { offsets, notes } = readFoldPosition(latest, fold);
      const position = { offsets: new Map(Array.from(offsets.values(), (offset) => [partition, offset])), notes };
      const record = unpack<FoldRecord>(latest.get(foldKey(fold)) as Buffer);
      return { fold, input, partition, isEdge: input === 1 || own !== null, record, position };
    });
}

/** Where a fold task of a source began to read. */
export function originOf({ position, partition }: StoredFold): number {
  return Number(position.notes.get(`origin:${partition}`) ?? 0);
}

/** Kafka's markers of transactions take offsets too, so this may be more than were read. */
function recordsOf(fold: StoredFold): number {
  const { offset, rowsRead } = fold.record.standing;
  return fold.isEdge ? (rowsRead ?? offset ?? 0) : Math.max(0, (offset ?? 0) - originOf(fold));
}

export interface Summary {
  store: Store;
  sources: OpenSource[];
}

export async function summaryOf(
  entries: ReadonlyMap<string, Entry>,
  context: EditContext,
  reading: Parameters<typeof readLatest>[2],
): Promise<Summary> {
  const folds = new Map<string, StoredFold[]>();
  for (const { name } of context.pipelines) {
    const entry = entries.get(name);
    if (entry) folds.set(name, await readFolds(context, entry, reading));
  }
  const names = [...entries.keys()];
  // Each pipeline takes one id for its generation, and the next for its edge.
  const idOf = (name: string): number => 2 * names.indexOf(name) + 3;
  const store = memoryStore();
  await store.write((transaction) => {
    for (const [name, entry] of entries) {
      const plan = context.pipelines.find((each) => each.name === name);
      if (plan) summarize(transaction, entry, plan, folds.get(name) ?? [], idOf, context);
      else putRecord(transaction, { name, live: entry.generation, next: null });
    }
  });
  const sourceOf = (plan: Pipeline): OpenSource => ({
    plan,
    source: {
      async *read() {},
      whyNoReplay: (_, needs) => whyNoReplay(plan, entries.get(plan.name), folds.get(plan.name) ?? [], context, needs),
    },
    openDeltaBuilder: folding(),
    identity: sourceIdentityOf(plan),
    takeFailures: () => 0,
    log: context.log,
  });
  return { store, sources: context.pipelines.map(sourceOf) };
}

function summarize(
  transaction: Transaction,
  entry: Entry,
  plan: Pipeline,
  folds: StoredFold[],
  idOf: (name: string) => number,
  { clock }: EditContext,
): void {
  const id = idOf(plan.name);
  const edges = inputsOf(plan).map(({ edge }) => edge && idOf(edge.from.name) + 1);
  const live = { ...entry.generation, id, edges };
  const compiledAs = (generation: Entry['generation']): CompiledPipeline =>
    new CompiledPipeline(plan, fitted(generation, plan, generation.meaning, null), clock);
  const compiled = compiledAs(live);
  const stamp = compiledAs(entry.generation).tableFingerprint === entry.stamp ? compiled.tableFingerprint : '';
  const edge = entry.isRead ? { id: id + 1, stamp, fillFrom: null } : undefined;
  putRecord(transaction, { name: plan.name, live, next: null, edge });
  for (const reader of entry.readers ?? []) edgeLogAt(id + 1).acknowledge(transaction, reader, 0);
  for (const { id: sink, mode } of entry.sinks ?? sinkBindingsOf(plan).map(({ outbox }) => outbox))
    new Outbox(plan.name, sink, mode).change(transaction, () => ({ filledFor: mode === 'table' ? stamp : null }));

  const state = stateOf(transaction, live);
  const blank = checkpointOf(state);
  const watermarks = folds.map(({ record }) => record.standing.watermarkMs);
  const watermarkMs = watermarks.length > 0 ? Math.min(...watermarks) : -Infinity;
  const records = folds.reduce((sum, fold) => sum + recordsOf(fold), 0);
  putCheckpoint(state, {
    ...blank,
    counts: { ...blank.counts, records },
    watermarkMs,
    closedMs: watermarkMs,
    // Only the shards know what they have dropped, so whatever can have been is taken to be.
    hasExpired: compiled.closesWindows,
    hasForgotten: plan.ttlMs !== null && compiled.operator.forgetsWithoutRetracting,
  });
}

async function whyNoReplay(
  plan: Pipeline,
  entry: Entry | undefined,
  folds: StoredFold[],
  context: EditContext,
  needs: ReplayNeeds | undefined,
): Promise<string | null> {
  for (const { partition, position } of folds.filter(({ isEdge }) => !isEdge)) {
    // Asking a source needs none of what only a running task has.
    const source = openPartition({ ...context, plan, entry } as TaskContext, partition, context.log);
    const why = await source.whyNoReplay(position, needs).finally(() => source.close?.());
    if (why !== null) return why;
  }
  return null;
}
