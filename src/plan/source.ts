import type { Message, Records } from '../formats/records.ts';
import type { Value } from '../values/value.ts';

/** How far a source has been read. It is committed with the state that those records made. */
export interface SourcePosition {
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
  from: SourcePosition;
  /**
   * `never`: follow the source. `now`: stop after what is there at the start.
   * A checkpoint: give again just the records that it covers (less those that `from` covers), then stop.
   */
  until: 'never' | 'now' | SourcePosition;
  /** On abort, let go of everything and return soon. */
  signal: AbortSignal;
  /** Says in one sentence what the source is waiting for, or null once it no longer waits. */
  waiting(sentence: string | null): void;
  /** Tells where a partition now ends, so that lag stays true while no chunk is asked for. */
  grew(partition: number, end: number): void;
  /**
   * Whether a partition is ahead of the others in time, so that its records would only wait. A source should give the
   * other partitions' chunks first, and ask again after each chunk. Results do not depend on it.
   */
  isAhead?(partition: number): boolean;
}

export interface ReplayNeeds {
  /** Whether each key's latest record would do, so that a compacted topic can be read again. */
  latestIsEnough: boolean;
}

export interface Source {
  /**
   * A chunk's buffers are the source's again once the next is asked for. Each partition gives a chunk soon after the
   * start and, while caught up, an empty one about every second. Throw a `Failure` for what waiting cannot cure;
   * after any other error, `read` is called again from the last commit.
   */
  read(reading: Reading): AsyncIterable<Chunk>;
  /** Why the records that `checkpoint` covers cannot all be read again, or null if they can. Changes nothing. */
  whyNoReplay(checkpoint: SourcePosition, needs?: ReplayNeeds): Promise<string | null>;
  /** Hears of each commit. Must not throw; nothing that matters may depend on it. */
  committed?(offsets: ReadonlyMap<number, number>): void;
  /** Finishes what `committed` began, within a second or so. */
  close?(): Promise<void>;
}

export interface Feeding {
  /**
   * Resolves once the records are durable. Await it before taking in much more: that is the back-pressure.
   * A `note` says how far the feed has come, and is stored in the same transaction.
   */
  store(messages: Message[], note?: string): Promise<void>;
  /** The last note that was stored, in this run or an earlier one. */
  note?: string;
  /** Take what is there now, then return. */
  once: boolean;
  signal: AbortSignal;
  waiting(sentence: string | null): void;
}

/** Input that cannot be asked for twice. It reconnects by itself, and returns when the signal aborts. */
export type Feed = (feeding: Feeding) => Promise<void>;
