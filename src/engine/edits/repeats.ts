// What a replay cannot repeat of the first run: either the plan says so, or the edit is refused.
import { followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { View } from '../../store/store.ts';
import { storedBarriers } from '../state/barriers.ts';
import { type Checkpoint, checkpointOf } from '../state/checkpoint.ts';
import { decisionsOf, keptDecisions } from '../state/decisions.ts';
import { planReadsClock } from '../state/reads-clock.ts';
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
  `To rebuild ${name} with the forgotten keys back, take its ttl out for one run.`;

/** For what was never recorded, or no longer is. Most such replays come out the same, so they are not refused. */
export function unrecordedSentences(plan: Pipeline, state: View, isOwn: boolean): string[] {
  const checkpoint = checkpointOf(state);
  const { counts, ttl, now, decisions, barriers } = checkpoint;
  if (counts.records === 0) return [];
  const subject = isOwn ? 'The replay' : `Running ${plan.name} again`;
  const isCut = decisions > keptDecisions || (Number(barriers?.first) > 0 && plan.operator.timers !== 'none');
  const said = [
    isCut && `${subject} repeats only the latest decisions on time; the earlier ones are taken afresh.`,
    (ttl ? ttl.isPartial : plan.ttlMs !== null) &&
      `${subject} brings back any keys that ttl forgot under weir 0.1.0, which kept no record of them.`,
    (now ? now.isPartial : planReadsClock(plan)) &&
      `${subject} gives now() a later time for the oldest records, since weir has no record of what it first gave.`,
  ];
  return said.filter((each) => typeof each === 'string');
}

/** For a reader whose decisions were placed by the numbers of rows that now change. */
export function afreshSentences(plan: Pipeline, state: View): string[] {
  const decisions = decisionsOf(state);
  const lost = [
    (decisions.some(({ nowMs }) => nowMs === undefined) || storedBarriers(state).some(({ hasJumped }) => hasJumped)) &&
      'its own jumps of time by idle or --drain are not repeated',
    decisions.some(({ nowMs }) => nowMs !== undefined) && 'now() gives one time for all of them',
  ].filter(Boolean);
  const names = inputsOf(plan).flatMap(({ edge }) => edge?.from.name ?? []);
  return lost.length > 0 ? [`The rows from ${names.join(' and ')} are new to it, so ${lost.join(', and ')}.`] : [];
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
  plan: Pipeline,
  checkpoint: Checkpoint,
  { hasNewRows, isSameOrder, isRead }: { hasNewRows: boolean; isSameOrder: boolean; isRead: boolean },
): boolean {
  if (!mergesMidBacklog(plan, checkpoint)) return false;
  return checkpoint.buffered > 0 ? hasNewRows || !isSameOrder : isRead && !isSameOrder;
}
