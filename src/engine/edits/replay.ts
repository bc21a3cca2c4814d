import { read, type View } from '../../store/store.ts';
import { isSameValue } from '../../values/value.ts';
import type { CommitTargets, CommitTimes } from '../commit/commit.ts';
import type { InputSource } from '../run/edge-source.ts';
import { folding } from '../run/folding.ts';
import { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import { type Checkpoint, checkpointOf, offsetsOf, sourcePositionOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type Decision, decisionsOf } from '../state/decisions.ts';
import { timeAxisOf } from '../state/fingerprint.ts';
import { lastRank } from '../state/row-buffer.ts';

/** How a replay's clocks must end, so that it has done just what the original has done. */
export interface ReplayLimits {
  decisions: Decision[];
  /** The watermark goes no further than the first, and ends at least at the second. */
  maxWatermarkMs: number;
  minWatermarkMs: number;
  /** Timers are run to exactly this time; without it, as far as the input takes them. */
  timersMs?: number;
  closeByMs: number;
  expireByMs: number;
  /** Whether no row may be left waiting for the watermark, since the original has delivered them all. */
  drains: boolean;
}

export interface ReplayContext extends Omit<RunContext, 'source'> {
  spareThreads?: number;
}

/**
 * Reads `source` again into `target`, up to where `original` stands, with no sinks and by the input's time alone.
 * Every step is committed, so it goes on after a crash. Returns false if weir stopped first.
 */
export async function replay(
  original: CompiledPipeline,
  target: CompiledPipeline,
  source: InputSource,
  limits: ReplayLimits,
  context: ReplayContext,
  edge?: CommitTargets['edge'],
): Promise<boolean> {
  const { store, spareThreads } = context;
  const { maxWatermarkMs, minWatermarkMs, timersMs, closeByMs, expireByMs } = limits;
  const plan = { ...target.plan, triggerMs: null, ttlMs: null, time: { ...target.plan.time, idleMs: null } };
  const targets = { bindings: [], edge, acknowledge: source.acknowledge };
  const processor = new Processor(store, target.with({}, plan), targets, folding(spareThreads, limits.decisions));
  const until = read(store, (view) => sourcePositionOf(original.view(view)));
  const lastTimes = (): CommitTimes => {
    const times = processor.times(true);
    const watermarkMs =
      plan.time.delayMs === null && !target.final ? -Infinity : Math.max(times.watermarkMs, minWatermarkMs);
    return {
      ...times,
      watermarkMs,
      timersMs: timersMs ?? times.timersMs,
      mergedThrough: lastRank,
      draining: limits.drains,
    };
  };
  return new Run(processor, {
    ...context,
    source,
    reading: { waiting: context.reading.waiting, until },
    adjust: (times) => ({
      ...times,
      watermarkMs: Math.min(times.watermarkMs, maxWatermarkMs),
      timersMs: Math.min(times.timersMs, timersMs ?? Infinity),
      closeByMs,
      expireByMs,
    }),
    lastTimes,
    committed(committed, tookMs) {
      if (source.acknowledge) source.committed?.(offsetsOf(committed.checkpoint));
      context.committed?.(committed, tookMs);
    },
  }).toEnd();
}

/** For a replay of a pipeline as it is. */
export function sameLimits(state: View): ReplayLimits {
  const { watermarkMs, timersMs, closedMs, expiredMs } = checkpointOf(state);
  return {
    decisions: decisionsOf(state),
    maxWatermarkMs: watermarkMs,
    minWatermarkMs: watermarkMs,
    timersMs,
    closeByMs: closedMs,
    expireByMs: expiredMs,
    drains: false,
  };
}

export const hasSameAxis = (old: CompiledPipeline, edited: CompiledPipeline): boolean =>
  timeAxisOf(old.plan) === timeAxisOf(edited.plan);

/** Whether the rows that wait for the watermark can go on waiting across the edit. */
export const keepsWaiting = (old: CompiledPipeline, edited: CompiledPipeline): boolean =>
  old.plan.time.ordered && edited.plan.time.ordered && hasSameAxis(old, edited);

export const hasSameWindow = (old: CompiledPipeline, edited: CompiledPipeline): boolean =>
  isSameValue(old.plan.operator.window?.fingerprint ?? null, edited.plan.operator.window?.fingerprint ?? null);

/** The start of the first window that is still open. All events before it lie in windows that have closed. */
export function openFromMs(old: CompiledPipeline, state: View): number {
  const { closedMs } = checkpointOf(state);
  return closedMs === -Infinity ? closedMs : (old.operator.outputWatermarkMs?.(state, closedMs, -Infinity) ?? closedMs);
}

/** For a replay of an edited pipeline. No old clock carries over to another axis. */
export function editedLimits(old: CompiledPipeline, edited: CompiledPipeline, state: View): ReplayLimits {
  const before = checkpointOf(state);
  const decisions = decisionsOf(state);
  const open = { maxWatermarkMs: Infinity, minWatermarkMs: -Infinity, closeByMs: Infinity, expireByMs: Infinity };
  const drains = edited.plan.time.ordered && !keepsWaiting(old, edited);
  if (!hasSameAxis(old, edited)) {
    const ofReading = decisions.flatMap(({ partition, offset, readAtMs }) =>
      readAtMs === undefined ? [] : { partition, offset, readAtMs },
    );
    return { ...open, decisions: ofReading, drains };
  }
  // What had not been emitted before the edit must not be passed over in silence now.
  const closeByMs = !old.final ? Infinity : hasSameWindow(old, edited) ? before.closedMs : openFromMs(old, state);
  const jumpedToMs =
    before.watermarkMs > ownWatermarkMs(before, old.plan.time.delayMs) ? before.watermarkMs : -Infinity;
  // A window that has been emitted must stay closed, and a row that has been delivered cannot be passed by another.
  const emittedToMs = keepsWaiting(old, edited)
    ? before.watermarkMs
    : old.final && edited.final
      ? closeByMs
      : -Infinity;
  return {
    ...open,
    decisions,
    maxWatermarkMs: keepsWaiting(old, edited) ? before.watermarkMs : Infinity,
    minWatermarkMs: Math.max(jumpedToMs, emittedToMs),
    timersMs: before.timersMs,
    closeByMs,
    drains,
  };
}

/** Where the watermark would stand by the input alone. */
function ownWatermarkMs({ partitions }: Checkpoint, delayMs: number | null): number {
  const times = partitions.flatMap(
    (each) => each.inheritedMs ?? (each.origins ?? [each]).map(({ greatestMs }) => greatestMs - (delayMs ?? Infinity)),
  );
  return delayMs === null ? -Infinity : Math.min(...times);
}
