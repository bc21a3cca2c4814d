import type { Entry, Successor } from '../manifest/manifest.ts';
import type { StoredFold } from '../manifest/stored-folds.ts';
import { foldCount } from '../tasks/fold-numbers.ts';
import type { LocalTasks } from '../tasks/local-tasks.ts';
import type { TaskContext } from '../tasks/task.ts';
import type { OldState } from './old-state.ts';

/** One pipeline of a rebuild, as its steps and those of its readers need it. */
export interface Rebuilt {
  local: LocalTasks;
  successor: Successor;
  old: OldState | undefined;
  /** Of its set after the switch, among the other sets after the switch. */
  next: TaskContext;
  /** Of the live set. Those behind edges move until it has settled. */
  oldFolds(signal: AbortSignal): Promise<StoredFold[]>;
}

export interface RebuildContext {
  named(pipeline: string): Rebuilt;
  contextOf(own: Pick<TaskContext, 'plan' | 'entry' | 'peer' | 'pipelines'>): TaskContext;
}

export const foldStep = ({ name, set }: Entry): string => `fold ${name}.${set}`;
export const shardStep = ({ name, set }: Entry): string => `shards ${name}.${set}`;

/** Those behind edges, and those that have a position in the pipeline's own source. */
export function countFolds({ next: { plan, shards }, successor, old }: Rebuilt): number {
  const oldFirst = old?.context.entry.inputShards?.[1] ?? 0;
  return foldCount(plan, shards, successor.keepsPositions ? successor.oldFolds - oldFirst : 0);
}
