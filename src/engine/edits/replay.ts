import { edgeAncestorsOf, inputsOf, type Pipeline } from '../../plan/plan.ts';
import { read, type View } from '../../store/store.ts';
import { isSameValue, type Value } from '../../values/value.ts';
import type { CommitTargets, CommitTimes } from '../commit/commit.ts';
import type { InputSource } from '../run/edge-source.ts';
import type { Processor } from '../run/processor.ts';
import { Run, type RunContext } from '../run/run.ts';
import type { Barrier } from '../state/barriers.ts';
import { type Checkpoint, checkpointOf, type NowRecord, offsetsOf, sourcePositionOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { type Decision, decisionsOf, withoutClocks } from '../state/decisions.ts';
import { timeAxisOf } from '../state/fingerprint.ts';
import { lastRank } from '../state/row-buffer.ts';
import { AlignedProcessor } from './aligned-processor.ts';
import { barriersOf, type Stop, stopsAt, stopsUpTo, withoutTimes, withoutTtl } from './stops.ts';

/** How a replay's clocks must end, so that it has done just what the original has done. */
export interface ReplayLimits {
  decisions: Decision[];
  now?: Pick<NowRecord, 'earlierMs'>;
  barriers: Barrier[];
  /** Where a reader's replay stops, so that the rows before each of those come first. */
  readerStops?: Stop[];
  /** The watermark goes no further than the first, and ends at least at the second. */
  maxWatermarkMs: number;
  minWatermarkMs: number;
  /** The same for the time that timers are run to. */
  maxTimersMs: number;
  minTimersMs: number;
  closeByMs: number;
  expireByMs: number;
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
  const targets = { bindings: [], edge, acknowledge: source.acknowledge };
  const { decisions, now, barriers, readerStops = [] } = limits;
  const until = read(store, (view) => sourcePositionOf(original.view(view)));
  const stops = [...stopsAt(barriers), ...(until.offsets.size > 1 ? readerStops : [])];
  const aligning = {
    ...read(store, (view) => stopsUpTo(original.view(view), target, stops, isSameOrder(original, target))),
    repeated: { original, decisions, earlierNowMs: now?.earlierMs },
    spareThreads,
  };
  // Keys are listed by when they were seen, but only a stop forgets them.
  const plan = { ...withoutClock(target.plan), ttlMs: repeatsTtl(limits) ? Infinity : null };
  for (;;) {
    const processor = new AlignedProcessor(store, target.with({}, plan), targets, aligning);
    const { adjust, lastTimes } = replayTimes(processor, limits);
    const isDone = await new Run(processor, {
      ...context,
      source: processor.aligned(source),
      reading: { waiting: context.reading.waiting, until },
      adjust,
      lastTimes: () =>
        processor.mustReadAgain ? processor.times(true) : { ...lastTimes(), mergedThrough: processor.lastHorizon },
      committed(committed, tookMs) {
        if (source.acknowledge) source.committed?.(offsetsOf(committed.checkpoint));
        context.committed?.(committed, tookMs);
      },
    }).toEnd();
    if (!isDone || !processor.mustReadAgain) return isDone;
  }
}

export const repeatsTtl = ({ barriers }: ReplayLimits): boolean => barriers.some(({ seenMs }) => seenMs !== undefined);

/** The pipeline as a replay runs it, by the input's time alone. */
export function withoutClock(plan: Pipeline): Pipeline {
  return { ...plan, triggerMs: null, ttlMs: null, time: { ...plan.time, idleMs: null } };
}

/** Holds the commits of a replay to its limits. */
export function replayTimes(
  processor: Processor,
  limits: ReplayLimits,
): Required<Pick<RunContext, 'adjust' | 'lastTimes'>> {
  const { maxWatermarkMs, minWatermarkMs, maxTimersMs, minTimersMs, closeByMs, expireByMs } = limits;
  const { plan, final } = processor.compiled;
  return {
    adjust: (times) => ({
      ...times,
      watermarkMs: Math.min(times.watermarkMs, maxWatermarkMs),
      timersMs: Math.min(times.timersMs, maxTimersMs),
      closeByMs,
      expireByMs,
    }),
    lastTimes(): CommitTimes {
      const times = processor.times(true);
      const watermarkMs =
        plan.time.delayMs === null && !final ? -Infinity : Math.max(times.watermarkMs, minWatermarkMs);
      return { ...times, watermarkMs, timersMs: Math.max(times.timersMs, minTimersMs), mergedThrough: lastRank };
    },
  };
}

/** For a replay of a pipeline as it is. */
export function sameLimits(state: View): ReplayLimits {
  const { watermarkMs, timersMs, closedMs, expiredMs, now } = checkpointOf(state);
  return {
    decisions: decisionsOf(state),
    now,
    barriers: barriersOf(state),
    maxWatermarkMs: watermarkMs,
    minWatermarkMs: watermarkMs,
    maxTimersMs: timersMs,
    minTimersMs: timersMs,
    closeByMs: closedMs,
    expireByMs: expiredMs,
  };
}

export const hasSameAxis = (old: CompiledPipeline, edited: CompiledPipeline): boolean =>
  (old.generation.axis ?? timeAxisOf(old.plan)) === timeAxisOf(edited.plan);

/** Whether it merges its partitions in the order that it did. */
export const isSameOrder = (old: CompiledPipeline, edited: CompiledPipeline): boolean =>
  old.plan.operator.delivery === 'merged' && edited.plan.operator.delivery === 'merged' && hasSameAxis(old, edited);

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

/** Whether the watermark that it inherits, if any, is worked out as before. */
export const inheritsAlike = (old: CompiledPipeline, edited: CompiledPipeline): boolean =>
  isSameValue(inheritance(old.plan), inheritance(edited.plan)) && !getsRowsAgain(old, edited);

/** An upstream that has become ordered emits its last rows again, and they must not be late. */
function getsRowsAgain(old: CompiledPipeline, edited: CompiledPipeline): boolean {
  const [before, after] = [old, edited].map(({ plan }) =>
    [...edgeAncestorsOf(plan)].filter(({ time }) => time.ordered).map(({ name }) => name),
  );
  return after.some((name) => !before.includes(name));
}

/** Whether its watermark still stands where the drain for an earlier edit put it, though that edit was taken back. */
export function isDrainUndone(
  old: CompiledPipeline,
  edited: CompiledPipeline,
  { isDrainedForEdit }: Checkpoint,
): boolean {
  const [before, after] = [old, edited].map(({ plan }) =>
    [plan, ...edgeAncestorsOf(plan)].map(({ time }) => time.ordered),
  );
  const { ordered, isInherited } = edited.plan.time;
  return (
    isDrainedForEdit === true && (ordered || isInherited) && hasSameAxis(old, edited) && isSameValue(before, after)
  );
}

function inheritance(plan: Pipeline): Value {
  return inputsOf(plan).map(({ edge, time }) => {
    if (!edge || !time.isInherited) return null;
    const { operator, right } = edge.from;
    const holdsBy = operator.window?.fingerprint ?? (right && operator.fingerprint);
    return [edge.from.time.delayMs, holdsBy, inheritance(edge.from)];
  });
}

/** For a replay of an edited pipeline. No old clock carries over to another axis. */
export function editedLimits(old: CompiledPipeline, edited: CompiledPipeline, state: View): ReplayLimits {
  const before = checkpointOf(state);
  const decisions = decisionsOf(state);
  const limits: ReplayLimits = {
    decisions: decisions.flatMap(withoutClocks),
    now: before.now,
    barriers: editedBarriers(old, edited, barriersOf(state)),
    maxWatermarkMs: Infinity,
    minWatermarkMs: -Infinity,
    maxTimersMs: Infinity,
    minTimersMs: -Infinity,
    closeByMs: Infinity,
    expireByMs: Infinity,
  };
  if (!hasSameAxis(old, edited)) return limits;
  // What had not been emitted before the edit must not be passed over in silence now.
  if (old.final) limits.closeByMs = hasSameWindow(old, edited) ? before.closedMs : openFromMs(old, state);
  if (keepsWaiting(old, edited)) limits.maxWatermarkMs = before.watermarkMs;
  if (old.plan.operator.timers !== 'none') limits.maxTimersMs = before.timersMs;
  if (isDrainUndone(old, edited, before)) return { ...limits, decisions };
  // Rows that stop waiting were drained only for the sake of the edit.
  const wasDrainedNow = old.plan.time.ordered && !edited.plan.time.ordered;
  if (
    !wasDrainedNow &&
    !getsRowsAgain(old, edited) &&
    before.watermarkMs > ownWatermarkMs(before, old.plan.time.delayMs)
  ) {
    limits.minWatermarkMs = before.watermarkMs;
  }
  if (inheritsAlike(old, edited) && old.plan.time.ordered === edited.plan.time.ordered) {
    // A window that has been emitted must stay closed, and a row that has been delivered cannot be passed by another.
    const emittedToMs = edited.plan.time.ordered
      ? before.watermarkMs
      : old.final && edited.final
        ? limits.closeByMs
        : -Infinity;
    limits.minWatermarkMs = Math.max(limits.minWatermarkMs, emittedToMs);
    limits.minTimersMs = before.timersMs;
  }
  return { ...limits, decisions };
}

/** Times that followed from the old `delay` are dropped. Jumps stay, as long as timers follow the same time. */
function editedBarriers(old: CompiledPipeline, edited: CompiledPipeline, barriers: Barrier[]): Barrier[] {
  const [before, after] = [old.plan, edited.plan];
  if (after.right || after.changes) return [];
  const keepsJumps = hasSameAxis(old, edited) && before.operator.delivery === after.operator.delivery;
  const keepsTimes = keepsJumps && before.time.delayMs === after.time.delayMs && inheritsAlike(old, edited);
  return barriers.map((barrier) => {
    const kept = before.ttlMs === null || after.ttlMs === null ? withoutTtl(barrier) : barrier;
    if (keepsTimes) return kept;
    if (!keepsJumps || !kept.hasJumped) return withoutTimes(kept);
    return after.operator.delivery === 'ordered' ? kept : { ...kept, watermarkMs: undefined };
  });
}

/** Where the watermark would stand by the input alone. */
function ownWatermarkMs({ partitions }: Checkpoint, delayMs: number | null): number {
  const times = partitions.flatMap(
    (each) => each.inheritedMs ?? (each.origins ?? [each]).map(({ greatestMs }) => greatestMs - (delayMs ?? Infinity)),
  );
  return delayMs === null ? -Infinity : Math.min(...times);
}
