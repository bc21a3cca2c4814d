import { formatTimestamp } from '../../values/timestamp.ts';
import type { WatermarkTracker } from '../run/watermark.ts';
import type { Counts } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { Causes, Phase, PipelineStatus } from './running-pipeline.ts';

export interface WaitingContext {
  compiled: CompiledPipeline;
  status: Omit<PipelineStatus, 'waitingFor' | 'causes'>;
  watermarks: WatermarkTracker | undefined;
  /** What the source says that it waits for. */
  sourceWaiting: string | null;
  fullSink: string | undefined;
  /** When the next open window ends; Infinity if there is none. */
  nextEndMs: number;
}

const quietAfterMs = 60_000;

/** One sentence on why nothing is coming out, or null. The nearest cause comes first. */
export function waitingFor(phase: Phase, causes: Causes, counts: Counts, sourceLabel: string): string | null {
  if (causes.hindrance !== null || phase !== 'running') return causes.hindrance;
  if (counts.records === 0) return `No record has come from ${sourceLabel} yet.`;
  const rejected = Object.values(counts.rejects).reduce((sum, count) => sum + count, 0) - (counts.rejects.refused ?? 0);
  if (rejected > 0 && rejected + counts.skipped >= counts.records) {
    return 'Every record so far was rejected; the rejects say why.';
  }
  return causes.windows ?? causes.quiet;
}

export function causesOf(context: WaitingContext): Causes {
  return { hindrance: hindrance(context), windows: openWindows(context), quiet: quiet(context) };
}

function hindrance({ status, sourceWaiting, fullSink }: WaitingContext): string | null {
  const { phase, error, rebuild, sinks } = status;
  if (phase === 'failed') return `The pipeline has failed: ${error}`;
  if (phase === 'backing_off') return `The pipeline will try again after this error: ${error}`;
  if (phase === 'paused') return 'The pipeline is paused until it is resumed.';
  if (sourceWaiting) return sourceWaiting;
  if (rebuild) return `Its state is being rebuilt after an edit: ${rebuild.done} of ${rebuild.total} records.`;
  if (phase !== 'running') return null;
  const down = sinks.find((sink) => sink.error !== null && (fullSink === undefined || sink.id === fullSink));
  if (fullSink) return `Reading waits until the sink ${fullSink} takes its rows${down ? `: ${down.error}` : '.'}`;
  return down ? `The sink ${down.id} is down, and its rows wait: ${down.error}` : null;
}

function quiet({ compiled, status, watermarks }: WaitingContext): string | null {
  const isRead = status.lag === 0 && watermarks?.caughtUp && status.partitions.length > 0;
  const isQuiet =
    isRead && watermarks.partitions.every(({ heardAtMs }) => compiled.clock.now() - heardAtMs > quietAfterMs);
  if (!isQuiet) return null;
  const { label, bounded } = compiled.plan.source;
  return bounded
    ? `All of ${label} has been read. What is added to it is read at the next start, or at once with watch: true.`
    : `All of ${label} has been read; it waits for more.`;
}

function openWindows({ compiled, status, watermarks, nextEndMs }: WaitingContext): string | null {
  if (nextEndMs === Infinity || !watermarks) return null;
  const { delayMs, idleMs } = compiled.plan.time;
  if (delayMs === null) {
    return compiled.final ? 'No window closes without time.delay; set it, or end a run with --once --drain.' : null;
  }
  const holders = watermarks.partitions.flatMap((each, partition) =>
    watermarks.isIdle(each) ? [] : [{ ...each, partition }],
  );
  const remedy =
    idleMs === null ? '; set time.idle to go on without a silent partition.' : ', or for time.idle to pass.';
  const silent = holders.filter(({ greatestMs }) => greatestMs === -Infinity);
  if (silent.length > 0) return `No window can close while it waits for a first event in ${named(silent)}${remedy}`;
  if (!compiled.final || status.lag > 0) return null;
  const neededMs = nextEndMs + delayMs;
  const behind = holders.filter(({ greatestMs }) => greatestMs < neededMs);
  const window = `The window that ends at ${formatTimestamp(nextEndMs)}`;
  if (holders.length === 0) return `${window} closes when the clock has carried event time that far.`;
  if (behind.length === 0) return null;
  return `${window} waits for an event from ${formatTimestamp(neededMs)} or later in ${named(behind)}${remedy}`;
}

function named(holders: { partition: number }[]): string {
  return numbered(
    'partition',
    holders.map(({ partition }) => partition),
  );
}

/** As in `shards 1, 4 and 7`. */
export function numbered(noun: string, numbers: readonly number[]): string {
  const shown = numbers.length > 8 ? [...numbers.slice(0, 8), `${numbers.length - 8} more`] : [...numbers];
  const last = shown.pop();
  return shown.length === 0 ? `${noun} ${last}` : `${noun}s ${shown.join(', ')} and ${last}`;
}
