import { adoptSinks, reorderRows, storedRowColumns } from '../../engine/edits/apply.ts';
import { strandedRows } from '../../engine/edits/edit.ts';
import type { RunningPipeline } from '../../engine/engine.ts';
import { hasEnded, Neighbours } from '../../engine/host/neighbours.ts';
import { PipelineHost } from '../../engine/host/pipeline-host.ts';
import type { OpenSource } from '../../engine/run/sources.ts';
import { type PipelineRecord, putRecord, recordOf } from '../../engine/state/catalog.ts';
import { sourcePositionOf } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { firstBufferedRank } from '../../engine/state/row-buffer.ts';
import { inputsOf, type Pipeline } from '../../plan/plan.ts';
import { type FolderRecord, formatVersion, layout } from '../../store/layout.ts';
import { read, type Transaction, type View } from '../../store/store.ts';
import { Failure } from '../../system/failure.ts';
import { mutedWhile } from '../../system/log.ts';
import { ChangelogStore } from '../changelog/changelog-store.ts';
import { adoptEdge, withEdge } from '../edge/shard-edge.ts';
import { TopicEdge } from '../edge/topic-edge.ts';
import type { ShardStatus } from '../instance.ts';
import { checkRevision } from '../manifest/manifest.ts';
import { ShuffleDeltaBuilder } from '../shuffle/shuffle-delta-builder.ts';
import { ShuffleReader } from '../shuffle/shuffle-reader.ts';
import { isReadByClock } from './clock-readers.ts';
import { firstOwnFold } from './fold-numbers.ts';
import { withSharedSinks } from './shared-sinks.ts';
import { Task, type TaskContext } from './task.ts';

/** A shard's folder record also holds the revision of the topology that last wrote it. */
interface ShardRecord extends FolderRecord {
  revision: number;
}

/** Owns one shard. It runs an ordinary pipeline, with the shuffle as its source and a changelog as its store. */
export class MergeTask extends Task {
  /** The watermark at which the shard has emitted all that it holds, for a drain. It is set when the task ends. */
  lastEndMs = -Infinity;
  private readonly compiled: CompiledPipeline;
  private opened: { store: ChangelogStore; record: PipelineRecord } | undefined;
  private host: PipelineHost | undefined;

  constructor(
    context: TaskContext,
    readonly shard: number,
    /** Called with each pipeline host that the task starts. The result is called when that host has ended. */
    private readonly onHost: (host: RunningPipeline) => () => void,
    predecessor?: Promise<void>,
  ) {
    super(context, `shard ${shard}`, predecessor);
    this.compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock);
  }

  /** The shard's pipeline, or undefined if its state may be stale. */
  get running(): RunningPipeline | undefined {
    return this.isOwned && !this.opened?.store.broken.aborted ? this.host : undefined;
  }

  status(): ShardStatus {
    const status = this.running?.status() ?? null;
    const phase = status?.phase ?? (this.phase === 'running' || this.phase === 'paused' ? 'restoring' : this.phase);
    return { shard: this.shard, phase, error: status ? status.error : this.error, status };
  }

  override pause(): void {
    super.pause();
    this.host?.pause();
  }

  override resume(): void {
    super.resume();
    this.host?.resume();
  }

  protected async takeOver(): Promise<void> {
    const store = await ChangelogStore.open(this.context, this.shard, this.log, this.stopping.signal);
    try {
      const live = read(store, (view) => recordOf(view, this.context.plan.name)?.live);
      const rowColumns = live && (await storedRowColumns(this.compiled, live));
      this.opened = { store, record: await store.write((transaction) => this.adopt(transaction, rowColumns)) };
    } catch (error) {
      await store.close();
      throw error;
    }
    for (const sentence of read(store, (view) => strandedRows(view, this.context.plan))) this.log.warn(sentence);
  }

  async read(): Promise<void> {
    if (!this.opened) return;
    const { store, record } = this.opened;
    const host = this.createHost(store, record);
    const forget = this.onHost(host);
    const over = AbortSignal.any([this.stopping.signal, store.broken]);
    const { step } = this.context;
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => {
      this.host = undefined;
      closing ??= host.close();
      return closing;
    };
    this.host = host;
    try {
      await step?.waitForTurn?.(this.shard, over);
      const failure = over.aborted ? null : await this.run(host, over);
      if (failure === null && !over.aborted) await step?.finished(this.shard, store, over);
      await close();
      store.broken.throwIfAborted();
      if (failure !== null) throw new Failure(failure);
      this.lastEndMs = read(store, (view) => drainedAtMs(this.compiled, this.compiled.view(view)));
    } finally {
      await close().catch(() => {});
      forget();
      await this.drain();
    }
  }

  /** Runs the host until `over`, or with `once` until it ends. Returns its error if it has failed. */
  private async run(host: PipelineHost, over: AbortSignal): Promise<string | null> {
    host.lifecycle.start();
    if (this.isPaused) host.pause();
    while (!over.aborted && !(this.context.once && hasEnded(host))) await this.notifier.wait(Infinity, over);
    const failure = host.phase === 'failed' && !over.aborted ? host.status().error : null;
    host.stop();
    while (!hasEnded(host)) await this.notifier.wait();
    return failure;
  }

  async drain(): Promise<void> {
    const { opened } = this;
    this.opened = undefined;
    await opened?.store.close();
  }

  /** Applies the edit that the manifest has accepted. A new id in the folder record makes table sinks backfill. */
  private adopt(transaction: Transaction, rowColumns: string[] | undefined): PipelineRecord {
    const { entry, plan } = this.context;
    checkRevision(transaction.get<ShardRecord>(layout.folder)?.revision, entry);
    const folder: ShardRecord = {
      format: formatVersion,
      id: `${entry.id}/${entry.fillTurn}`,
      revision: entry.revision,
    };
    transaction.put(layout.folder, folder);
    const before = recordOf(transaction, plan.name);
    const tracksSilence = plan.ttlMs !== null && (before?.live.tracksSilence ?? true);
    // Fold tasks read the edges, so a shard has no history to catch up with.
    const edges = inputsOf(plan).map(({ edge }) => edge && 1);
    const edge = adoptEdge(transaction, this.context, this.compiled, before?.edge);
    const record = { name: plan.name, live: { ...entry.generation, tracksSilence, edges }, next: null, edge };
    putRecord(transaction, record);
    reorderRows(transaction, this.compiled, rowColumns);
    adoptSinks(transaction, this.compiled);
    return record;
  }

  private createHost(store: ChangelogStore, record: PipelineRecord): PipelineHost {
    const { context, shard, compiled, notifier } = this;
    // The task logs a broken store once, so the errors that follow from it are muted.
    const log = mutedWhile(this.log, () => store.broken.aborted);
    const source = new ShuffleReader(
      context,
      shard,
      () => read(store, (view) => sourcePositionOf(compiled.view(view)).notes),
      log,
    );
    const edge = record.edge && new TopicEdge(context, shard, store, record.edge.id);
    const tellsReadTime = isReadByClock(context.plan, context.pipelines);
    const open: OpenSource = {
      plan: { ...withSharedSinks(context, shard, () => this.isOwned), right: rightSideOf(context) },
      source: edge ? withEdge(source, edge, context, shard, log) : source,
      shard: { edge },
      openDeltaBuilder: (built, committed) => new ShuffleDeltaBuilder(built, committed, tellsReadTime),
      identity: record.live.meaning.source,
      takeFailures: () => 0,
      log,
    };
    const host = new PipelineHost(
      { ...context, store },
      open,
      record,
      undefined,
      new Neighbours(context.plan, new Map(), notifier, context.once),
    );
    host.lifecycle.subscribe(notifier.notify);
    // A host always commits once as it starts, so only later commits count as progress.
    let commits = 0;
    host.watch(() => void (++commits > 1 && this.progressed()), { rows: false });
    return host;
  }
}

/** A shard's checkpoint has a partition for each fold task. */
function rightSideOf({ plan, shards }: TaskContext): Pipeline['right'] {
  const { right } = plan;
  return right?.edge ? { ...right, edge: { ...right.edge, partitions: firstOwnFold(plan, shards) } } : null;
}

function drainedAtMs({ operator }: CompiledPipeline, state: View): number {
  const lastRowMs = firstBufferedRank(state, 'reverse')?.atMs ?? -Infinity;
  return operator.drainedAtMs?.(state, lastRowMs) ?? lastRowMs + 1;
}
