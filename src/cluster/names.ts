import { digest } from '../values/key.ts';
import type { InternalTopic, Writer } from './cluster-log.ts';

const mebibyte = 1024 * 1024;

/** A pipeline's name has no dot, so this is no pipeline's group. */
export const groupOf = (topology: string): string => `${topology}.cluster.members`;

/** The open segment is never compacted, so a small one keeps the reading at start short. */
export function manifestTopic(topology: string): InternalTopic {
  return { name: `${topology}.cluster`, partitions: 1, keeps: 'latest', segmentBytes: mebibyte };
}

/** Holds what the steps of one rebuild have done, and is deleted after it. */
export function rebuildTopic(topology: string, number: number): InternalTopic {
  return { name: `${topology}.cluster.rebuild.${number}`, partitions: 1, keeps: 'latest', segmentBytes: 64 * mebibyte };
}

/** One set of a pipeline's internal topics. A reset, a rebuild and a new number of shards each begin another. */
export interface TopicSet {
  /** The pipeline's. */
  name: string;
  shards: number;
  /** Numbered from 1, and never used twice, so a frozen instance cannot reach a later set. Absent in format 1. */
  set?: number;
  /** Whether other pipelines read it, so that it has an edge. */
  isRead?: boolean;
}

export const namesOf = (topology: string, { name, shards, set, isRead }: TopicSet): Names =>
  new Names(topology, name, shards, set, isRead);

/** What one pipeline's tasks go by in Kafka. Stored state depends on these names. */
export class Names {
  readonly topics: Record<'deltas' | 'changelog' | 'board', InternalTopic>;
  /** The rows for the pipelines that read this one, with a partition for each shard. It exists once one does. */
  readonly edge: InternalTopic;
  /** Ends every name. The first set has none. */
  readonly suffix: string;
  /** What the copies of the shards on an instance's disk go by. */
  readonly copies: string;
  private readonly prefix: string;

  constructor(
    topology: string,
    pipeline: string,
    shards: number,
    set = 1,
    private readonly isRead = false,
  ) {
    this.prefix = `${topology}.${pipeline}`;
    this.suffix = set === 1 ? '' : `.${set}`;
    this.copies = pipeline + this.suffix;
    const ofShards = { partitions: shards, segmentBytes: 64 * mebibyte };
    this.edge = { name: this.named('edge'), keeps: 'all', ...ofShards };
    this.topics = {
      deltas: { name: this.named('deltas'), keeps: 'all', ...ofShards },
      changelog: { name: this.named('changelog'), keeps: 'latest', ...ofShards },
      board: {
        name: this.named('board'),
        partitions: 1,
        keeps: 'latest',
        segmentBytes: mebibyte,
        removalsKeptMs: 60_000,
      },
    };
  }

  get all(): InternalTopic[] {
    return [...Object.values(this.topics), ...(this.isRead ? [this.edge] : [])];
  }

  fold(partition: number): Writer {
    return { id: this.named(`fold.${partition}`), topics: [allOf(this.topics.deltas), allOf(this.topics.board)] };
  }

  merge(shard: number): Writer {
    const written = [this.topics.changelog, ...(this.isRead ? [this.edge] : [])];
    return {
      id: this.named(`merge.${shard}`),
      topics: written.map(({ name }) => ({ topic: name, partitions: [shard] })),
    };
  }

  /** Says on the control topic that a sink's table has been emptied. */
  clearer(sinkId: string): Writer {
    return { id: this.named(`clear.${digest(sinkId)}`), topics: [allOf(this.topics.board)] };
  }

  /** The name of a topic or a transactional id of this set. */
  named(role: string): string {
    return `${this.prefix}.${role}${this.suffix}`;
  }
}

export function allOf({ name, partitions }: InternalTopic): Writer['topics'][number] {
  return { topic: name, partitions: Array.from({ length: partitions }, (_, partition) => partition) };
}
