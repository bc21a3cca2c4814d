import type { Pipeline } from '../../plan/plan.ts';
import type { SourcePosition } from '../../plan/source.ts';

// To the checkpoint and the watermark, all of a pipeline's inputs are one list of partitions. The right side of a join
// is an edge, whose number is fixed. It comes first, since the left side's may become more.

export function firstPartitionOf({ right }: Pipeline, input: number): number {
  return right && input === 0 ? (right.edge?.partitions ?? 1) : 0;
}

export function inputOfPartition(plan: Pipeline, partition: number): number {
  return partition < firstPartitionOf(plan, 0) ? 1 : 0;
}

/** The note in which an input keeps its place in the upstream's history. No source's note starts with a space. */
export const historyNote = (input: number): string => ` history of input ${input}`;

export const isHistoryNote = (name: string): boolean => name === historyNote(0) || name === historyNote(1);

/** One input's part of a pipeline's offsets, by its own numbers. */
export function offsetsOfInput(plan: Pipeline, input: number, all: SourcePosition['offsets']): Map<number, number> {
  const own = [...all].filter(([partition]) => inputOfPartition(plan, partition) === input);
  return new Map(own.map(([partition, offset]) => [partition - firstPartitionOf(plan, input), offset]));
}

export function positionOfInput(plan: Pipeline, input: number, { offsets, notes }: SourcePosition): SourcePosition {
  const ownNotes = [...notes].filter(([name]) => (name === historyNote(1)) === (input === 1));
  return { offsets: offsetsOfInput(plan, input, offsets), notes: new Map(ownNotes) };
}
