import { inputsOf } from '../../plan/plan.ts';
import { Yielder } from '../../system/yielder.ts';
import type { Delta } from '../fold/delta.ts';
import { EdgeFold } from '../fold/edge-fold.ts';
import { FoldThreads } from '../fold/fold-threads.ts';
import { Lookups } from '../fold/lookups.ts';
import { RecordFold } from '../fold/record-fold.ts';
import type { Checkpoint, PartitionRecord } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { firstPartitionOf, inputOfPartition } from '../state/inputs.ts';
import type { Added, ChunkRest, DeltaBuilder, OpenDeltaBuilder } from './delta-builder.ts';
import { type EdgeChunk, isEdgeChunk } from './edge-source.ts';
import { decisionsFor, type RecordRun, type Repeated, type TimeDecisions } from './time-decisions.ts';
import { WatermarkTracker } from './watermark.ts';

/** Until the fold's code is optimised, a whole chunk would hold up the API. */
const recordsPerSlice = 2048;
/** Starting a thread costs about what folding this many records does. */
const backlogForThreads = 500_000;

type CommittedTimes = Pick<Checkpoint, 'watermarkMs' | 'timersMs'>;

/**
 * The builder that folds in this process. `spareThreads` other threads may help with a backlog.
 */
export function folding(spareThreads = 0, repeated?: Repeated): OpenDeltaBuilder {
  return (compiled, committed, store) => {
    const decisions = decisionsFor(compiled, repeated);
    const lookups = store && new Lookups(store, compiled, repeated?.original);
    // Other threads have no lookup tables.
    return new Folding(compiled, committed, lookups?.isEmpty === false ? 0 : spareThreads, decisions, lookups);
  };
}

class Folding implements DeltaBuilder {
  readonly watermarks: WatermarkTracker;
  readonly restMs = 0;
  /** By input. */
  private readonly folds: (RecordFold | EdgeFold)[];
  private threads: FoldThreads | undefined;
  /** A batch is folded wholly here or wholly on the threads, so that each partition's order holds. */
  private foldsElsewhere = false;
  /** By partition: the records behind its last chunk. */
  private readonly backlog = new Map<number, number>();
  private readonly warnings: string[] = [];
  /** Whether more rows of one commit upstream are to come. Those of one record must see the same lookup tables. */
  private isWithinCommit = false;

  constructor(
    private readonly compiled: CompiledPipeline,
    committed: readonly PartitionRecord[],
    private readonly spareThreads: number,
    readonly decisions: TimeDecisions,
    private readonly lookups: Lookups | undefined,
  ) {
    const { plan, clock } = compiled;
    this.watermarks = new WatermarkTracker(committed, plan.time, clock, plan.right !== null);
    const own = lookups?.isEmpty ? undefined : lookups;
    this.folds = inputsOf(plan).map(({ edge }, index) =>
      edge ? new EdgeFold(compiled, index, index === 0 ? own : undefined) : new RecordFold(compiled, own),
    );
  }

  get busyThreads(): number {
    return this.foldsElsewhere ? this.spareThreads : 0;
  }

  async add(delta: Delta, chunk: ChunkRest, committed: CommittedTimes): Promise<Added> {
    if (this.lookups?.isEmpty === false) {
      await this.lookups.start();
      if (!this.isWithinCommit) this.lookups.refresh(delta);
    }
    await new Yielder(this.compiled.clock).through(delta.messages.table.growAhead());
    const added = isEdgeChunk(chunk)
      ? this.addRows(delta, chunk, committed)
      : await this.addRecords(delta, chunk, committed);
    // The notes of a file or an edge speak of the whole chunk.
    if ((added.rest || added.stoppedAt) && (chunk.records.file || isEdgeChunk(chunk))) return added;
    for (const [name, note] of chunk.notes ?? []) delta.notes.set(name, note);
    return added;
  }

  private async addRecords(delta: Delta, chunk: ChunkRest, committed: CommittedTimes): Promise<Added> {
    const { watermarks, compiled } = this;
    const { records } = chunk;
    const fold = this.folds[0] as RecordFold;
    const progress = watermarks.partitionOf(chunk);
    const partition = chunk.partition - firstPartitionOf(compiled.plan, 0);
    const nowMs = compiled.clock.now();
    let index = chunk.from ?? 0;
    while (index < records.count && records.offsets[index] < (progress.skipBelow ?? 0)) index++;
    const first = index;
    for (let to = -1; index < records.count && (to < 0 || index === to); ) {
      const time = { greatestMs: progress.greatestMs, watermarkMs: committed.watermarkMs, nowMs };
      to = this.decisions.decide(delta, { records, partition, from: index, time }, committed);
      if (to === index) break;
      if (this.threads && this.foldsElsewhere && index === 0) {
        delta.bytes += await this.threads.fold(records, partition, time);
        delta.records += records.count;
        index = records.count;
      } else {
        index = await this.foldInSlices(delta, { records, partition, from: index, time }, to);
      }
      progress.greatestMs = time.greatestMs;
    }
    this.backlog.set(partition, chunk.end - chunk.next);
    if (chunk.from === undefined) delta.lost += chunk.lost ?? 0;
    const isWhole = index === records.count;
    const lastRecordMs = index > first ? records.timesMs[index - 1] : undefined;
    const next = isWhole ? chunk.next : records.file ? (progress.offset ?? 0) : records.offsets[index];
    delta.moved = watermarks.pass(progress, { ...chunk, next }, lastRecordMs) || index > first || delta.moved;
    progress.isExhausted = compiled.plan.source.bounded === true && next >= chunk.end;
    if (!isWhole && records.file) progress.skipBelow = records.offsets[index];
    else if (Number(progress.skipBelow) <= next) delete progress.skipBelow;
    if (fold.hasStopped) return { stoppedAt: delta.rejects.pop() };
    return isWhole ? {} : { rest: { ...chunk, from: index } };
  }

  /** Returns the index that it reached. */
  private async foldInSlices(delta: Delta, { records, partition, from, time }: RecordRun, to: number): Promise<number> {
    const yielder = new Yielder(this.compiled.clock);
    for (let index = from; ; ) {
      const sliceEnd = Math.min(to, index + recordsPerSlice);
      index = (this.folds[0] as RecordFold).add(delta, records, partition, time, index, sliceEnd);
      if (index < sliceEnd || index === to || delta.isFull) return index;
      if (yielder.due(recordsPerSlice)) await yielder.yield();
    }
  }

  private addRows(delta: Delta, chunk: EdgeChunk, committed: CommittedTimes): Added {
    const { watermarks, compiled } = this;
    const { segment, watermarkMs, origins, isUpstreamBehind, isExhausted } = chunk.edge;
    const input = inputOfPartition(compiled.plan, chunk.partition);
    const progress = watermarks.partitionOf(chunk);
    const { isInherited } = inputsOf(compiled.plan)[input].time;
    progress.inheritedMs = isInherited ? (progress.inheritedMs ?? -Infinity) : undefined;
    progress.originCount = Math.max(origins, progress.originCount ?? 0);
    progress.origins = isInherited ? undefined : (progress.origins ?? []);
    while (progress.origins && progress.origins.length < origins) {
      progress.origins.push({ greatestMs: -Infinity, heardAtMs: -Infinity });
    }
    if (segment) {
      const hasWatermark = inputsOf(compiled.plan)[input].time.delayMs !== null;
      const time = {
        greatestMs: progress.greatestMs,
        watermarkMs: Math.max(committed.watermarkMs, (hasWatermark ? progress.inheritedMs : undefined) ?? -Infinity),
        nowMs: compiled.clock.now(),
      };
      if (!(this.folds[input] as EdgeFold).add(delta, segment, progress, time, this.decisions))
        return { stoppedAt: delta.rejects.pop() };
      if (progress.skipRows !== undefined) {
        watermarks.pass(progress, { ...chunk, next: progress.offset ?? 0 }, undefined);
        delta.moved = delta.isPartial = true;
        this.isWithinCommit ||= input === 0;
        return { rest: chunk };
      }
    }
    const wasExhausted = progress.isExhausted;
    const hasAdvanced = isInherited && watermarkMs !== null && watermarkMs > Number(progress.inheritedMs);
    if (hasAdvanced) progress.inheritedMs = watermarkMs;
    Object.assign(progress, { isUpstreamBehind, isExhausted });
    const { time, operator } = compiled.plan;
    const followsTime = time.kind === 'event' || time.delayMs !== null;
    const tellsTime = (hasAdvanced && followsTime) || (isExhausted && !wasExhausted && operator.delivery === 'ordered');
    delta.moved = watermarks.pass(progress, chunk, segment?.readTimeMs) || tellsTime || delta.moved;
    if (segment) delta.isPartial = watermarkMs === null;
    if (segment && input === 0) this.isWithinCommit = delta.isPartial;
    return {};
  }

  async complete(whole: Delta): Promise<void> {
    whole.lookups = this.lookups;
    for (const { delta, greatestMs, warnings } of (await this.threads?.gather()) ?? []) {
      await whole.absorb(delta, new Yielder(this.compiled.clock));
      this.warnings.push(...warnings);
      for (const [index, timeMs] of greatestMs) {
        const partition = this.watermarks.partitions[index];
        partition.greatestMs = Math.max(partition.greatestMs, timeMs);
      }
    }
  }

  async begin(delta: Delta): Promise<void> {
    const { compiled, spareThreads, decisions, lookups } = this;
    if (lookups?.isEmpty === false) await lookups.start();
    const backlog = [...this.backlog.values()].reduce((sum, records) => sum + records, 0);
    const { rejects, source } = compiled.plan;
    // Threads count messages, which with `records` are not the records.
    const canShare = delta.combiner.sharing && !rejects.fail && !decisions.splitsChunks && source.records === undefined;
    if (spareThreads > 0 && canShare && backlog >= backlogForThreads)
      this.threads ??= new FoldThreads(compiled, spareThreads);
    if (backlog < backlogForThreads / 100) await this.closeThreads();
    this.foldsElsewhere = this.threads?.isReady ?? false;
  }

  takeWarnings(atEnd: boolean): string[] {
    const [fold] = this.folds;
    const ofRecords = fold instanceof RecordFold ? fold.decoder.takeWarnings(atEnd) : [];
    return [...this.warnings.splice(0), ...ofRecords, ...(this.lookups?.takeWarnings() ?? [])];
  }

  close(): Promise<void> {
    this.lookups?.close();
    return this.closeThreads();
  }

  private async closeThreads(): Promise<void> {
    const { threads } = this;
    this.threads = undefined;
    await threads?.close();
  }
}
