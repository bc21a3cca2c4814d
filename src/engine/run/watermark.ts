import type { Time } from '../../plan/plan.ts';
import type { Chunk } from '../../plan/source.ts';
import { type PartitionRecord, unreadPartition } from '../state/checkpoint.ts';

export interface PartitionProgress extends PartitionRecord {
  /** When the source last found nothing more to read here; null while it is behind, or has not said. */
  caughtUpAtMs: number | null;
}

/** Sources say about every second that they are caught up. For this long, that is taken to be still so. */
const freshMs = 1500;

/** How far each partition has been read, committed or not, and what time that makes it. */
export class WatermarkTracker {
  readonly partitions: PartitionProgress[];
  /** When rows last seemed to be waiting in a pipeline upstream. */
  private awaitedAtMs: number | undefined;

  constructor(
    stored: readonly PartitionRecord[],
    private readonly time: Time,
    private readonly startedAtMs: number,
  ) {
    this.partitions = stored.map((record) => ({ ...record, caughtUpAtMs: null }));
  }

  /** Call it before the chunk's records are folded: a partition that is new starts to hold the watermark. */
  partitionOf(chunk: Chunk): PartitionProgress {
    while (this.partitions.length < Math.max(chunk.partitions, chunk.partition + 1)) {
      this.partitions.push({ ...unreadPartition, caughtUpAtMs: null });
    }
    return this.partitions[chunk.partition];
  }

  /** Returns whether the position moved. */
  pass(chunk: Chunk, nowMs: number): boolean {
    const partition = this.partitionOf(chunk);
    const { count, timesMs } = chunk.records;
    const moved = partition.offset !== chunk.next;
    partition.offset = chunk.next;
    partition.caughtUpAtMs = chunk.next >= chunk.end ? chunk.asOfMs : null;
    if (count > 0) {
      partition.recordMs = timesMs[count - 1];
      partition.heardAtMs = nowMs;
    }
    return moved;
  }

  /** Silence does not count while a pipeline upstream is more than `idle` behind, as any may be at the start. */
  followUpstream(passedOnMs: () => number, nowMs: number): void {
    if (this.time.idleMs === null) return;
    const behindMs = nowMs - passedOnMs();
    if (behindMs === -Infinity) return;
    if (behindMs > this.time.idleMs || this.awaitedAtMs === undefined) this.awaitedAtMs = nowMs;
  }

  get caughtUp(): boolean {
    return this.partitions.every(({ caughtUpAtMs }) => caughtUpAtMs !== null);
  }

  records(): PartitionRecord[] {
    return this.partitions.map(({ caughtUpAtMs: _, ...record }) => record);
  }

  /** Judged by when the source last looked, never by the clock: while weir was busy, records may have come. */
  isIdle({ caughtUpAtMs, heardAtMs }: PartitionProgress): boolean {
    if (this.time.idleMs === null || caughtUpAtMs === null) return false;
    const sinceMs = heardAtMs === -Infinity ? this.startedAtMs : heardAtMs;
    return caughtUpAtMs - Math.max(sinceMs, this.awaitedAtMs ?? -Infinity) >= this.time.idleMs;
  }

  /** The least event time of the partitions that are not idle. When all are, it moves on with the clock. */
  eventTimeMs(): number {
    const { partitions } = this;
    const active = partitions.filter((partition) => !this.isIdle(partition));
    if (active.length > 0) return Math.min(...active.map(({ greatestMs }) => greatestMs));
    const greatestMs = this.greatestMs();
    if (greatestMs === -Infinity) return greatestMs;
    const lookedAtMs = Math.min(...partitions.map(({ caughtUpAtMs }) => caughtUpAtMs ?? -Infinity));
    return greatestMs + Math.max(0, lookedAtMs - Math.max(...partitions.map(({ heardAtMs }) => heardAtMs)));
  }

  greatestMs(): number {
    return Math.max(...this.partitions.map(({ greatestMs }) => greatestMs));
  }

  watermarkMs(): number {
    return this.time.delayMs === null ? -Infinity : this.eventTimeMs() - this.time.delayMs;
  }

  /** The clock, held back by a backlog, so that no key seems silent while its rows wait to be read. */
  readTimeMs(nowMs: number): number {
    if (this.partitions.length === 0) return -Infinity;
    const times = this.partitions.map(({ caughtUpAtMs, recordMs }) => {
      if (caughtUpAtMs === null) return recordMs;
      return nowMs - caughtUpAtMs <= freshMs ? nowMs : caughtUpAtMs;
    });
    return Math.min(nowMs, ...times);
  }

  /** The time that actors' timers follow. */
  timersMs(nowMs: number): number {
    return this.time.field === null ? this.readTimeMs(nowMs) : this.eventTimeMs() - (this.time.delayMs ?? 0);
  }
}
