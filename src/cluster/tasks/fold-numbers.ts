// A pipeline has a fold task for each partition of each input, all numbered in one list. An edge has a partition for
// each shard upstream. The right side of a join comes first, since the left side's partitions may become more.
import { firstPartitionOf } from '../../engine/state/inputs.ts';
import { inputsOf, type Pipeline, shardsOf } from '../../plan/plan.ts';

/** What one fold task reads. */
export interface FoldInput {
  input: number;
  partition: number;
}

/** The number of the first fold task of the pipeline's own input. `shards` is the cluster's setting, here and below. */
export function firstOwnFold({ right }: Pipeline, shards: number): number {
  return right?.edge ? shardsOf(right.edge.from, shards) : 0;
}

/** `sourcePartitions` is ignored for a pipeline that reads another. While a topic does not exist, one task waits for it. */
export function foldCount(plan: Pipeline, shards: number, sourcePartitions: number): number {
  return firstOwnFold(plan, shards) + (plan.edge ? shardsOf(plan.edge.from, shards) : Math.max(1, sourcePartitions));
}

export function foldInputOf(plan: Pipeline, shards: number, fold: number): FoldInput {
  const first = firstOwnFold(plan, shards);
  return fold < first ? { input: 1, partition: fold } : { input: 0, partition: fold - first };
}

/** The engine's number for what a fold task reads. To the engine a whole edge is one partition. */
export function trackedIndexOf(plan: Pipeline, shards: number, fold: number): number {
  const { input, partition } = foldInputOf(plan, shards, fold);
  return firstPartitionOf(plan, input) + (inputsOf(plan)[input].edge ? 0 : partition);
}

/** For people: `partition 2`, or `shard 2 of orders` for one that reads a pipeline. */
export function foldLabel(plan: Pipeline, shards: number, fold: number): string {
  const { input, partition } = foldInputOf(plan, shards, fold);
  const { edge } = inputsOf(plan)[input];
  return edge ? `shard ${partition} of ${edge.from.name}` : `partition ${partition}`;
}
