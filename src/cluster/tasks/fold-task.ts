import { CompiledPipeline } from '../../engine/state/compiled-pipeline.ts';
import { inputsOf, whatIsRead } from '../../plan/plan.ts';
import type { Source } from '../../plan/source.ts';
import { atMost } from '../../system/clock.ts';
import { edgeReader } from '../edge/edge-reader.ts';
import type { FoldStatus } from '../instance.ts';
import { firstWatermarkMs } from '../shuffle/partition-watermark.ts';
import { ShuffleWriter } from '../shuffle/shuffle-writer.ts';
import { openPartition } from '../source/partitions.ts';
import { foldInputOf, foldLabel } from './fold-numbers.ts';
import { FoldRun, type FoldWatcher } from './fold-run.ts';
import { Task, type TaskContext } from './task.ts';

const maxWarnings = 100;
const closeWithinMs = 2000;

/** Owns one partition of an input: folds its records, and sends each shard its part of the delta. */
export class FoldTask extends Task implements FoldWatcher {
  end: number | null = null;
  private readonly compiled: CompiledPipeline;
  private readonly warnings: string[] = [];
  private waitingFor: string | null = null;
  private opened: { writer: ShuffleWriter; watermarkMs: number } | undefined;
  private position: number | null = null;

  constructor(
    context: TaskContext,
    /** Its number among the pipeline's fold tasks. */
    readonly partition: number,
    predecessor?: Promise<void>,
  ) {
    super(context, foldLabel(context.plan, context.shards, partition), predecessor);
    this.compiled = new CompiledPipeline(context.plan, context.entry.generation, context.clock, {
      isReadFor: whatIsRead(context.plan, context.pipelines),
    });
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
      await opened.writer.openLookups(this.stopping.signal);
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
    const { context, log } = this;
    const { input, partition } = foldInputOf(context.plan, context.shards, this.partition);
    const { edge } = inputsOf(context.plan)[input];
    return edge ? edgeReader(context.peer(edge.from.name), partition) : openPartition(context, partition, log);
  }
}
