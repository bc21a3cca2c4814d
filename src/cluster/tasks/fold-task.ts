import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import type { Source } from '../../plan/source.ts';
import type { Topics } from '../../plan/topics.ts';
import { atMost } from '../../system/clock.ts';
import type { FoldStatus } from '../instance.ts';
import { firstWatermarkMs } from '../shuffle/partition-watermark.ts';
import { ShuffleWriter } from '../shuffle/shuffle-writer.ts';
import { FoldRun, type FoldWatcher } from './fold-run.ts';
import { Task, type TaskContext } from './task.ts';

const maxWarnings = 100;
const closeWithinMs = 2000;

/** Owns one partition of the source: folds its records, and sends each shard its part of the delta. */
export class FoldTask extends Task implements FoldWatcher {
  end: number | null = null;
  private readonly compiled: CompiledPipeline;
  private readonly warnings: string[] = [];
  private waitingFor: string | null = null;
  private opened: { writer: ShuffleWriter; watermarkMs: number } | undefined;
  private position: number | null = null;

  constructor(
    context: TaskContext,
    readonly partition: number,
    predecessor?: Promise<void>,
  ) {
    super(context, `partition ${partition}`, predecessor);
    this.compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock);
  }

  status(): FoldStatus {
    const { partition, phase, error, position, end, waitingFor } = this;
    return { partition, phase, error, position, end, waitingFor, warnings: [...this.warnings] };
  }

  protected async takeOver(): Promise<void> {
    const { context, partition, compiled } = this;
    const { signal } = this.stopping;
    const writer = await ShuffleWriter.open(context, partition, signal);
    const progress = writer.record?.standing;
    this.position = progress?.offset ?? null;
    this.opened = {
      writer,
      watermarkMs: progress?.watermarkMs ?? (await firstWatermarkMs(context, compiled, partition, signal)),
    };
  }

  async read(): Promise<void> {
    const { context, partition, compiled, opened, notifier } = this;
    if (!opened) return;
    const source = this.openSource();
    try {
      await new FoldRun(context, partition, compiled, opened.writer, opened.watermarkMs, {
        source,
        notifier,
        stop: this.stopping.signal,
        watcher: this,
        isPaused: () => this.isPaused,
      }).toEnd();
    } finally {
      this.waitingFor = null;
      await atMost(context.clock, closeWithinMs, Promise.all([opened.writer.close(), source.close?.()]));
    }
  }

  async drain(): Promise<void> {}

  committed(offset: number | null): void {
    this.position = offset;
    this.progressed();
  }

  waiting(sentence: string | null): void {
    if (sentence !== null && sentence !== this.waitingFor) this.log.info(sentence);
    this.waitingFor = sentence;
  }

  warn(sentence: string): void {
    if (this.warnings.includes(sentence)) return;
    if (this.warnings.length < maxWarnings) this.warnings.push(sentence);
    this.log.warn(sentence);
  }

  private openSource(): Source {
    const { context, partition, log } = this;
    const { plan, name, entry, clock } = context;
    const topics: Topics = {
      ...context.topics,
      source(topic, reading) {
        // A partition that was added after the first run holds only newer records, so it is read from its start.
        const isNew = partition >= entry.firstPartitions && (entry.firstPartitions > 0 || reading.start === 'latest');
        return context.topics.source(topic, { ...reading, partition, start: isNew ? 'earliest' : reading.start });
      },
    };
    const spool = (): never => {
      throw new Error('A cluster reads only topics');
    };
    return plan.source.open({ group: `${name}.${plan.name}`, topics, spool, countFailure() {}, clock, log });
  }
}
