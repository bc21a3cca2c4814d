import type { RunningPipeline, Snapshot } from '../../engine/engine.ts';
import { ApiError } from '../api-error.ts';

/** Each open snapshot takes one of the store's readers, and keeps old pages from being used again. */
export const maxScans = 64;

export type WithSnapshot = <Result>(
  pipeline: RunningPipeline,
  read: (snapshot: Snapshot) => Promise<Result>,
) => Promise<Result>;

/** Lends snapshots to a bounded number of requests, and releases each however its request ends. */
export function scanSlots(): WithSnapshot {
  let open = 0;
  return async (pipeline, read) => {
    if (open >= maxScans) throw new ApiError('busy', `${maxScans} scans are under way. Try again in a moment.`);
    const snapshot = pipeline.snapshot();
    open++;
    try {
      return await read(snapshot);
    } finally {
      open--;
      snapshot.release();
    }
  };
}
