import type { Chunk } from '../plan/source.ts';
import type { Stretch } from './batch-walker.ts';
import { maxFetchBytes } from './fetch-request.ts';

/** What one fetch brought for one partition, or only news of it. */
export interface Arrival extends Omit<Chunk, 'records'> {
  stretch?: Stretch;
}

/** No fetch starts while this much waits for the consumer. One may be under way to each broker. */
const maxAheadBytes = 6 * 1024 * 1024;
const maxAheadReplies = 4;
/** A full reply, with room for its headers. Smaller replies than `minLentBytes` are left to the collector. */
const lentBytes = maxFetchBytes + 64 * 1024;
const minLentBytes = 128 * 1024;

/** The bounded queue between fetching and the consumer, and the buffers that go round it. */
export class ReadAhead {
  private readonly replies: { arrivals: Arrival[]; buffer: Buffer | undefined }[] = [];
  private readonly spare: ArrayBufferLike[] = [];
  private readonly sleepers: (() => void)[] = [];
  private bytes = 0;
  private ending: { error: unknown } | undefined;

  get isFull(): boolean {
    return this.bytes >= maxAheadBytes || this.replies.length >= maxAheadReplies;
  }

  /** Memory for a reply. It comes back once the arrivals that were put with it have been consumed. */
  lend(bytes: number): Buffer {
    if (bytes < minLentBytes || bytes > lentBytes) return Buffer.allocUnsafe(bytes);
    return Buffer.from(this.spare.pop() ?? Buffer.allocUnsafeSlow(lentBytes).buffer, 0, bytes);
  }

  put(arrivals: Arrival[], buffer?: Buffer): void {
    if (arrivals.length === 0 || this.ending) return;
    this.replies.push({ arrivals, buffer });
    this.bytes += buffer?.length ?? 0;
    this.wake();
  }

  async room(): Promise<void> {
    while (this.isFull && !this.ending) await this.change();
  }

  /** The consumer gets what is queued, and then the error, if there is one. */
  end(error?: unknown): void {
    this.ending ??= { error };
    this.wake();
  }

  async *arrivals(): AsyncGenerator<Arrival> {
    for (;;) {
      const reply = this.replies[0];
      if (reply) {
        yield* reply.arrivals;
        this.replies.shift();
        this.bytes -= reply.buffer?.length ?? 0;
        if (reply.buffer?.buffer.byteLength === lentBytes) this.spare.push(reply.buffer.buffer);
        this.wake();
      } else if (!this.ending) await this.change();
      else if (this.ending.error) throw this.ending.error;
      else return;
    }
  }

  private change(): Promise<void> {
    return new Promise((resolve) => this.sleepers.push(resolve));
  }

  private wake(): void {
    for (const resolve of this.sleepers.splice(0)) resolve();
  }
}
