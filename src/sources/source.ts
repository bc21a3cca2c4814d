import type { FileOptions } from '../formats/files/options.ts';
import type { Message, RecordFormat, Records } from '../formats/records.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Topics } from '../topics/topics.ts';
import type { Checking, Kind } from '../topology/options.ts';
import type { Value } from '../values/value.ts';

/** How far a source has been read. It is committed with the state that those records made. */
export interface Checkpoint {
  /** By partition: the offset of the next record. */
  offsets: ReadonlyMap<number, number>;
  /** Whatever else the source needs to go on, such as a topic's id or a place in each file. */
  notes: ReadonlyMap<string, Value>;
}

/** Some records of one partition, or none: an empty chunk moves the position, or says that all is read. */
export interface Chunk {
  records: Records;
  partition: number;
  /** How many partitions the source has, numbered from 0. */
  partitions: number;
  /** The position after this chunk. */
  next: number;
  /** Where the partition ended at `asOfMs`, or an estimate above `next`. At `next` the partition is caught up. */
  end: number;
  asOfMs: number;
  /** Changes to the checkpoint's notes. Null removes one. */
  notes?: ReadonlyMap<string, Value>;
  /** Records that were gone before they could be read, and were skipped because the topology says so. */
  lost?: number;
}

export interface Reading {
  from: Checkpoint;
  /**
   * `never`: follow the source. `now`: stop after what is there at the start.
   * A checkpoint: give again just the records that it covers (less those that `from` covers), then stop.
   */
  until: 'never' | 'now' | Checkpoint;
  /** On abort, let go of everything and return soon. */
  signal: AbortSignal;
  /** Says in one sentence what the source is waiting for, or null once it no longer waits. */
  waiting(sentence: string | null): void;
  /** Tells where a partition now ends, so that lag stays true while no chunk is asked for. */
  grew(partition: number, end: number): void;
}

export interface Source {
  /**
   * A chunk's buffers are the source's again once the next is asked for. Each partition gives a chunk soon after the
   * start and, while caught up, an empty one about every second. Throw a `Failure` for what waiting cannot cure;
   * after any other error, `read` is called again from the last commit.
   */
  read(reading: Reading): AsyncIterable<Chunk>;
  /** Why the records that `checkpoint` covers cannot all be read again, or null if they can. Changes nothing. */
  whyNoReplay(checkpoint: Checkpoint): Promise<string | null>;
  /** Hears of each commit. Must not throw; nothing that matters may depend on it. */
  committed?(offsets: ReadonlyMap<number, number>): void;
  /** Finishes what `committed` began, within a second or so. */
  close?(): Promise<void>;
}

export interface Feeding {
  /** Resolves once the records are durable. Await it before taking in much more: that is the back-pressure. */
  store(messages: Message[]): Promise<void>;
  /** Take what is there now, then return. */
  once: boolean;
  signal: AbortSignal;
  waiting(sentence: string | null): void;
}

/** Input that cannot be asked for twice. It reconnects by itself, and returns when the signal aborts. */
export type Feed = (feeding: Feeding) => Promise<void>;

export interface SourceContext {
  /** `NAME.PIPELINE`: the consumer group that shows this pipeline's offsets. */
  group: string;
  topics: Topics;
  /** Makes a feed replayable, by way of an embedded log. */
  spool(feed: Feed): Source;
  /** Counts something that went wrong and gave no record, such as a failed poll. */
  countFailure(): void;
  clock: Clock;
  log: Log;
}

export interface SourcePlan {
  kind: string;
  /** For people, without secrets: `topic rainfall_data`. */
  label: string;
  /** What positions refer to. When it changes, they mean nothing. Holds no secret and no absolute folder. */
  identity: string;
  topic?: string;
  format: RecordFormat;
  /** How a file source reads its files, so that `try` reads one in the same way. */
  file?: FileOptions;
  /** Whether it would read the file or folder that a sink writes at this absolute path. */
  reads?(path: string): boolean;
  open(context: SourceContext): Source;
}

export interface SourceChecking extends Checking {
  /** False if the pipeline's fields cannot come from lines of text, whatever a file's name says. */
  takesLines: boolean;
}

export type SourceKind<Options = unknown> = Kind<SourceChecking, SourcePlan, Options>;
