import type { CommitNotice, Phase, PipelineStatus, RunningPipeline } from '../engine/engine.ts';
import type { Pipeline } from '../plan/plan.ts';

/** One process of a cluster, as the admin API sees it. It knows who owns each task, and how its own tasks stand. */
export interface Instance {
  readonly shards: number;
  /** Each comes after those that it reads from. */
  readonly pipelines: ReadonlyMap<string, LocalPipeline>;
  /** Undefined until it has joined the group, and while it cannot be sure that it is still a member. */
  roster(): Roster | undefined;
}

/** What the group last agreed on. Instances go by their advertised URLs, which have no slash at the end. */
export interface Roster {
  self: string;
  instances: string[];
  /** By pipeline: the owner of each source partition (a fold task) and of each shard (a merge task). */
  owners: ReadonlyMap<string, { partitions: string[]; shards: string[] }>;
}

/** The tasks of one pipeline that this instance owns. */
export interface LocalPipeline {
  readonly plan: Pipeline;
  tasks(): { folds: FoldStatus[]; shards: ShardStatus[] };
  /** Undefined unless this instance is sure that it owns the shard, and has restored it. Ask anew for each use. */
  shard(number: number): Pick<RunningPipeline, 'plan' | 'status' | 'snapshot' | 'latestRows'> | undefined;
  /** These two hold for the tasks that come here later too. `resume` also starts failed tasks again. */
  pause(): void;
  resume(): void;
  /** As `RunningPipeline.watch`, for whichever shards are here at the time. Each shard numbers its own batches. */
  watch(listener: (commit: CommitNotice, shard: number) => void, wants: { rows: boolean }): () => void;
}

interface TaskStatus {
  phase: Phase;
  /** Why it failed or is backing off. */
  error: string | null;
}

export interface FoldStatus extends TaskStatus {
  partition: number;
  /** How far it has been folded, and where it ends. Null until that is known. Shards may be behind `position`. */
  position: number | null;
  end: number | null;
  /** One sentence on why it does not read, or null. */
  waitingFor: string | null;
  warnings: string[];
}

export interface ShardStatus extends TaskStatus {
  shard: number;
  /**
   * Null until it is restored. Its `partitions` say how far it has merged each source partition. The records of
   * partition P, and those rejected while folding, are counted and kept by shard P modulo the number of shards, so
   * counts add up over the shards.
   */
  status: PipelineStatus | null;
}
