import { Worker } from 'node:worker_threads';
import { copyRecords, type Records } from '../../formats/records.ts';
import { Notifier } from '../../system/notifier.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { SharedDelta } from './delta.ts';
import type { FoldTime } from './fold.ts';

export interface FoldSetUp {
  recipe: string;
  generation: CompiledPipeline['generation'];
}

export type FoldRequest = { kind: 'fold'; records: Records; partition: number; time: FoldTime } | { kind: 'give' };

export interface Folded {
  delta: SharedDelta;
  /** By partition. */
  greatestMs: Map<number, number>;
  warnings: string[];
}

export type FoldAnswer = { kind: 'ready' } | { kind: 'folded'; grewBytes: number } | ({ kind: 'delta' } & Folded);

interface Thread {
  worker: Worker;
  /** Requests that it has not answered; starting counts as one. */
  pending: number;
  holdsDelta: boolean;
}

/** One to work on and one waiting, so that a thread never idles and the queue stays short. */
const chunksPerThread = 2;

/** Folds chunks on other threads. Each keeps a delta of its own until the commit gathers them. */
export class FoldThreads {
  private readonly threads: Thread[];
  private readonly answered: Notifier;
  /** Lateness depends on the records before it in a partition, so one thread must see them all. */
  private readonly byPartition: boolean;
  private started = 0;
  private grewBytes = 0;
  private gathered: Folded[] = [];
  private fault: { error: unknown } | undefined;

  constructor({ plan, generation, clock }: CompiledPipeline, count: number) {
    this.answered = new Notifier(clock);
    this.byPartition = plan.time.delayMs !== null;
    const workerData: FoldSetUp = { recipe: plan.recipe, generation: { id: generation.id, slots: generation.slots } };
    this.threads = Array.from({ length: count }, () => {
      const worker = new Worker(new URL('./fold-worker.js', import.meta.url), { workerData });
      const thread = { worker, pending: 1, holdsDelta: false };
      worker.on('message', (answer: FoldAnswer) => this.hear(thread, answer));
      worker.on('error', (error) => {
        this.fault = { error };
        this.answered.notify();
      });
      return thread;
    });
  }

  get isReady(): boolean {
    return this.fault !== undefined || this.started === this.threads.length;
  }

  /** Returns by how much the threads' deltas have grown since it last returned. */
  async fold(records: Records, partition: number, time: FoldTime): Promise<number> {
    const { threads } = this;
    const choices = this.byPartition ? [threads[partition % threads.length]] : threads;
    await this.until(() => choices.some(({ pending }) => pending < chunksPerThread));
    const thread = choices.reduce((best, each) => (each.pending < best.pending ? each : best));
    const copy = copyRecords(records);
    const buffers = [copy.bytes, copy.spans, copy.offsets, copy.timesMs].map(({ buffer }) => buffer as ArrayBuffer);
    this.ask(thread, { kind: 'fold', records: copy, partition, time }, buffers);
    const { grewBytes } = this;
    this.grewBytes = 0;
    return grewBytes;
  }

  async gather(): Promise<Folded[]> {
    for (const thread of this.threads) if (thread.holdsDelta) this.ask(thread, { kind: 'give' }, []);
    await this.until(() => !this.isReady || this.threads.every(({ pending }) => pending === 0));
    const { gathered } = this;
    this.gathered = [];
    this.grewBytes = 0;
    return gathered;
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map(({ worker }) => worker.terminate()));
  }

  private ask(thread: Thread, request: FoldRequest, transfer: ArrayBuffer[]): void {
    thread.pending++;
    thread.holdsDelta = request.kind === 'fold';
    thread.worker.postMessage(request, transfer);
  }

  private hear(thread: Thread, answer: FoldAnswer): void {
    thread.pending--;
    if (answer.kind === 'ready') this.started++;
    else if (answer.kind === 'folded') this.grewBytes += answer.grewBytes;
    else this.gathered.push(answer);
    this.answered.notify();
  }

  private async until(condition: () => boolean): Promise<void> {
    while (!this.fault && !condition()) await this.answered.wait();
    if (this.fault) throw this.fault.error;
  }
}
