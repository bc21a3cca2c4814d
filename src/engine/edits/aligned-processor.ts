import { copyRecords, noRecords } from '../../formats/records.ts';
import type { Chunk, Reading } from '../../plan/source.ts';
import type { Store } from '../../store/store.ts';
import type { Batch } from '../commit/batch.ts';
import type { CommitTargets, CommitTimes, Committed } from '../commit/commit.ts';
import type { Added, ChunkRest } from '../run/delta-builder.ts';
import type { InputSource } from '../run/edge-source.ts';
import { folding } from '../run/folding.ts';
import { Processor } from '../run/processor.ts';
import type { Gate, Repeated } from '../run/time-decisions.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { compareRanks, lastRank, type Rank, rankAfter } from '../state/row-buffer.ts';
import type { Stop, Stops } from './stops.ts';

/** Of the chunks that wait in memory for the other partitions. Those beyond it are dropped, and read again. */
export const maxHeldBytes = 64 * 1024 * 1024;

const firstRank = rankAfter(-Infinity, -Infinity);

/** Asks the run for a commit, and is never folded. */
const barrierChunk: Chunk = { records: noRecords, partition: 0, partitions: 0, next: 0, end: 0, asOfMs: -Infinity };

export interface Aligning extends Stops {
  repeated: Repeated;
  spareThreads: number | undefined;
}

/**
 * The processor of a replay. It folds every partition up to the next stop, commits there with that stop's times, and
 * only then goes on. How many stops it has passed is committed, so it goes on after a crash.
 */
export class AlignedProcessor extends Processor implements Gate {
  /** Whether its source ended early, since chunks that were dropped must be read again. */
  mustReadAgain = false;
  private isDue = false;
  /** Whether the commit under way is that of the next stop. */
  private isPassing = false;
  private wasMet = false;
  /** The partitions whose next record lies past the stop, and those that have lost chunks. */
  private readonly stopped = new Set<number>();
  private readonly dropped = new Set<number>();
  private readonly held = new Map<number, ChunkRest[]>();
  private heldBytes = 0;
  /** Whether the chunk that is being added came from `held`. */
  private isCopy = false;

  constructor(
    store: Store,
    compiled: CompiledPipeline,
    targets: CommitTargets,
    private readonly aligning: Aligning,
  ) {
    const gate: Gate = { limitOf: (partition) => this.limitOf(partition), meet: (partition) => this.meet(partition) };
    const { repeated, spareThreads, stops } = aligning;
    super(store, compiled, targets, folding(spareThreads, stops.length > 0 ? { ...repeated, gate } : repeated));
  }

  limitOf(partition: number): number {
    const offsets = this.nextStop?.offsets;
    return offsets ? (offsets[partition] ?? 0) : Infinity;
  }

  meet(partition: number): void {
    this.wasMet = true;
    this.stopped.add(partition);
  }

  /** Gives the chunks of `source` in an order that the stops allow. */
  aligned(source: InputSource): InputSource {
    return this.aligning.stops.length > 0 ? { ...source, read: (reading) => this.read(source, reading) } : source;
  }

  override async add(chunk: ChunkRest): Promise<Added> {
    if (chunk === barrierChunk) return this.isDue ? { rest: chunk } : {};
    this.wasMet = false;
    const added = await super.add(chunk);
    if (!added.rest || !this.wasMet) return added;
    // The source at the head of the chain has been aligned, so an edge's rows come in order.
    if (this.compiled.plan.edge) {
      this.isDue = true;
      return added;
    }
    this.hold(this.isCopy ? added.rest : copyOf(added.rest), 'unshift');
    return {};
  }

  override times(emitting: boolean): CommitTimes {
    const times = { ...super.times(emitting), forgetByMs: -Infinity };
    const stop = this.nextStop;
    if (!stop) {
      const frozen = { watermarkMs: -Infinity, timersMs: this.checkpoint.timersMs, mergedThrough: firstRank };
      return this.aligning.holdsRest ? { ...times, ...frozen } : times;
    }
    const mergedThrough = this.horizonAt(stop, times);
    const timersMs = this.timersAt(stop, times, mergedThrough);
    const steadyNowMs = stop.seenMs ?? times.steadyNowMs;
    if (!this.isPassing) return { ...times, mergedThrough, timersMs, steadyNowMs };
    const watermarkMs = Math.max(times.watermarkMs, stop.watermarkMs ?? -Infinity);
    return { ...times, mergedThrough, timersMs, steadyNowMs, watermarkMs, forgetByMs: stop.forgetByMs ?? -Infinity };
  }

  override async commit(times: () => CommitTimes, maxWatched: number): Promise<Committed> {
    this.isPassing = this.isDue;
    // These may lie past the limit of the replay's timers, since timers step back after a jump.
    if (this.isPassing) this.delta.timersMs = this.nextStop?.timersMs ?? -Infinity;
    const committed = await super.commit(times, maxWatched);
    if (this.isPassing && !committed.unfinished) {
      this.isDue = false;
      this.stopped.clear();
    }
    this.isPassing = false;
    return committed;
  }

  protected override seenMsOf({ steadyNowMs }: CommitTimes): number {
    return steadyNowMs;
  }

  protected override finishing({ checkpoint, unfinished }: Batch): void {
    if (this.isPassing && !unfinished) checkpoint.stopsPassed = (checkpoint.stopsPassed ?? 0) + 1;
  }

  private get nextStop(): Stop | undefined {
    return this.aligning.stops[this.checkpoint.stopsPassed ?? 0];
  }

  private horizonAt(
    { through = lastRank, behind, flushesPastMs = Infinity }: Stop,
    { mergedThrough }: CommitTimes,
  ): Rank {
    const { edge, operator } = this.compiled.plan;
    if (edge || operator.delivery !== 'merged') return mergedThrough;
    const holds = (partition: number): boolean =>
      behind.includes(partition) || !(this.isPassing || this.hasReached(partition));
    if (this.isPassing && this.watermarks.greatestMs() > flushesPastMs) return lastRank;
    const own = this.watermarks.mergedThrough(holds);
    return compareRanks(through, own) < 0 ? through : own;
  }

  /** A partition that has nothing more before the stop holds back no timer that had fired by then. */
  private timersAt({ timersMs: firedMs }: Stop, { timersMs }: CommitTimes, horizon: Rank): number {
    const { edge, operator, time } = this.compiled.plan;
    const followsClock = time.kind !== 'event';
    if (operator.delivery !== 'merged') return timersMs;
    if (edge) return followsClock ? Math.min(timersMs, firedMs ?? Infinity) : timersMs;
    if (followsClock) return Math.min(firedMs ?? timersMs, horizon.atMs);
    return Math.max(timersMs, Math.min(firedMs ?? -Infinity, horizon.atMs - (time.delayMs ?? 0)));
  }

  private hasReached(partition: number): boolean {
    const { offset, skipBelow } = this.watermarks.partitions[partition] ?? {};
    return this.stopped.has(partition) || (skipBelow ?? offset ?? 0) >= this.limitOf(partition);
  }

  private async *read(source: InputSource, reading: Reading): AsyncIterable<Chunk> {
    const { held, dropped } = this;
    const isAhead = (partition: number): boolean =>
      held.size > 0 ? held.has(partition) : (reading.isAhead?.(partition) ?? false);
    for await (const chunk of source.read({ ...reading, isAhead })) {
      this.isCopy = false;
      if (!held.has(chunk.partition)) yield chunk;
      else if (dropped.has(chunk.partition) || this.heldBytes >= maxHeldBytes) dropped.add(chunk.partition);
      else this.hold(copyOf(chunk), 'push');
      yield* this.released(false);
      if (this.mustReadAgain) return;
    }
    if (!reading.signal.aborted) yield* this.released(true);
  }

  /** Passes the stops that have been reached, and gives the chunks that no longer wait. */
  private *released(hasEnded: boolean): Iterable<Chunk> {
    const { held, stopped, dropped } = this;
    const isReached = (stop: Stop): boolean =>
      hasEnded || (!this.compiled.plan.edge && (stop.offsets?.every((_, each) => this.hasReached(each)) ?? false));
    while (!this.mustReadAgain) {
      const partition = [...held.keys()].find((each) => !stopped.has(each));
      if (partition !== undefined) {
        const chunks = held.get(partition) as ChunkRest[];
        const chunk = chunks.shift() as ChunkRest;
        if (chunks.length === 0) held.delete(partition);
        this.heldBytes -= bytesOf(chunk);
        this.isCopy = true;
        yield chunk;
        this.mustReadAgain = dropped.has(partition) && !held.has(partition);
      } else if (this.nextStop && isReached(this.nextStop)) {
        this.isDue = true;
        yield barrierChunk;
      } else {
        return;
      }
    }
  }

  private hold(chunk: ChunkRest, place: 'push' | 'unshift'): void {
    const chunks = this.held.get(chunk.partition) ?? [];
    this.held.set(chunk.partition, chunks);
    chunks[place](chunk);
    this.heldBytes += bytesOf(chunk);
  }

  /** For the last commits: what still waits is delivered, unless it waited in the original too. */
  get lastHorizon(): Rank {
    return this.aligning.holdsRest ? firstRank : lastRank;
  }
}

const copyOf = (chunk: ChunkRest): ChunkRest => ({ ...chunk, records: copyRecords(chunk.records) });
const bytesOf = ({ records }: Chunk): number => 256 + records.bytes.length + records.count * 32;
