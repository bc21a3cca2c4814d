import type { Chunk } from '../plan/source.ts';
import type { Clock } from '../system/clock.ts';
import { Notifier } from '../system/notifier.ts';
import { pollUntil } from '../topics/ahead.ts';
import type { Stretch } from './batch-walker.ts';
import { maxFetchBytes } from './fetch-request.ts';

/** What one fetch brought for one partition, or only news of it. */
export interface Arrival extends Omit<Chunk, 'records'> {
  stretch?: Stretch;
}

/** No fetch starts while this much waits for the consumer. One may be under way to each broker. */
const maxAheadBytes = 6 * 1024 * 1024;
const maxAheadReplies = 4;
/** Beyond this, what was fetched of a partition that is ahead in time is dropped, and fetched again later. */
export const maxParkedBytes = 24 * 1024 * 1024;
/** A full reply, with room for its headers. Smaller replies than `minLentBytes` are left to the collector. */
const lentBytes = maxFetchBytes + 64 * 1024;
const minLentBytes = 128 * 1024;

interface TimeOrder {
  isAhead(partition: number): boolean;
  /** Moves the partition's cursor back to before this arrival, if it can. */
  rewind(arrival: Arrival): boolean;
}

/**
 * The bounded queue between fetching and the consumer, and the buffers that go round it. Arrivals come out in order,
 * except that those of a partition that is ahead in time are parked, outside the queue, until it no longer is.
 */
export class ReadAhead {
  readonly changed: Notifier;
  private readonly replies: { arrivals: Arrival[]; buffer: Buffer | undefined }[] = [];
  private readonly spare: ArrayBufferLike[] = [];
  /** By partition, in order. No list is empty. */
  private readonly parked = new Map<number, Arrival[]>();
  private parkedBytes = 0;
  private bytes = 0;
  /** The partition whose arrival the consumer has now. */
  private consumed: number | undefined;
  private ending: { error: unknown } | undefined;

  constructor(
    clock: Clock,
    private readonly order: TimeOrder,
  ) {
    this.changed = new Notifier(clock);
  }

  get isFull(): boolean {
    return this.bytes >= maxAheadBytes || this.replies.length >= maxAheadReplies;
  }

  /**
   * While some partition is ahead, any of them may be so after its next chunk. Each is then fetched one chunk in advance
   * at most, and only as long as there is plenty of room to park that.
   */
  wants(partition: number): boolean {
    const isQueued = this.queued(partition).some(({ stretch }) => stretch);
    if (isQueued || this.parked.has(partition)) return false;
    return this.parkedBytes < maxParkedBytes / 2 || !(this.consumed === partition || this.order.isAhead(partition));
  }

  /** Which of these to fetch while some partition is ahead. Those that are behind come first. */
  choose<Item extends { partition: number }>(items: Item[]): { asked: Item[]; withheld: Item[] } {
    const [behind, ahead, withheld]: Item[][] = [[], [], []];
    for (const item of items) {
      if (!this.wants(item.partition)) withheld.push(item);
      else (this.order.isAhead(item.partition) ? ahead : behind).push(item);
    }
    return { asked: [...behind, ...ahead], withheld };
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
    this.changed.notify();
  }

  /** Takes back the rest of the arrival that the consumer has now. */
  putBack(rest: Arrival): void {
    this.parked.set(rest.partition, [this.copyOf(rest), ...(this.parked.get(rest.partition) ?? [])]);
    this.shed(rest.partition);
  }

  async room(): Promise<void> {
    while (this.isFull && !this.ending) await this.changed.wait();
  }

  /** The consumer gets what is queued, and then the error, if there is one. */
  end(error?: unknown): void {
    this.ending ??= { error };
    this.changed.notify();
  }

  async *arrivals(signal: AbortSignal): AsyncGenerator<Arrival> {
    while (!signal.aborted) {
      const arrival = this.unpark() ?? this.dequeue();
      this.consumed = arrival?.partition;
      this.changed.notify();
      if (arrival) yield arrival;
      else if (this.ending?.error) throw this.ending.error;
      else if (this.parked.size > 0) {
        const canGoOn = (): boolean => this.replies.length > 0 || this.firstReady() !== undefined;
        await pollUntil(this.changed, () => canGoOn() || signal.aborted || Boolean(this.ending?.error));
      } else if (this.ending) return;
      else await this.changed.wait();
    }
  }

  private dequeue(): Arrival | undefined {
    while (this.replies.length > 0) {
      const [{ arrivals, buffer }] = this.replies;
      const arrival = arrivals.shift();
      if (!arrival) {
        this.replies.shift();
        this.bytes -= buffer?.length ?? 0;
        if (buffer?.buffer.byteLength === lentBytes) this.spare.push(buffer.buffer);
      } else if (this.parked.has(arrival.partition) || this.mustWait(arrival)) this.park(arrival);
      else return arrival;
    }
    return undefined;
  }

  private park(arrival: Arrival): void {
    const { partition, stretch, notes, lost } = arrival;
    // An arrival that only says where the partition ends is repeated every second, and would pile up.
    if (stretch || notes || lost)
      this.parked.set(partition, [...(this.parked.get(partition) ?? []), this.copyOf(arrival)]);
    this.shed(partition);
  }

  private unpark(): Arrival | undefined {
    const partition = this.firstReady();
    return partition === undefined ? undefined : this.remove(partition, 0);
  }

  private firstReady(): number | undefined {
    for (const [partition, [first]] of this.parked) if (!this.mustWait(first)) return partition;
    return undefined;
  }

  private mustWait({ partition, stretch }: Arrival): boolean {
    return stretch !== undefined && this.order.isAhead(partition);
  }

  /** Keeps what is parked within its bound. Only a partition's newest arrival can be dropped. */
  private shed(partition: number): void {
    while (this.parkedBytes > maxParkedBytes && !this.ending && this.queued(partition).length === 0) {
      const newest = this.parked.get(partition)?.at(-1);
      if (!newest || !this.order.rewind(newest)) return;
      this.remove(partition, -1);
    }
  }

  private remove(partition: number, index: number): Arrival {
    const arrivals = this.parked.get(partition) ?? [];
    const [arrival] = arrivals.splice(index, 1);
    if (arrivals.length === 0) this.parked.delete(partition);
    this.parkedBytes -= arrival.stretch?.batches.length ?? 0;
    return arrival;
  }

  /** A parked arrival must not hold on to its reply's buffer. */
  private copyOf(arrival: Arrival): Arrival {
    const { stretch } = arrival;
    this.parkedBytes += stretch?.batches.length ?? 0;
    return stretch ? { ...arrival, stretch: { ...stretch, batches: Buffer.from(stretch.batches) } } : arrival;
  }

  private queued(partition: number): Arrival[] {
    return this.replies.flatMap(({ arrivals }) => arrivals.filter((arrival) => arrival.partition === partition));
  }
}
