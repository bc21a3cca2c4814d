import { type Input, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { formatTimestamp } from '../../values/timestamp.ts';
import type { WatermarkHolder, WatermarkTracker } from '../run/watermark.ts';
import type { Counts } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { firstPartitionOf, inputOfPartition } from '../state/inputs.ts';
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
  /** The time of the first row in the buffer; Infinity if there is none. */
  nextRowMs: number;
  /** The pipeline that has left this one's edge full. */
  slowReader: string | undefined;
  /** A pipeline upstream that gives no rows until someone acts. */
  halted: { name: string; phase: Phase } | undefined;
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
  return {
    hindrance: hindrance(context),
    windows: waitingRows(context) ?? openWindows(context) ?? emptySide(context),
    quiet: quiet(context),
  };
}

function hindrance({ status, sourceWaiting, fullSink, slowReader, halted }: WaitingContext): string | null {
  const { phase, error, rebuild, sinks } = status;
  if (phase === 'failed') return `The pipeline has failed: ${error}`;
  if (phase === 'backing_off') return `The pipeline will try again after this error: ${error}`;
  if (phase === 'paused') return 'The pipeline is paused until it is resumed.';
  if (sourceWaiting) return sourceWaiting;
  if (rebuild) return `Its state is being rebuilt after an edit: ${rebuild.done} of ${rebuild.total} records.`;
  if (phase !== 'running') return null;
  if (slowReader) return `Reading waits until the pipeline ${slowReader} has read its rows.`;
  const down = sinks.find((sink) => sink.error !== null && (fullSink === undefined || sink.id === fullSink));
  if (fullSink) return `Reading waits until the sink ${fullSink} takes its rows${down ? `: ${down.error}` : '.'}`;
  if (down) return `The sink ${down.id} is down, and its rows wait: ${down.error}`;
  if (!halted || status.lag > 0) return null;
  return `It waits for the pipeline ${halted.name}, which ${halted.phase === 'paused' ? 'is paused' : 'has failed'}.`;
}

function emptySide({ compiled: { plan }, status, watermarks }: WaitingContext): string | null {
  if (!plan.right || !watermarks?.caughtUp) return null;
  const input = status.sides?.findIndex(({ storedRows }, index) => {
    const own = watermarks.partitions.filter((_, partition) => inputOfPartition(plan, partition) === index);
    return storedRows === 0 && own.every(({ heardAtMs }) => heardAtMs === -Infinity);
  });
  if (input === undefined || input < 0) return null;
  return `No row has come from ${sideName(input, inputsOf(plan)[input].source.label)} yet.`;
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

function waitingRows({ compiled: { plan }, status, watermarks, nextRowMs }: WaitingContext): string | null {
  if (nextRowMs === Infinity || !watermarks) return null;
  const rows = status.bufferedRows === 1 ? '1 row waits' : `${status.bufferedRows} rows wait`;
  if (!plan.time.ordered) return `${rows} for the partitions that are further behind in time to be read.`;
  const neededMs = nextRowMs + (plan.time.delayMs ?? 0);
  const behind = watermarks.holders().filter(({ reachedMs }) => reachedMs <= neededMs);
  if (behind.length === 0) return null;
  return `${rows} for the watermark to pass ${formatTimestamp(nextRowMs)}. It is held back by ${named(plan, behind)}${remedyOf(plan, behind)}`;
}

function openWindows({ compiled, status, watermarks, nextEndMs }: WaitingContext): string | null {
  if (nextEndMs === Infinity || !watermarks) return null;
  const { plan, final } = compiled;
  const { delayMs } = plan.time;
  if (delayMs === null) {
    return final ? 'No window closes without time.delay; set it, or end a run with --once --drain.' : null;
  }
  const holders = watermarks.holders();
  const silent = holders.filter(({ reachedMs }) => reachedMs === -Infinity);
  if (silent.length > 0)
    return `No window can close while it waits for a first event in ${named(plan, silent)}${remedyOf(plan, silent)}`;
  if (!final || status.lag > 0) return null;
  const neededMs = nextEndMs + delayMs;
  const behind = holders.filter(({ reachedMs }) => reachedMs < neededMs);
  const window = `The window that ends at ${formatTimestamp(nextEndMs)}`;
  if (holders.length === 0) return `${window} closes when the clock has carried event time that far.`;
  if (behind.length === 0) return null;
  if (plan.time.isInherited) return `${window} waits for the watermark of ${named(plan, behind)} to get that far.`;
  return `${window} waits for an event from ${formatTimestamp(neededMs)} or later in ${named(plan, behind)}${remedyOf(plan, behind)}`;
}

function remedyOf(plan: Pipeline, holders: WatermarkHolder[]): string {
  const inputs = new Set(holders.map(({ partition }) => inputsOf(plan)[inputOfPartition(plan, partition)]));
  const owners = new Set([...inputs].flatMap((input) => watermarkOwners(plan, input)));
  const lacking = [...owners].filter(({ time }) => time.idleMs === null);
  if (lacking.length === 0) return ', or for time.idle to pass.';
  const isOwn = lacking.every((owner) => owner === plan);
  const where = isOwn ? '' : `in ${lacking.map(({ name }) => name).join(' and ')} `;
  return `; set time.idle ${where}to go on without a silent partition.`;
}

/** The pipelines that work out an input's watermark. Only they can tell which partition is silent. */
function watermarkOwners(plan: Pipeline, { edge, time }: Input): Pipeline[] {
  if (!edge || !time.isInherited) return [plan];
  return inputsOf(edge.from).flatMap((input) => watermarkOwners(edge.from, input));
}

const sideName = (input: number, name: string): string => `the ${input === 0 ? 'left' : 'right'} side (${name})`;

/** Names partitions, the pipelines that they stand for, and in a join their sides. */
function named(plan: Pipeline, holders: WatermarkHolder[]): string {
  const names = inputsOf(plan).flatMap(({ edge, source }, input) => {
    const own = holders.filter(({ partition }) => inputOfPartition(plan, partition) === input);
    if (own.length === 0) return [];
    const numbers = own.map(({ partition }) => partition - firstPartitionOf(plan, input));
    const name = edge ? source.label : numbered('partition', numbers);
    return plan.right ? sideName(input, name) : name;
  });
  return names.join(' and ');
}

/** As in `shards 1, 4 and 7`. */
export function numbered(noun: string, numbers: readonly number[]): string {
  const shown = numbers.length > 8 ? [...numbers.slice(0, 8), `${numbers.length - 8} more`] : [...numbers];
  const last = shown.pop();
  return shown.length === 0 ? `${noun} ${last}` : `${noun}s ${shown.join(', ')} and ${last}`;
}
