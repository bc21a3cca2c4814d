import type { Time } from '../../plan/plan.ts';
import type { Chunk } from '../../plan/source.ts';
import type { Clock } from '../../system/clock.ts';
import { type PartitionRecord, unreadPartition } from '../state/checkpoint.ts';
import { lastRank, type Rank, rankAfter } from '../state/row-buffer.ts';
import { ClockSteps } from './clock-steps.ts';

export interface PartitionProgress extends PartitionRecord {
  /** When the source last found nothing more to read here; null while it is behind, or has not said. */
  caughtUpAtMs: number | null;
  /** Of an edge: whether the upstream is at work on a backlog of its own. */
  isUpstreamBehind?: boolean;
  /** Whether it comes from a file that is not watched and has been read to its end. */
  isExhausted?: boolean;
}

/** Whatever holds the watermark back by its own time: a partition, or one that lies behind an edge. */
export interface WatermarkHolder {
  partition: number;
  reachedMs: number;
  heardAtMs: number;
  caughtUpAtMs: number | null;
}

/** Sources say about every second that they are caught up. For this long, that is taken to be still so. */
const freshMs = 1500;

/** How far each partition has been read, committed or not, and what time that makes it. */
export class WatermarkTracker {
  readonly partitions: PartitionProgress[];
  private readonly steps: ClockSteps;
  private startedAtMs: number;
  /** When rows last seemed to be waiting in a pipeline that writes this one's source. */
  private awaitedAtMs: number | undefined;
  /** How far those pipelines had got when they were last asked, and how far their rows are known to have been read. */
  private upstreamSample: { atMs: number; passedOnMs: number } | undefined;
  private upstreamReadMs = Infinity;

  constructor(
    stored: readonly PartitionRecord[],
    private readonly time: Time,
    private readonly clock: Clock,
    /** For a join by time, which a file that has ended must not hold back. */
    private readonly skipsExhausted = false,
  ) {
    this.steps = new ClockSteps(clock);
    this.startedAtMs = clock.now();
    // Without a delay the first release let one event from the future move a partition's time, for good.
    const isPoisoned = ({ greatestMs }: PartitionRecord): boolean =>
      time.delayMs === null && greatestMs > this.startedAtMs + time.maxAheadMs;
    this.partitions = stored.map((record) => ({
      ...structuredClone(record),
      ...(isPoisoned(record) && { greatestMs: -Infinity }),
      caughtUpAtMs: null,
    }));
  }

  /** Call it before the chunk's records are folded: a partition that is new starts to hold the watermark. */
  partitionOf(chunk: Chunk): PartitionProgress {
    this.followClock();
    while (this.partitions.length < Math.max(chunk.partitions, chunk.partition + 1)) {
      this.partitions.push({ ...unreadPartition, caughtUpAtMs: null });
    }
    return this.partitions[chunk.partition];
  }

  /** `lastRecordMs` is undefined if the chunk had no record. Returns whether the position moved. */
  pass(partition: PartitionProgress, { next, end, asOfMs }: Chunk, lastRecordMs: number | undefined): boolean {
    const nowMs = this.clock.now();
    const moved = partition.offset !== next;
    partition.offset = next;
    partition.caughtUpAtMs = next >= end ? Math.min(asOfMs, nowMs) : null;
    if (lastRecordMs === undefined) return moved;
    if (!Number.isNaN(lastRecordMs)) partition.recordMs = lastRecordMs;
    partition.heardAtMs = nowMs;
    return moved;
  }

  /** For pipelines that write this one's topic or file. Its source cannot tell what they still hold. */
  followUpstream(passedOnMs: number): void {
    const nowMs = this.clock.now();
    const behindMs = nowMs - passedOnMs;
    const heldAtMs = behindMs > 2 * freshMs ? passedOnMs : Infinity;
    const sample = this.upstreamSample;
    // What they had passed on by then has been read once every partition has been caught up since.
    if (sample && this.partitions.every(({ caughtUpAtMs }) => Number(caughtUpAtMs) > sample.atMs)) {
      this.upstreamReadMs = sample.passedOnMs;
      this.upstreamSample = undefined;
    }
    this.upstreamSample ??= { atMs: nowMs, passedOnMs: heldAtMs };
    this.upstreamReadMs = Math.min(this.upstreamReadMs, heldAtMs);
    if (this.time.idleMs === null || behindMs === -Infinity) return;
    // Silence does not count while one is more than `idle` behind, as any may be at the start.
    if (behindMs > this.time.idleMs || this.awaitedAtMs === undefined) this.awaitedAtMs = nowMs;
  }

  get caughtUp(): boolean {
    return this.partitions.every(({ caughtUpAtMs }) => caughtUpAtMs !== null);
  }

  unreadPartitions(): number[] {
    return this.partitions.flatMap((partition, index) => (this.hasUnread(partition) ? index : []));
  }

  records(): PartitionRecord[] {
    return this.partitions.map(({ caughtUpAtMs: _at, isUpstreamBehind: _behind, isExhausted: _ended, ...record }) =>
      record.origins ? structuredClone(record) : record,
    );
  }

  /** Judged by when the source last looked, never by the clock: while weir was busy, records may have come. */
  isIdle({ caughtUpAtMs, heardAtMs }: Pick<WatermarkHolder, 'caughtUpAtMs' | 'heardAtMs'>): boolean {
    if (this.time.idleMs === null || caughtUpAtMs === null) return false;
    const sinceMs = heardAtMs === -Infinity ? this.startedAtMs : heardAtMs;
    return caughtUpAtMs - Math.max(sinceMs, this.awaitedAtMs ?? -Infinity) >= this.time.idleMs;
  }

  /** Those that hold the watermark back now. */
  holders(): WatermarkHolder[] {
    const isEnded = ({ partition }: WatermarkHolder): boolean =>
      this.skipsExhausted && this.partitions[partition].isExhausted === true;
    return this.allHolders().filter((holder) => !this.isIdle(holder) && !isEnded(holder));
  }

  /** The least event time of the partitions that are not idle. When all are, it moves on with the clock. */
  eventTimeMs(): number {
    const holders = this.holders();
    if (holders.length > 0) return least(holders.map(({ reachedMs }) => reachedMs));
    const all = this.allHolders();
    const reachedMs = Math.max(...all.map((holder) => holder.reachedMs));
    if (reachedMs === -Infinity || !all.some((holder) => this.isIdle(holder))) return reachedMs;
    const lookedAtMs = least(all.map(({ caughtUpAtMs }) => caughtUpAtMs ?? -Infinity));
    return reachedMs + Math.max(0, lookedAtMs - Math.max(...all.map(({ heardAtMs }) => heardAtMs)));
  }

  greatestMs(): number {
    return Math.max(...this.partitions.map(({ greatestMs }) => greatestMs));
  }

  watermarkMs(): number {
    return this.time.delayMs === null ? -Infinity : this.eventTimeMs() - this.time.delayMs;
  }

  /** The clock, less what it has stepped lately. */
  steadyNowMs(): number {
    this.followClock();
    return this.clock.now() - this.steps.recentMs;
  }

  /** The clock, held back by a backlog here or upstream, so that no key seems silent while its rows wait to be read. */
  readTimeMs(): number {
    if (this.partitions.length === 0) return -Infinity;
    const steadyNowMs = this.steadyNowMs();
    const nowMs = this.clock.now();
    const times = this.partitions.map(({ caughtUpAtMs, recordMs }) => {
      if (caughtUpAtMs === null) return recordMs;
      return nowMs - caughtUpAtMs <= freshMs ? nowMs : caughtUpAtMs;
    });
    return Math.min(nowMs, steadyNowMs, this.upstreamReadMs, least(times));
  }

  /** The time that actors' timers follow. */
  timersMs(): number {
    const { kind, ordered, delayMs } = this.time;
    return kind === 'event' || ordered ? this.eventTimeMs() - (delayMs ?? 0) : this.readTimeMs();
  }

  /** A partition with unread records may still give rows from its greatest time on, so later ones must wait. */
  mergedThrough(holds = (index: number): boolean => this.hasUnread(this.partitions[index])): Rank {
    let rank = lastRank;
    for (const [index, { greatestMs }] of this.partitions.entries()) {
      if (greatestMs < rank.atMs && holds(index)) rank = rankAfter(greatestMs, index);
    }
    return rank;
  }

  /** Whether its rows would only wait for a partition that has unread records. The one furthest behind never is. */
  isAhead(index: number): boolean {
    const own = this.partitions[index];
    if (!own) return false;
    const reachedMs = this.reachedMs(own);
    return this.partitions.some(
      (other) => (this.hasUnread(other) || other.isUpstreamBehind) && this.reachedMs(other) < reachedMs,
    );
  }

  protected hasUnread(partition: PartitionProgress): boolean {
    return partition.caughtUpAtMs === null;
  }

  /** An inherited watermark has had its delay taken off already, so this pipeline's is put on. */
  private reachedMs({ inheritedMs, greatestMs }: PartitionProgress): number {
    return inheritedMs === undefined ? greatestMs : inheritedMs + (this.time.delayMs ?? 0);
  }

  private allHolders(): WatermarkHolder[] {
    return this.partitions.flatMap((each, partition) => {
      const { origins, heardAtMs, caughtUpAtMs } = each;
      if (!origins) return { partition, reachedMs: this.reachedMs(each), heardAtMs, caughtUpAtMs };
      return origins.map((origin) => ({
        partition,
        reachedMs: origin.greatestMs,
        heardAtMs: origin.heardAtMs,
        caughtUpAtMs,
      }));
    });
  }

  /** Moves the times that were read from the clock along with it, so that a step is no silence. */
  private followClock(): void {
    const stepMs = this.steps.take();
    if (stepMs === 0) return;
    this.startedAtMs += stepMs;
    if (this.awaitedAtMs !== undefined) this.awaitedAtMs += stepMs;
    if (this.upstreamSample) this.upstreamSample.atMs += stepMs;
    for (const partition of this.partitions) {
      for (const each of [partition, ...(partition.origins ?? [])]) each.heardAtMs += stepMs;
      if (partition.caughtUpAtMs !== null) partition.caughtUpAtMs += stepMs;
    }
  }
}

const least = (times: number[]): number => Math.min(...times);
