import type { RunningPipeline } from './host/running-pipeline.ts';

export type { SinkStatus } from './deliver/senders.ts';
export type { EmittedRow } from './host/latest-rows.ts';
export type {
  Causes,
  CommitNotice,
  PartitionStatus,
  Phase,
  PipelineStatus,
  RunningPipeline,
  SideStatus,
} from './host/running-pipeline.ts';
export type { Query, Scan, Snapshot } from './query/query.ts';
export type { Counts } from './state/checkpoint.ts';

/** The running pipelines of one topology, as the admin API and the command line see them. */
export interface Engine {
  readonly pipelines: ReadonlyMap<string, RunningPipeline>;
  /** Resolves when every pipeline has finished, failed or been stopped. */
  readonly ended: Promise<void>;
  /** Commits what has been read, gives the sinks a moment, and lets go of them. */
  stop(): Promise<void>;
}
