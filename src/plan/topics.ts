import type { Outgoing } from '../formats/message-block.ts';
import type { Message } from '../formats/records.ts';
import { Failure } from '../system/failure.ts';
import type { SchemaRegistrySettings } from './kafka-settings.ts';
import type { Source } from './source.ts';

export const compressions = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type Compression = (typeof compressions)[number];

export interface TopicReading {
  /** Empty for a reader that commits nothing, and so holds nothing back. */
  group: string;
  /** For the first run only. A number is a time in milliseconds. */
  start: 'earliest' | 'latest' | number;
  onGap: 'fail' | 'skip';
  /** Reads this one alone. */
  partition?: number;
}

export interface TopicWriting {
  /** For a topic that has to be created. */
  partitions?: number;
  compression?: Compression;
}

/** A broker refused one message for its size. `maxMessageBytes` then gives less than that size. */
export class MessageTooLarge extends Failure {}

export interface Producer {
  /** Resolves once the messages are durable. */
  send(messages: readonly Message[]): Promise<void>;
  close(): Promise<void>;
}

/** Writes messages together with a marker, all or nothing. After any error, close it and open another. */
export interface MarkedProducer {
  /** The last marker that this writer committed, read after fencing its earlier selves; 0 if there is none. */
  readonly marker: number;
  /** How much one `send` should hold for now. A quota makes it small. */
  readonly sendBytes: number;
  /**
   * Returns, by partition, the offset after its last message, where that is known. Throws `DestinationChanged` once
   * another producer has fenced this one.
   */
  send(messages: readonly Outgoing[], marker: number): Promise<ReadonlyMap<number, number>>;
  /** The marker as it is stored now, and the owner that the topic's latest claim names. */
  inspect(): Promise<{ marker: number; owner?: string }>;
  /** Absent for an embedded topic, which has only its folder's writers and is restored with them. */
  readonly shared?: SharedTopic;
  close(): Promise<void>;
}

/** A topic that others can write, cut back or delete. */
export interface SharedTopic {
  /** Null if it does not exist. A topic that is made again has another id, if the brokers know ids. */
  describe(): Promise<{ id: string | null; starts: number[]; ends: number[] } | null>;
  /** Records this writer's owner as the topic's, and fences the writers of all earlier owners. */
  claim(owner: string): Promise<void>;
}

export interface TopicDescription {
  name: string;
  /** `bytes` is the size of one copy, or null if the brokers will not say. */
  partitions: (PartitionExtent & { bytes: number | null })[];
  /** Consumer groups with their committed offsets, by partition. Of embedded topics, only those in this process. */
  readers: { group: string; offsets: ReadonlyMap<number, number> }[];
}

export interface PartitionExtent {
  /** Its first offset, and the one after its last. Both are null while it has no leader. */
  start: number | null;
  end: number | null;
}

/** Replayable logs by name: Kafka's, or embedded in the store. Writing creates a topic; reading never does. */
export interface Topics {
  /** Offsets in an embedded topic say nothing about a Kafka topic of the same name. */
  readonly embedded?: true;
  /** Where the schemas of these topics' messages are kept, if anywhere. */
  readonly registry?: SchemaRegistrySettings | null;
  /** Embedded topics only: a producer that keeps a feed's note with its messages. See `Feeding`. */
  feedProducer?(topic: string): { note?: string; store(messages: Message[], note?: string): Promise<void> };
  /** A message above this size cannot be written to `topic`. */
  maxMessageBytes(topic: string): Promise<number>;
  /** The names of the topics that this user may see, in order, without Kafka's own. It costs one request. */
  names(): Promise<string[]>;
  /**
   * Describes the topics of `names()`. An embedded topic that was last written by the first release did not store its
   * name, so it is found only if `expected` has it.
   */
  list(expected?: readonly string[]): Promise<TopicDescription[]>;
  /** By partition; empty if the topic does not exist. */
  extents(topic: string): Promise<PartitionExtent[]>;
  source(topic: string, reading: TopicReading): Source;
  producer(topic: string, writing: TopicWriting): Promise<Producer>;
  /** `writer` names one sink of one pipeline of one store. */
  markedProducer(topic: string, writer: string, writing: TopicWriting): Promise<MarkedProducer>;
  close(): Promise<void>;
}
