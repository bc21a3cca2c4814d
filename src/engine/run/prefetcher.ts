import { setImmediate } from 'node:timers/promises';
import type { Chunk } from '../../plan/source.ts';

/** Asks a source for one chunk at a time without waiting for it, so that timers and commits can go on meanwhile. */
export class Prefetcher {
  private readonly chunks: AsyncIterator<Chunk>;
  private rest: Chunk | undefined;
  private asking: Promise<void> | undefined;
  private answer: IteratorResult<Chunk> | { error: unknown } | undefined;

  constructor(
    chunks: AsyncIterable<Chunk>,
    private readonly onAnswer: () => void,
  ) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  get hasAnswer(): boolean {
    return this.answer !== undefined || this.rest !== undefined;
  }

  /** The next `take` gives this, and asks the source for nothing, so the chunk's buffers stay as they are. */
  putBack(rest: Chunk): void {
    this.rest = rest;
  }

  /** Gives back the last chunk. Undefined if no other comes within one turn of the event loop. */
  async take(): Promise<Chunk | 'ended' | undefined> {
    const { rest } = this;
    this.rest = undefined;
    if (rest) return rest;
    const settle = (answer: Prefetcher['answer']): void => {
      this.answer = answer;
      this.onAnswer();
    };
    this.asking ??= this.chunks.next().then(settle, (error: unknown) => settle({ error }));
    await setImmediate();
    const { answer } = this;
    if (!answer) return undefined;
    if ('error' in answer) throw answer.error;
    if (answer.done) return 'ended';
    this.answer = this.asking = undefined;
    return answer.value;
  }

  /** The reading's signal must have been aborted. */
  async close(): Promise<void> {
    await this.asking;
    await this.chunks.return?.().catch(() => {});
  }
}
