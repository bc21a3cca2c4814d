import type { Chunk } from '../../plan/source.ts';
import type { Reject } from '../../values/reject.ts';
import type { Delta } from '../fold/delta.ts';
import type { LookupStore } from '../fold/lookups.ts';
import type { Checkpoint, PartitionRecord } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { TimeDecisions } from './time-decisions.ts';
import type { WatermarkTracker } from './watermark.ts';

/** A chunk whose records before index `from` have been taken. */
export interface ChunkRest extends Chunk {
  from?: number;
}

export interface Added {
  /** Under `rejects: fail`: the record that it stopped at. What came before that one is in the delta. */
  stoppedAt?: Reject;
  /** What it did not take. Commit, and then add this. */
  rest?: ChunkRest;
}

/** How a source's chunks become a delta: they are folded here, or come folded from another machine. */
export interface DeltaBuilder {
  readonly watermarks: WatermarkTracker;
  /** Absent where the records were folded elsewhere. */
  readonly decisions?: TimeDecisions;
  /** How many other threads fold the next batch. */
  readonly busyThreads: number;
  /** How long chunks gather after a commit, before the next. */
  readonly restMs: number;
  /** How much longer this delta should gather, unless it is full or a trigger ticks. */
  restLeftMs?(delta: Delta): number;
  add(delta: Delta, chunk: ChunkRest, committed: Pick<Checkpoint, 'watermarkMs' | 'timersMs'>): Promise<Added>;
  /** Before a commit: puts in the delta whatever it still lacks of the chunks that were added. */
  complete(delta: Delta): Promise<void>;
  /** After a commit, with the delta of the next batch. */
  begin(delta: Delta): Promise<void>;
  takeWarnings(atEnd: boolean): string[];
  close(): Promise<void>;
}

/** Opens a builder that goes on from the last commit. Only lookups need `store`. */
export type OpenDeltaBuilder = (
  compiled: CompiledPipeline,
  committed: readonly PartitionRecord[],
  store?: LookupStore,
) => DeltaBuilder;
