import type { Pipeline } from '../../plan/plan.ts';
import type { Row } from '../../values/value.ts';
import type { SinkStatus } from '../deliver/senders.ts';
import type { Snapshot } from '../query/query.ts';
import type { Counts } from '../state/checkpoint.ts';
import type { EmittedRow } from './latest-rows.ts';

export interface RunningPipeline {
  readonly plan: Pipeline;
  status(): PipelineStatus;
  /** The last commit. Release it. */
  snapshot(): Snapshot;
  /** The last rows that it emitted in this process, newest first. An aggregate that nobody listens to emits none. */
  latestRows(): readonly EmittedRow[];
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
  /** Rows that wait for the watermark or for other partitions. */
  bufferedRows?: number;
  /** Of a join: the left, then the right. */
  sides?: SideStatus[];
  sinks: SinkStatus[];
  /** While an edit is being replayed: records done, of how many. */
  rebuild: { done: number; total: number } | null;
  /** For aggregates that were added by `--carry`: since when each output counts. */
  countingSinceMs: Record<string, number>;
  warnings: string[];
}

export interface SideStatus {
  /** What it reads, for people. */
  label: string;
  lag: number;
  /** Numbered among those of both sides. A cluster works out the lag from them. */
  partitions?: PartitionStatus[];
  storedRows: number;
  /** Rows that have found no match so far. */
  unmatchedRows: number;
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

/** What `waitingFor` is chosen from, besides the counts. Counts are summed over shards; any one shard's cause holds for the pipeline. */
export interface Causes {
  hindrance: string | null;
  /** Why windows stay open, or rows wait. */
  windows: string | null;
  quiet: string | null;
}
