import { adoptSinks, reorderRows, storedRowColumns } from '../../engine/edits/apply.ts';
import { strandedRows } from '../../engine/edits/edit.ts';
import type { RunningPipeline } from '../../engine/engine.ts';
import { hasEnded, Neighbours } from '../../engine/host/neighbours.ts';
import { PipelineHost } from '../../engine/host/pipeline-host.ts';
import type { OpenSource } from '../../engine/run/sources.ts';
import { type PipelineRecord, putRecord, recordOf } from '../../engine/state/catalog.ts';
import { sourcePositionOf } from '../../engine/state/checkpoint.ts';
import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { type FolderRecord, formatVersion, layout } from '../../store/layout.ts';
import { read, type Transaction } from '../../store/store.ts';
import { Failure } from '../../system/failure.ts';
import { mutedWhile } from '../../system/log.ts';
import { ChangelogStore } from '../changelog/changelog-store.ts';
import type { ShardStatus } from '../instance.ts';
import { checkRevision } from '../manifest/manifest.ts';
import { ShuffleDeltaBuilder } from '../shuffle/shuffle-delta-builder.ts';
import { ShuffleReader } from '../shuffle/shuffle-reader.ts';
import { withSharedSinks } from './shared-sinks.ts';
import { Task, type TaskContext } from './task.ts';

/** A shard's folder record also holds the revision of the topology that last wrote it. */
interface ShardRecord extends FolderRecord {
  revision: number;
}

/** Owns one shard. It runs an ordinary pipeline, with the shuffle as its source and a changelog as its store. */
export class MergeTask extends Task {
  /** The end of the shard's last window, for a drain. It is set when the task ends. */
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
    const host = this.startHost(store, record);
    const forget = this.onHost(host);
    const over = AbortSignal.any([this.stopping.signal, store.broken]);
    this.host = host;
    try {
      while (!over.aborted && !(this.context.once && hasEnded(host))) await this.notifier.wait(Infinity, over);
      const failure = host.phase === 'failed' && !over.aborted ? host.status().error : null;
      host.stop();
      while (!hasEnded(host)) await this.notifier.wait();
      this.host = undefined;
      await host.close();
      store.broken.throwIfAborted();
      if (failure !== null) throw new Failure(failure);
      this.lastEndMs =
        read(store, (view) => this.compiled.operator.drainedAtMs?.(this.compiled.view(view), -Infinity)) ?? -Infinity;
    } finally {
      this.host = undefined;
      forget();
      await this.drain();
    }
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
    const tracksSilence = plan.ttlMs !== null && (recordOf(transaction, plan.name)?.live.tracksSilence ?? true);
    const record = { name: plan.name, live: { ...entry.generation, tracksSilence }, next: null };
    putRecord(transaction, record);
    reorderRows(transaction, this.compiled, rowColumns);
    adoptSinks(transaction, this.compiled);
    return record;
  }

  private startHost(store: ChangelogStore, record: PipelineRecord): PipelineHost {
    const { context, shard, compiled, notifier } = this;
    // The task logs a broken store once, so the errors that follow from it are muted.
    const log = mutedWhile(this.log, () => store.broken.aborted);
    const source = new ShuffleReader(
      context,
      shard,
      () => read(store, (view) => sourcePositionOf(compiled.view(view)).notes),
      log,
    );
    const open: OpenSource = {
      plan: withSharedSinks(context, shard, () => this.isOwned),
      source,
      openDeltaBuilder: (built, committed) => new ShuffleDeltaBuilder(built, committed),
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
    host.lifecycle.start();
    if (this.isPaused) host.pause();
    return host;
  }
}
