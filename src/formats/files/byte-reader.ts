import { Failure } from '../../system/failure.ts';

const nothing = Buffer.alloc(0);

/** Incoming bytes, held until their reader has used them. */
export class ByteReader {
  held: Buffer = nothing;
  ended = false;
  private readonly chunks: AsyncIterator<Buffer>;
  private coming: Promise<IteratorResult<Buffer>> | null = null;
  private failure: { error: unknown } | null = null;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /**
   * Waits for more, then goes on until `size` bytes are held, the input ends, or it is silent for `patienceMs`.
   * An error that follows some bytes is kept for the next call, so that they can be used first.
   */
  async gather(size: number, patienceMs?: number): Promise<void> {
    if (this.failure) throw this.failure.error;
    const parts = this.held.length > 0 ? [this.held] : [];
    let total = this.held.length;
    try {
      while (!this.ended && (total < size || total === this.held.length)) {
        const next = await this.next(total > this.held.length ? patienceMs : undefined);
        if (next === null) break;
        if (next.done) this.ended = true;
        else {
          parts.push(next.value);
          total += next.value.length;
        }
      }
    } catch (error) {
      if (total === this.held.length) throw error;
      this.failure = { error };
    }
    this.held = parts.length === 1 ? parts[0] : Buffer.concat(parts, total);
  }

  /** Everything, for formats that are read from their end. */
  async whole(maxBytes: number, refusal: string): Promise<Buffer> {
    while (!this.ended && this.held.length <= maxBytes) await this.gather(maxBytes + 1);
    if (this.held.length > maxBytes) throw new Failure(refusal);
    return this.held;
  }

  use(bytes: number): void {
    this.held = this.held.subarray(bytes);
  }

  /** What is held and what is still to come, for another reader. */
  async *rest(): AsyncGenerator<Buffer> {
    while (this.held.length > 0 || !this.ended) {
      const { held } = this;
      this.held = nothing;
      if (held.length > 0) yield held;
      else await this.gather(1);
    }
  }

  /** Does not wait, since the input may be waiting for a key to be pressed. */
  close(): void {
    this.chunks.return?.().catch(() => {});
  }

  private async next(patienceMs: number | undefined): Promise<IteratorResult<Buffer> | null> {
    this.coming ??= this.chunks.next();
    let timer: NodeJS.Timeout | undefined;
    try {
      const next = await (patienceMs === undefined
        ? this.coming
        : Promise.race([
            this.coming,
            // The immediate lets bytes that came while the process was busy be seen first.
            new Promise<null>((resolve) => {
              timer = setTimeout(() => setImmediate(resolve, null), patienceMs);
            }),
          ]));
      if (next !== null) this.coming = null;
      return next;
    } finally {
      clearTimeout(timer);
    }
  }
}
