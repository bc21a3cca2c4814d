const leastAgeMs = 250;
const greatestAgeMs = 30_000;
const leastLullMs = 25;
/** Under a backlog, about this many parts of the time go to reading for each part that goes to committing. */
const readingShare = 10;
const pauseUnderTriggerMs = 1000;

/** Decides when to commit: at once when the input is drained, and seldom enough under a backlog to cost little. */
export class CommitPolicy {
  private heldSinceMs: number | null = null;
  private lastChunkMs = 0;
  private lastCommitMs = -Infinity;
  private commitTookMs = 0;
  private tickMs: number;

  constructor(
    private readonly triggerMs: number | null,
    private readonly restMs: number,
    nowMs: number,
  ) {
    this.tickMs = this.tickAfter(nowMs);
  }

  get isHolding(): boolean {
    return this.heldSinceMs !== null;
  }

  /** A clock that is set back must not put off the next commit until it has caught up. */
  follow(nowMs: number): void {
    if (nowMs >= this.lastCommitMs && nowMs >= this.lastChunkMs) return;
    this.lastCommitMs = this.lastChunkMs = nowMs;
    this.heldSinceMs &&= nowMs;
    this.tickMs = Math.min(this.tickMs, this.tickAfter(nowMs));
  }

  held(nowMs: number): void {
    this.heldSinceMs ??= nowMs;
    this.lastChunkMs = nowMs;
  }

  committed(emitted: boolean, tookMs: number, nowMs: number): void {
    this.heldSinceMs = null;
    this.lastCommitMs = nowMs;
    this.commitTookMs = tookMs;
    if (emitted) this.tickMs = this.tickAfter(nowMs);
  }

  /** When what is held should be committed. `flowing` says that the source has just given a chunk. */
  commitAtMs(flowing: boolean, caughtUp: boolean): number {
    if (this.heldSinceMs === null) return Infinity;
    const oldMs = this.heldSinceMs + Math.min(Math.max(leastAgeMs, readingShare * this.commitTookMs), greatestAgeMs);
    const drainedMs = flowing ? Infinity : this.lastChunkMs + (caughtUp ? 0 : Math.max(leastLullMs, this.commitTookMs));
    return Math.max(
      Math.min(oldMs, drainedMs),
      this.restUntilMs(this.triggerMs === null ? this.restMs : pauseUnderTriggerMs),
    );
  }

  restUntilMs(restMs: number): number {
    return this.lastCommitMs + restMs;
  }

  /** When rows may next be emitted. Ticks that passed with nothing to emit do not count. */
  emitAtMs(): number {
    return this.tickMs;
  }

  /** Moves the next tick on. Call it while there is nothing to emit. */
  skipTicks(nowMs: number): void {
    if (nowMs >= this.tickMs) this.tickMs = this.tickAfter(nowMs);
  }

  private tickAfter(nowMs: number): number {
    return this.triggerMs === null ? -Infinity : (Math.floor(nowMs / this.triggerMs) + 1) * this.triggerMs;
  }
}
