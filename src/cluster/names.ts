import { digest } from '../values/key.ts';
import type { InternalTopic, Writer } from './cluster-log.ts';

const mebibyte = 1024 * 1024;

/** A pipeline's name has no dot, so this is no pipeline's group. */
export const groupOf = (topology: string): string => `${topology}.cluster.members`;

/** The open segment is never compacted, so a small one keeps the reading at start short. */
export function manifestTopic(topology: string): InternalTopic {
  return { name: `${topology}.cluster`, partitions: 1, keeps: 'latest', segmentBytes: mebibyte };
}

/** What one pipeline's tasks go by in Kafka. Stored state depends on these names. */
export class Names {
  readonly topics: Record<'deltas' | 'changelog' | 'board', InternalTopic>;
  private readonly prefix: string;

  constructor(topology: string, pipeline: string, shards: number) {
    const prefix = `${topology}.${pipeline}`;
    this.prefix = prefix;
    this.topics = {
      deltas: { name: `${prefix}.deltas`, partitions: shards, keeps: 'all', segmentBytes: 64 * mebibyte },
      changelog: { name: `${prefix}.changelog`, partitions: shards, keeps: 'latest', segmentBytes: 64 * mebibyte },
      board: {
        name: `${prefix}.board`,
        partitions: 1,
        keeps: 'latest',
        segmentBytes: mebibyte,
        removalsKeptMs: 60_000,
      },
    };
  }

  fold(partition: number): Writer {
    return { id: `${this.prefix}.fold.${partition}`, topics: [allOf(this.topics.deltas), allOf(this.topics.board)] };
  }

  merge(shard: number): Writer {
    return {
      id: `${this.prefix}.merge.${shard}`,
      topics: [{ topic: this.topics.changelog.name, partitions: [shard] }],
    };
  }

  /** Says on the control topic that a sink's table has been emptied. */
  clearer(sinkId: string): Writer {
    return { id: `${this.prefix}.clear.${digest(sinkId)}`, topics: [allOf(this.topics.board)] };
  }
}

export function allOf({ name, partitions }: InternalTopic): Writer['topics'][number] {
  return { topic: name, partitions: Array.from({ length: partitions }, (_, partition) => partition) };
}
