import type { Chunk } from '../../plan/source.ts';
import type { Reject } from '../../values/reject.ts';
import type { Delta } from '../fold/delta.ts';
import type { PartitionRecord } from '../state/checkpoint.ts';
import type { CompiledPipeline } from '../state/compiled-pipeline.ts';
import type { WatermarkTracker } from './watermark.ts';

/** How a source's chunks become a delta: they are folded here, or come folded from another machine. */
export interface DeltaBuilder {
  readonly watermarks: WatermarkTracker;
  /** How many other threads fold the next batch. */
  readonly busyThreads: number;
  /** How long chunks gather after a commit, before the next. */
  readonly restMs: number;
  /** Under `rejects: fail`, returns the record that it stopped at. What came before that one is in the delta. */
  add(delta: Delta, chunk: Chunk, watermarkMs: number): Promise<Reject | undefined>;
  /** Before a commit: puts in the delta whatever it still lacks of the chunks that were added. */
  complete(delta: Delta): Promise<void>;
  /** After a commit, with the delta of the next batch. */
  begin(delta: Delta): Promise<void>;
  takeWarnings(atEnd: boolean): string[];
  close(): Promise<void>;
}

/** Opens an inlet that goes on from the last commit. */
export type OpenDeltaBuilder = (compiled: CompiledPipeline, committed: readonly PartitionRecord[]) => DeltaBuilder;
