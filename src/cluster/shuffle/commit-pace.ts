// When a cluster's tasks commit. Each commit is a Kafka transaction, and each of a fold task's costs the shards one too.
import type { Delta } from '../../engine/fold/delta.ts';
import { type Clock, leftOfWaitMs } from '../../system/clock.ts';

const mebibyte = 1024 * 1024;
/** Fold tasks commit on the ticks of the clock, so that one commit of a shard takes the batches of all. */
const tickMs = 100;
/** Every fold task writes to every shard, so with more such pairs than this they use every second tick. */
const fewPairs = 64;
/** Under a backlog a task reads this many times as long as it commits, so that a key is seldom written again. */
const readingShare = 10;
const leastBacklogMs = 2000;
const greatestBacklogMs = 30_000;
/** One instance may fold all partitions, so they share one machine's bound on a delta. Each gets at least the second. */
const [bytesInAll, leastBytes] = [256 * mebibyte, 32 * mebibyte];

/** When the last commit began and ended. */
class Pace {
  protected beganAtMs = -Infinity;
  protected endedAtMs = -Infinity;
  protected tookMs = 0;
  protected heldSinceMs: number | undefined;

  constructor(protected readonly clock: Clock) {}

  began(): void {
    this.beganAtMs = this.clock.now();
    this.heldSinceMs = undefined;
  }

  ended(): void {
    this.endedAtMs = this.clock.now();
    this.tookMs = Math.min(Math.max(0, this.endedAtMs - this.beganAtMs), greatestBacklogMs);
  }

  protected backlogLeftMs(leastMs: number): number {
    this.heldSinceMs ??= this.clock.now();
    const lengthMs = Math.min(Math.max(leastMs, readingShare * this.tookMs), greatestBacklogMs);
    return leftOfWaitMs(this.clock, this.heldSinceMs, lengthMs);
  }
}

export class FoldPace extends Pace {
  private sentToAllAtMs = -Infinity;

  constructor(
    clock: Clock,
    private readonly shards: number,
  ) {
    super(clock);
  }

  /** `partitions` is the number of the pipeline's fold tasks. */
  isFull(delta: Delta, partitions: number): boolean {
    return delta.allBytes >= Math.max(leastBytes, bytesInAll / partitions);
  }

  /** How long a delta that is neither empty nor full should wait. */
  commitInMs(isCaughtUp: boolean, partitions: number): number {
    if (!isCaughtUp) return this.backlogLeftMs(leastBacklogMs);
    // It rests at least as long as its last commit took, so that slow brokers get fewer.
    return this.leftMs(this.endedAtMs + this.tookMs, partitions * this.shards > fewPairs ? 2 : 1);
  }

  /** How long until the shards that get no keys are to be sent the position and the watermark. */
  progressInMs(): number {
    return this.leftMs(this.sentToAllAtMs, 2);
  }

  override began(toAll = false): void {
    super.began();
    if (toAll) this.sentToAllAtMs = this.beganAtMs;
  }

  /** Until the first multiple of so many ticks after `afterMs`. A clock that was set back ends the wait. */
  private leftMs(afterMs: number, ticks: number): number {
    const [nowMs, everyMs] = [this.clock.now(), ticks * tickMs];
    return nowMs < this.endedAtMs ? 0 : (Math.floor(afterMs / everyMs) + 1) * everyMs - nowMs;
  }
}

/** How long a shard waits for the other batches of a tick. */
const gatherMs = 25;
/** About `readingShare` times what a key adds to a commit, for each of the shards that an instance has. */
const backlogMsPerKey = 0.2;

export class ShardPace extends Pace {
  /** Bounds the rate of commits if the machines' clocks differ. */
  static readonly restMs = 0.4 * tickMs;
  private heard = new Set<number>();
  /** The fold tasks whose batches the last commit took, less those that have been heard since. */
  private awaited = new Set<number>();
  private readonly behind = new Set<number>();

  /** Hears of a shuffle batch. `isHolding` says whether the delta now has anything to commit. */
  added(partition: number, isBehind: boolean, isHolding: boolean): void {
    if (isBehind) this.behind.add(partition);
    else this.behind.delete(partition);
    if (!isHolding) return;
    this.heldSinceMs ??= this.clock.now();
    this.heard.add(partition);
    this.awaited.delete(partition);
  }

  /** How much longer a delta that is not empty must wait. */
  restLeftMs(delta: Delta): number {
    const { clock } = this;
    if (this.behind.size > 0) return this.backlogLeftMs(Math.max(tickMs, delta.keys * backlogMsPerKey));
    const gatherLeftMs = this.awaited.size > 0 ? leftOfWaitMs(clock, this.heldSinceMs ?? -Infinity, gatherMs) : 0;
    return Math.max(gatherLeftMs, leftOfWaitMs(clock, this.endedAtMs, Math.min(this.tookMs, leastBacklogMs)));
  }

  override began(): void {
    super.began();
    [this.awaited, this.heard] = [this.heard, new Set()];
  }
}
