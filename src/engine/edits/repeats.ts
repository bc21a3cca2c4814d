// What a replay cannot repeat of the first run: either the plan says so, or the edit is refused.
import { followsSource, inputsOf, type Pipeline, whatIsRead } from '../../plan/plan.ts';
import type { View } from '../../store/store.ts';
import { storedBarriers } from '../state/barriers.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import { decisionsOf, keptDecisions } from '../state/decisions.ts';
import { planReadsClock, upstreamClockOf } from '../state/reads-clock.ts';
import { hasSameAxis, isSameOrder } from './replay.ts';
import { hasTtlRecord } from './stops.ts';

/** Whether decisions and barriers fall on the same rows as before. `isSameEdge` says that the upstream's are the same. */
export function isPlaced(old: Pipeline, edited: Pipeline, isSameEdge: boolean): boolean {
  if (inputsOf(edited).every(({ edge }) => !edge)) return true;
  return followsSource(old) === followsSource(edited) && (isSameEdge || followsSource(edited));
}

/** Why a replay cannot forget the keys that `ttl` has, or null if it can or there are none. */
export function whyTtlDiffers(plan: Pipeline, checkpoint: Checkpoint, isPlaced: boolean): string | null {
  if (!checkpoint.ttl?.forgotten) return null;
  const said = `the ttl of ${plan.name} has forgotten keys, and`;
  if (plan.right) return `${said} a replay of a join cannot tell which rows had come by then`;
  if (!isPlaced) return `${said} a replay of other rows cannot tell which had come by then`;
  return hasTtlRecord(checkpoint) ? null : `${said} weir has no whole record of when it did`;
}

export const ttlRemedy = (name: string): string =>
  `To rebuild ${name} with the forgotten keys back, make this edit with its ttl taken out, and put that back afterwards.`;

/** A rebuild repeats `ttl` only if it is there both before and after the edit. */
export function returningSentences(old: Pipeline, edited: Pipeline, { ttl }: Checkpoint): string[] {
  const returns = Number(ttl?.forgotten) > 0 && (old.ttlMs === null || edited.ttlMs === null);
  return returns ? ['The keys that its ttl has forgotten come back, with all their records.'] : [];
}

/** For what was never recorded, or no longer is. Most such replays come out the same, so they are not refused. */
export function unrecordedSentences(plan: Pipeline, state: View, subject: string, hasTtl: boolean): string[] {
  const checkpoint = checkpointOf(state);
  const { counts, ttl, now, decisions, barriers } = checkpoint;
  if (counts.records === 0) return [];
  const isCut = decisions > keptDecisions || (Number(barriers?.first) > 0 && plan.operator.timers !== 'none');
  const said = [
    isCut && `${subject} repeats only the latest decisions on time; the earlier ones are taken afresh.`,
    hasTtl &&
      (ttl?.isPartial ?? !ttl) &&
      `${subject} brings back any keys that ttl forgot under weir 0.1.0, which kept no record of them.`,
    (now ? now.isPartial : planReadsClock(plan)) &&
      `${subject} gives now() a later time for the oldest records, since weir has no record of what it first gave.`,
  ];
  return said.filter((each) => typeof each === 'string');
}

/** For a reader that has not depended on an upstream's `now()` before, and so has no result that could differ. */
export function historyClockSentences(reader: Pipeline, replayed: readonly Pipeline[]): string[] {
  const name = upstreamClockOf(reader, (each) => replayed.some((upstream) => upstream.name === each));
  if (!name) return [];
  return [
    `In the rows so far, the now() with which ${name} emits is the time of this edit. ` +
      `For the time at which each record was read, set a column to now() in the steps of ${name}.`,
  ];
}

/** The decisions that lose their meaning by the edit itself. */
export function afreshSentences(
  old: CompiledPipeline,
  edited: CompiledPipeline,
  state: View,
  isPlaced: boolean,
): string[] {
  const { plan } = edited;
  if (plan.changes) {
    const { late } = checkpointOf(state).counts.rejects;
    return late ? ['It takes the result upstream as it stands, so the rows that its drains made late now count.'] : [];
  }
  const isRetimed = !hasSameAxis(old, edited);
  if (isPlaced && !isRetimed && old.plan.operator.delivery === plan.operator.delivery) return [];
  const decisions = decisionsOf(state);
  const losesJumps =
    storedBarriers(state).some(({ hasJumped }) => hasJumped) ||
    ((isRetimed || !isPlaced) && decisions.some(({ watermarkMs }) => watermarkMs !== undefined));
  const cause = isPlaced ? 'It tells time in another way now' : 'The rows from upstream are new to it';
  const lost = [
    losesJumps && 'its own jumps of time by idle or --drain are not repeated',
    !isPlaced && decisions.some(({ nowMs }) => nowMs !== undefined) && 'now() gives one time for all of them',
  ].filter(Boolean);
  return lost.length > 0 ? [`${cause}, so ${lost.join(', and ')}.`] : [];
}

/** Whether it is a pipeline of steps alone that merges its partitions, and stopped within a backlog. */
export function mergesMidBacklog(
  { edge, operator }: Pipeline,
  { buffered, behind = [], partitions }: Checkpoint,
): boolean {
  const merges = !edge && operator.shows === null && operator.delivery === 'merged' && partitions.length > 1;
  return merges && buffered + behind.length > 0;
}

/**
 * Whether only a rebuild can put the rows of such a pipeline in order: those that wait were made or ranked by the old
 * definition, or the readers of its edge need an order that its rows did not have.
 */
export function mustMergeAgain(
  old: CompiledPipeline,
  edited: CompiledPipeline,
  checkpoint: Checkpoint,
  pipelines: readonly Pipeline[],
  hasNewRows: boolean,
): boolean {
  const { plan } = edited;
  if (!mergesMidBacklog(plan, checkpoint) || !pipelines.some(({ upstream }) => upstream.includes(plan.name)))
    return false;
  if (isSameOrder(old, edited)) return hasNewRows && checkpoint.buffered > 0;
  return checkpoint.buffered > 0 || whatIsRead(plan, pipelines) !== undefined;
}
