import type { Pipeline } from '../topology/plan.ts';
import type { RejectReason } from '../values/reject.ts';
import type { Column, Row } from '../values/value.ts';

/** The running pipelines of one topology, as the admin API and the command line see them. */
export interface Engine {
  readonly pipelines: ReadonlyMap<string, RunningPipeline>;
  /** Resolves when every pipeline has finished, failed or been stopped. */
  readonly ended: Promise<void>;
  /** Commits what has been read, gives the sinks a moment, and lets go of them. */
  stop(): Promise<void>;
}

export interface RunningPipeline {
  readonly plan: Pipeline;
  status(): PipelineStatus;
  /** The last commit. Release it. */
  snapshot(): Snapshot;
  pause(): void;
  /** Also starts a failed pipeline again. */
  resume(): void;
  /** Calls `listener` after each commit, until the returned function is called. Rows cost work: ask only if needed. */
  watch(listener: (commit: CommitNotice) => void, wants: { rows: boolean }): () => void;
}

export interface CommitNotice {
  batch: number;
  durationMs: number;
  /** Emitted rows, as `plan.columns`; at most 10,000 of them. */
  rows: Row[];
  /** How many more were emitted. */
  omitted: number;
}

export type Phase = 'starting' | 'restoring' | 'running' | 'paused' | 'backing_off' | 'draining' | 'failed' | 'stopped';

export interface PipelineStatus {
  phase: Phase;
  /** Why it failed or is backing off. */
  error: string | null;
  /** One sentence on why nothing is coming out, or null. */
  waitingFor: string | null;
  causes: Causes;
  batch: number;
  actors: number;
  counts: Counts;
  /** Records not yet committed, over all partitions. */
  lag: number;
  /** The age of the last committed record of the partition that is furthest behind; 0 when caught up. */
  lagMs: number;
  watermarkMs: number | null;
  partitions: PartitionStatus[];
  sinks: SinkStatus[];
  /** While an edit is being replayed: records done, of how many. */
  rebuild: { done: number; total: number } | null;
  /** For aggregates that were added by `--carry`: since when each output counts. */
  countingSinceMs: Record<string, number>;
  warnings: string[];
}

export interface PartitionStatus {
  partition: number;
  position: number;
  end: number;
  lag: number;
  watermarkMs: number | null;
  /** The own time of its last committed record. */
  recordMs: number | null;
}

/** What `waitingFor` is chosen from, besides the counts. Unlike a shard's counts, its causes are true of the whole. */
export interface Causes {
  hindrance: string | null;
  windows: string | null;
  quiet: string | null;
}

/** Since the pipeline's state began; they outlive restarts. */
export type Counts = {
  /** All that were read: skipped and rejected ones too. */
  records: number;
  skipped: number;
  lost: number;
  sourceFailures: number;
  emitted: number;
  rejects: Partial<Record<RejectReason, number>>;
};

export interface SinkStatus {
  /** A sink of rejects has `rejects:` before its plan's id. */
  id: string;
  kind: string;
  mode: 'append' | 'table';
  backlogRows: number;
  deliveredRows: number;
  /** Why it is down, or null. */
  error: string | null;
}

export interface Query {
  /** The whole key, or a leading part of it. */
  key?: Row;
  /** Windows that start at or after `fromMs`, and before `toMs`. */
  fromMs?: number;
  toMs?: number;
  /** From `Scan.cursor`, of this or an earlier snapshot. A malformed one is a `UsageFailure`. */
  cursor?: string;
  /** Given in place of each row that is read and left out, so that a reader can pause however few rows pass. */
  filler?: Row;
}

/** Rows that are built as they are read. Go through it once. */
export interface Scan extends Iterable<Row> {
  /** Where to go on after the last row that was given. Safe in a URL. */
  cursor(): string;
}

/** One commit of one pipeline. It stays the same until it is released, however long it is read. */
export interface Snapshot {
  readonly batch: number;
  readonly positions: { partition: number; offset: number }[];
  /** Of `rows`: the result after `then`, or for `actor:` the key and its state. None if the pipeline keeps no state. */
  readonly columns: readonly Column[];
  /** What the state is read through. Until a rebuild has ended, that is the pipeline from before the edit. */
  readonly plan: Pipeline;
  /** In order of window, then key. */
  rows(query?: Query): Scan;
  /**
   * For each key in order, its row (of its newest window, if windowed).
   * Keys that `then` leaves out get `filler`, or without it are passed over.
   */
  newest(filler?: Row): Iterable<{ key: Row; row: Row }>;
  /** Kept rejects as `rejectColumns`, oldest first. `filler` is as in `Query`. */
  rejects(cursor?: string, filler?: Row): Scan;
  release(): void;
}
