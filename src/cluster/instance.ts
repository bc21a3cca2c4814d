import type { CommitNotice, Phase, PipelineStatus, RunningPipeline } from '../engine/engine.ts';
import type { Pipeline } from '../plan/plan.ts';

/** One process of a cluster, as the admin API sees it: the owner of every task, and the status of its own tasks. */
export interface Instance {
  readonly shards: number;
  /** In topological order: each pipeline comes after those that it reads from. */
  readonly pipelines: ReadonlyMap<string, LocalPipeline>;
  /** Undefined until the instance has joined the group, and whenever its membership may have lapsed. */
  roster(): Roster | undefined;
}

/** The group's latest assignment. Instances are named by their advertised URLs, without a trailing slash. */
export interface Roster {
  self: string;
  instances: string[];
  /** By pipeline: the owner of each source partition (a fold task) and of each shard (a merge task). */
  owners: ReadonlyMap<string, { partitions: string[]; shards: string[] }>;
}

/** The tasks of one pipeline that this instance owns. */
export interface LocalPipeline {
  readonly plan: Pipeline;
  /** The plan that reads its state. During a rebuild, that is the one from before the edit. */
  readonly statePlan?: Pipeline;
  tasks(): { folds: FoldStatus[]; shards: ShardStatus[] };
  /** Undefined unless this instance is sure that it owns the shard, and has restored it. Do not cache the result. */
  shard(number: number): Pick<RunningPipeline, 'plan' | 'status' | 'snapshot' | 'latestRows'> | undefined;
  /** `pause` and `resume` also apply to tasks that are assigned later. `resume` restarts failed tasks too. */
  pause(): void;
  resume(): void;
  /** As `RunningPipeline.watch`, for whichever shards are here at the time. Each shard numbers its own batches. */
  watch(listener: (commit: CommitNotice, shard: number) => void, wants: { rows: boolean }): () => void;
}

interface TaskStatus {
  phase: Phase;
  /** Why the task failed or is backing off. */
  error: string | null;
}

export interface FoldStatus extends TaskStatus {
  partition: number;
  /** The partition's folded and end offsets, null until they are known. Shards may be behind `position`. */
  position: number | null;
  end: number | null;
  /** One sentence on why the task is not reading, or null. */
  waitingFor: string | null;
  warnings: string[];
}

export interface ShardStatus extends TaskStatus {
  shard: number;
  /**
   * Null until the shard is restored. Its `partitions` say how far it has merged each source partition. Shard P modulo
   * the number of shards counts the records of partition P and keeps their rejects, so the counts of all shards can be
   * summed.
   */
  status: PipelineStatus | null;
}
