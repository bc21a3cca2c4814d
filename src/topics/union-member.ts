import { noRecords } from '../formats/records.ts';
import type { Chunk, Reading, Source } from '../plan/source.ts';
import { type Clock, sleep } from '../system/clock.ts';
import type { Value } from '../values/value.ts';
import { noOffset } from './union-numbering.ts';

const heartbeatMs = 1000;

/** One member's part in one reading of a union. It holds at most one chunk, in the member's own numbering. */
export class MemberReading {
  chunk: Chunk | undefined;
  hasEnded = false;
  /** Whether it has given a chunk in this reading. */
  hasStarted = false;
  waitingFor: string | null = null;
  fault: { error: unknown } | undefined;
  private readonly stopping = new AbortController();
  private chunks: AsyncIterator<Chunk> | undefined;
  private asking: Promise<void> | undefined;

  /** `position` moves with each chunk that is taken. */
  constructor(
    readonly position: { offsets: Map<number, number>; notes: Map<string, Value> },
    readonly isPresent: boolean,
    private readonly onChange: () => void,
  ) {}

  start(source: Pick<Source, 'read'>, reading: Omit<Reading, 'from'>): void {
    const signal = AbortSignal.any([reading.signal, this.stopping.signal]);
    const from = { offsets: new Map(this.position.offsets), notes: new Map(this.position.notes) };
    const waiting = (sentence: string | null): void => {
      this.waitingFor = sentence;
      reading.waiting(sentence);
      this.onChange();
    };
    this.chunks = source.read({ ...reading, from, signal, waiting })[Symbol.asyncIterator]();
    this.askNext();
  }

  take(): Chunk | undefined {
    const { chunk, position } = this;
    this.chunk = undefined;
    if (chunk && chunk.next !== noOffset) position.offsets.set(chunk.partition, chunk.next);
    for (const [name, note] of chunk?.notes ?? []) {
      if (note === null) position.notes.delete(name);
      else position.notes.set(name, note);
    }
    return chunk;
  }

  /** Gives the buffers of the last chunk back. */
  askNext(): void {
    const settle = (result: IteratorResult<Chunk>): void => {
      this.hasEnded = result.done === true;
      this.hasStarted = true;
      if (!result.done) this.chunk = result.value;
    };
    const fail = (error: unknown): void => {
      this.fault = { error };
    };
    this.asking = this.chunks?.next().then(settle, fail).then(this.onChange);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.asking;
    await this.chunks?.return?.().catch(() => {});
  }
}

/** Stands in for a member that has gone or has nothing to replay. Its partitions are caught up, so `idle` applies. */
export function emptySource(partitions: number, clock: Clock): Pick<Source, 'read'> {
  return {
    async *read({ from, until, signal }) {
      while (!signal.aborted) {
        for (let partition = 0; partition < partitions; partition++) {
          const next = from.offsets.get(partition) ?? noOffset;
          yield { records: noRecords, partition, partitions, next, end: next, asOfMs: clock.now() };
        }
        if (until !== 'never') return;
        await sleep(clock, heartbeatMs, signal);
      }
    },
  };
}
