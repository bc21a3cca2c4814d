import type { InternalTopic } from '../cluster-log.ts';

const mebibyte = 1024 * 1024;

// A rebuild reads the source as it was first read, so these two topics belong to no one set of a pipeline's topics.
// Each is created when it is first needed.

/** Holds the numbers of the partitions of a list or a pattern. */
export function numberingTopic(topology: string, pipeline: string): InternalTopic {
  return { name: `${topology}.${pipeline}.sources`, partitions: 1, keeps: 'latest', segmentBytes: mebibyte };
}

/** Holds the versions of lookup tables that each fold task has seen. */
export function lookupsTopic(topology: string, pipeline: string): InternalTopic {
  return { name: `${topology}.${pipeline}.lookups`, partitions: 8, keeps: 'latest', segmentBytes: 64 * mebibyte };
}

export function sourceTopicsOf(topology: string, pipeline: string): InternalTopic[] {
  return [numberingTopic(topology, pipeline), lookupsTopic(topology, pipeline)];
}
