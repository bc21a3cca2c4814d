import { adoptSinks } from '../../engine/edits/apply.ts';
import { strandedRows } from '../../engine/edits/judge.ts';
import type { RunningPipeline } from '../../engine/engine.ts';
import { PipelineHost } from '../../engine/host/pipeline-host.ts';
import { hasEnded, Upstream } from '../../engine/host/upstream.ts';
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

/** A shard's store has a folder record as any other, with the revision that last wrote it. */
interface ShardRecord extends FolderRecord {
  revision: number;
}

/** Owns one shard. It is a pipeline as on one machine, whose source is shuffle batches and whose store is a changelog. */
export class MergeTask extends Task {
  /** For a drain: when its last window ends, once the task has. */
  lastEndMs = -Infinity;
  private readonly compiled: CompiledPipeline;
  private opened: { store: ChangelogStore; record: PipelineRecord } | undefined;
  private host: PipelineHost | undefined;

  constructor(
    context: TaskContext,
    readonly shard: number,
    /** Hears of each pipeline that it starts, and returns what to call when that has ended. */
    private readonly onHost: (host: RunningPipeline) => () => void,
    predecessor?: Promise<void>,
  ) {
    super(context, `shard ${shard}`, predecessor);
    this.compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock);
  }

  /** Undefined unless its state is sure to be the latest. */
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
      this.opened = { store, record: await store.write((transaction) => this.adopt(transaction)) };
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
        read(store, (view) => this.compiled.operator?.windows?.lastEndMs(this.compiled.view(view))) ?? -Infinity;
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

  /** The manifest has judged the edit for all shards. With a new id in the folder record, table sinks are filled anew. */
  private adopt(transaction: Transaction): PipelineRecord {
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
    adoptSinks(transaction, this.compiled);
    return record;
  }

  private startHost(store: ChangelogStore, record: PipelineRecord): PipelineHost {
    const { context, shard, compiled, notifier } = this;
    // What follows from a broken store is said once, by the task.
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
      new Upstream(context.plan, new Map(), notifier),
    );
    host.lifecycle.subscribe(notifier.notify);
    // Its first commit, at the start, proves nothing.
    let commits = 0;
    host.watch(() => void (++commits > 1 && this.progressed()), { rows: false });
    host.lifecycle.start();
    if (this.isPaused) host.pause();
    return host;
  }
}
