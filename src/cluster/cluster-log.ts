import type { Outgoing } from '../formats/message-block.ts';
import type { Records } from '../formats/records.ts';

/** What a cluster needs of Kafka: a group, transactions, and topics of its own. Kafka does all the coordination. */
export interface ClusterLog {
  join(candidate: Candidate): Membership;
  /** Undefined if the topic does not exist. A topic that is made again has another id, if the brokers know ids. */
  describe(topic: string): Promise<{ id: string | null; partitions: number } | undefined>;
  /** Of all the topics that this user may see, without Kafka's own. */
  topicNames(): Promise<string[]>;
  /** Creates the topic if it is absent. Throws a `Failure` if its settings could lose records. Returns its id. */
  ensure(topic: InternalTopic): Promise<string | null>;
  remove(topic: string): Promise<void>;
  /** Fences every earlier holder of its id. Once it resolves, the last transaction of theirs has ended, either way. */
  transactor(writer: Writer): Promise<Transactor>;
  /** Committed records. What it gives is good until the next is asked for. It gives something at least once. */
  read(topic: string, partition: number, reading: InternalReading): AsyncIterable<Fetch>;
  /** By partition: its first offset, and the one after its last. */
  extent(topic: string): Promise<{ start: number; end: number }[]>;
  /** Deletes what lies before `offset`. */
  trim(topic: string, partition: number, offset: number): Promise<void>;
  close(): Promise<void>;
}

/** A transactional id, and all that its holders write to. */
export interface Writer {
  id: string;
  topics: { topic: string; partitions: number[] }[];
}

export interface InternalTopic {
  name: string;
  partitions: number;
  /** The last value of each key, or everything until it is trimmed. */
  keeps: 'latest' | 'all';
  segmentBytes: number;
  /** Instead of the usual, for a topic that keeps the latest values and in which nothing is removed. */
  removalsKeptMs?: number;
}

/** No key and value in an internal topic come to much more. Larger things are sent in pieces. */
export const pieceBytes = 256 * 1024;
/**
 * How long a topic that keeps the latest values also keeps their removals. Kafka keeps the mark that ends each
 * transaction just as long, and every reader from the start has to pass them all.
 */
export const removalsKeptMs = 24 * 3_600_000;

export interface InternalReading {
  from: number;
  /** `written` waits for the transactions that are open at the start; `stable` stops at the first of them. */
  until: 'written' | 'stable' | 'never';
  /** On abort, it throws the reason. */
  signal: AbortSignal;
}

export interface Fetch {
  records: Records;
  next: number;
  /** Whether nothing committed lies beyond `next`. */
  isLast: boolean;
}

/** By topic, then partition. */
export type Writes = ReadonlyMap<string, ReadonlyMap<number, readonly Outgoing[]>>;

export interface Transactor {
  /**
   * All or nothing. Returns, by topic and partition, an offset that no record of a later commit lies before.
   * After an error it is unknown whether it took effect: open another, and read.
   */
  commit(writes: Writes): Promise<Map<string, Map<number, number>>>;
  close(): Promise<void>;
}

export interface Candidate {
  group: string;
  /** Kafka lets no two members with different ones be in a group together. */
  protocol: string;
  sessionMs: number;
  /** What the member that assigns is told of this one. */
  describe(): Buffer;
  /** Called on one member. All get the result. */
  assign(descriptions: Buffer[]): Buffer;
  assigned(assignment: Buffer): void;
}

/** Heartbeats, and joins again when the group asks, whatever else the process waits for. */
export interface Membership {
  /** False once the group could have dropped this member without its knowing, as after a freeze. */
  isSure(): boolean;
  /** Has the tasks assigned anew. */
  rejoin(): void;
  /** It has left, the group has dropped it, or the members have another protocol. Rejects with a `Failure`. */
  readonly ended: Promise<'left' | 'dropped' | 'refused'>;
  leave(): Promise<void>;
}
