// What one machine's rebuild repeats exactly and a cluster's does not. The plan says so.
import type { Checkpoint } from '../../engine/state/checkpoint.ts';
import { lookupsOf } from '../../lookup/plan.ts';
import { followsSource, inputsOf, type Pipeline } from '../../plan/plan.ts';
import type { Entry } from './manifest.ts';

/** For a pipeline that reads its inputs again, for itself or for a reader. */
export function replayCaveats(plan: Pipeline, entry: Entry, { decisions, now }: Checkpoint): string[] {
  const { name, operator, time, steps } = plan;
  const hasEdge = inputsOf(plan).some(({ edge }) => edge);
  const said = [
    operator.timers !== 'none' &&
      time.kind === 'event' &&
      `Timers of ${name} that idle or --drain fired early fire by the events alone in the replay.`,
    !followsSource(plan) &&
      (decisions > 0 || now !== undefined) &&
      `The rows reach ${name} in another order, so its own jumps of time are not repeated, and now() gives one time.`,
    entry.ranInFormat1 &&
      time.idleMs !== null &&
      `Events that idle made late in ${name} under weir 0.1.0 now count, since it kept no record of that.`,
    lookupsOf(steps).length > 0 &&
      hasEdge &&
      `A record of ${name} may see another version of a lookup's table than it first saw.`,
  ];
  return said.filter((each) => typeof each === 'string');
}

/** For a pipeline whose old shards must let go of every row that waits. */
export function flushCaveats({ edge, operator }: Pipeline, { firstPartitions, merging }: Entry): string[] {
  return !edge && (merging?.isMerged ?? operator.delivery === 'merged') && firstPartitions !== 1
    ? ['If it stopped within a backlog, the rows that wait for other partitions are delivered first.']
    : [];
}
