// One machine's judge decides what an edit does in a cluster too. It is shown a summary of the cluster in a folder's
// layout. Changelogs may be large, so one is read only for what the manifest and the control topic cannot tell.
import { fitted } from '../../engine/edits/apply.ts';
import { folding } from '../../engine/run/folding.ts';
import type { OpenSource } from '../../engine/run/sources.ts';
import { putRecord, stateOf } from '../../engine/state/catalog.ts';
import { type Checkpoint, checkpointOf, emptyCounts, putCheckpoint } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { edgeLogAt } from '../../engine/state/edge-log.ts';
import { Outbox, sinkBindingsOf } from '../../engine/state/outbox.ts';
import { planReadsClock } from '../../engine/state/reads-clock.ts';
import { followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { ReplayNeeds } from '../../plan/source.ts';
import { layout, part } from '../../store/layout.ts';
import { memoryStore } from '../../store/memory-store.ts';
import { unpack } from '../../store/packing.ts';
import type { Store, Transaction } from '../../store/store.ts';
import { ChangelogReader } from '../changelog/changelog.ts';
import type { readLatest } from '../latest.ts';
import { namesOf } from '../names.ts';
import type { ClusterContext, EditContext } from '../options.ts';
import { openPartition, sourceIdentityOf } from '../source/partitions.ts';
import type { TaskContext } from '../tasks/task.ts';
import type { Entry } from './manifest.ts';
import { readFolds, recordsOf, type StoredFold } from './stored-folds.ts';

export interface Summary {
  store: Store;
  sources: OpenSource[];
}

/** With `isExact` it reads the checkpoints of the shards, for the pipelines whose past decides whether they can be replayed. */
export async function summaryOf(
  entries: ReadonlyMap<string, Entry>,
  context: EditContext,
  reading: Parameters<typeof readLatest>[2],
  isExact: boolean,
): Promise<Summary> {
  const folds = new Map<string, StoredFold[]>();
  const shards = new Map<string, Checkpoint[]>();
  for (const plan of context.pipelines) {
    const entry = entries.get(plan.name);
    if (!entry) continue;
    folds.set(plan.name, await readFolds(context, entry, reading));
    if (isExact && hasPast(plan, entry)) shards.set(plan.name, await readCheckpoints(context, entry, reading.signal));
  }
  const names = [...entries.keys()];
  // Each pipeline takes one id for its generation, and the next for its edge.
  const idOf = (name: string): number => 2 * names.indexOf(name) + 3;
  const store = memoryStore();
  await store.write((transaction) => {
    for (const [name, entry] of entries) {
      const plan = context.pipelines.find((each) => each.name === name);
      if (plan)
        summarize(transaction, entry, plan, totalsOf(plan, folds.get(name) ?? [], shards.get(name)), idOf, context);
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
  totals: Partial<Checkpoint>,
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
  putCheckpoint(state, { ...checkpointOf(state), ...totals });
}

/** Whether its shards may have dropped rows or recorded decisions on time that a verdict depends on. */
function hasPast(plan: Pipeline, { hasHadTtl, format, generation }: Entry): boolean {
  const { time, operator } = plan;
  const hadTtl = format === 1 ? generation.tracksSilence : hasHadTtl;
  const closes = time.delayMs !== null && (operator.output.changes || !followsSource(plan));
  return hadTtl === true || time.idleMs !== null || closes || planReadsClock(plan);
}

async function readCheckpoints(
  { clusterLog, name }: ClusterContext,
  entry: Entry,
  signal: AbortSignal,
): Promise<Checkpoint[]> {
  const topic = namesOf(name, entry).topics.changelog.name;
  const wanted = layout.generation(entry.generation.id) + part.checkpoint;
  const checkpoints: Checkpoint[] = [];
  for (let shard = 0; shard < entry.shards; shard++) {
    const reader = new ChangelogReader();
    let last: Buffer | null = null;
    for await (const { records } of clusterLog.read(topic, shard, { from: 0, until: 'stable', signal }))
      for (const [key, value] of reader.changes(records)) if (key === wanted) last = value && Buffer.from(value);
    if (last) checkpoints.push(unpack(last));
  }
  return checkpoints;
}

function totalsOf(plan: Pipeline, folds: StoredFold[], shards: Checkpoint[] = []): Partial<Checkpoint> {
  const watermarks = folds.map(({ record }) => record.standing.watermarkMs);
  const watermarkMs = watermarks.length > 0 ? Math.min(...watermarks) : -Infinity;
  const records = folds.reduce((sum, fold) => sum + recordsOf(fold), 0);
  const [ttls, nows] = [shards.flatMap(({ ttl }) => ttl ?? []), shards.flatMap(({ now }) => now ?? [])];
  const forgotten = ttls.reduce((sum, ttl) => sum + ttl.forgotten, 0);
  return {
    counts: { ...emptyCounts(), records },
    watermarkMs,
    closedMs: watermarkMs,
    isMerged: plan.operator.delivery === 'merged',
    hasExpired: shards.some(hasExpired),
    hasForgotten: shards.some(({ hasForgotten }) => hasForgotten),
    decisions: Math.max(0, ...shards.map(({ decisions }) => decisions ?? 0)),
    ttl: ttls.length > 0 ? { forgotten, isPartial: ttls.some(({ isPartial }) => isPartial) } : undefined,
    now: nows.length > 0 ? { ...nows[0], isPartial: nows.some(({ isPartial }) => isPartial) } : undefined,
  };
}

/** Whether `keep` has dropped windows from a shard. The first format does not say, but says if it could have. */
export const hasExpired = (checkpoint: Checkpoint): boolean =>
  checkpoint.hasExpired ?? checkpoint.expiredMs > -Infinity;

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
