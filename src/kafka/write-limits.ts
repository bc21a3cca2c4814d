import { type Clock, leftOfWaitMs } from '../system/clock.ts';

const kibibyte = 1024;
const transactionBytes = { least: 64 * kibibyte, first: 1024 * kibibyte, most: 16 * 1024 * kibibyte };
const aimedTransactionMs = 10_000;
export const usualTransactionTimeoutMs = 60_000;
/** Kafka's default for transaction.max.timeout.ms. */
const longestTransactionTimeoutMs = 15 * 60_000;
/** A limit that was found by trial is forgotten after this long, since it may have been raised. */
const refusalLifeMs = 10 * 60_000;

/** What a cluster's quotas and size limits have turned out to allow. It outlives the producers that found out. */
export class WriteLimits {
  /** How much one transaction should hold, so that it ends well within its time-out. */
  transactionBytes = transactionBytes.first;
  /** For the next producer. It stays short unless a quota demands more, since a killed one holds consumers up so long. */
  transactionTimeoutMs = usualTransactionTimeoutMs;
  private timeoutCeilingMs = longestTransactionTimeoutMs;
  private throttledUntilMs = -Infinity;
  private readonly refusals = new Map<string, { bytes: number; atMs: number }>();

  constructor(private readonly clock: Clock) {}

  /** How long the brokers will take no more writes. */
  get throttleLeftMs(): number {
    return Math.min(Math.max(0, this.throttledUntilMs - this.clock.now()), longestTransactionTimeoutMs);
  }

  throttled(throttleMs: number): void {
    if (throttleMs > 0) this.throttledUntilMs = Math.max(this.throttledUntilMs, this.clock.now() + throttleMs);
  }

  /** Hears of a transaction that has ended, well or badly, after sending `bytes`. */
  transactionEnded(startMs: number, bytes: number): void {
    const tookMs = this.clock.now() - startMs + this.throttleLeftMs;
    const fitting = (bytes * aimedTransactionMs) / Math.max(1, tookMs);
    const wasThrottled = this.throttledUntilMs > startMs;
    if (wasThrottled || fitting > this.transactionBytes) {
      const most = Math.min(this.transactionBytes * 2, transactionBytes.most);
      // Only a full transaction shows that a larger one would fit: a quota lets a first burst through at full speed.
      const next = Math.min(fitting, bytes >= this.transactionBytes ? most : this.transactionBytes);
      this.transactionBytes = Math.max(transactionBytes.least, Math.floor(next));
    }
    // A commit that cannot be split, such as one outbox batch, needs more time instead.
    if (wasThrottled && tookMs > this.transactionTimeoutMs / 3) {
      this.transactionTimeoutMs = Math.min(this.transactionTimeoutMs * 4, this.timeoutCeilingMs);
    }
  }

  timeoutRefused(timeoutMs: number): void {
    this.timeoutCeilingMs = Math.max(usualTransactionTimeoutMs, Math.floor(timeoutMs / 2));
    this.transactionTimeoutMs = this.timeoutCeilingMs;
  }

  /** Hears that a batch of this size, with a single message in it, is too large for the topic. */
  messageRefused(topic: string, bytes: number): void {
    this.refusals.set(topic, { bytes: Math.min(bytes, this.maxBatchBytes(topic) + 1), atMs: this.clock.now() });
  }

  maxBatchBytes(topic: string): number {
    const refusal = this.refusals.get(topic);
    return refusal && leftOfWaitMs(this.clock, refusal.atMs, refusalLifeMs) > 0 ? refusal.bytes - 1 : Infinity;
  }
}
