import type { InternalTopic } from './backbone.ts';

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
      board: { name: `${prefix}.board`, partitions: 1, keeps: 'latest', segmentBytes: mebibyte },
    };
  }

  /** These three are transactional ids. */
  fold(partition: number): string {
    return `${this.prefix}.fold.${partition}`;
  }

  merge(shard: number): string {
    return `${this.prefix}.merge.${shard}`;
  }

  get boardWriter(): string {
    return `${this.prefix}.board`;
  }
}
