import type { JsonLines } from '../formats/output/json-lines.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Column, Row, Value } from '../values/value.ts';
import type { Checking, Kind } from './kind.ts';
import type { Topics } from './topics.ts';

/** One entry of a sink's outbox. It never changes, however often it is sent. */
export interface OutboxBatch {
  /** Rises from each outbox batch of a sink to the next, with gaps, from above 0. A sink knows a repeat by it. */
  number: number;
  /** The batch that emitted the rows. A large batch fills several outbox batches. */
  batch: number;
  /** Table mode, applied first: a fill begins. Drop every row, and follow the columns as they are now. */
  clear: boolean;
  /**
   * Table mode: more of the fill follows. A sink may put off the dropping that `clear` asks for until the first outbox
   * batch without this, and then drop only the rows that were not sent again.
   */
  filling?: boolean;
  /** Table mode, applied second: the identity columns' values of rows that are gone. They may never have been sent. */
  removed: Row[];
  /** In table mode no identity is here twice, nor in `removed` as well. */
  rows: Row[];
  /** The rows as JSON, if the sink asked for `lines` when they were emitted. Reading `rows` then parses them. */
  lines?: JsonLines;
}

export interface Refusal {
  row: Row;
  /** Names the column and the value. */
  message: string;
}

export interface Receipt {
  /** Rows that the destination will never take. They become rejects. Name them again when an outbox batch is repeated. */
  refused?: Refusal[];
  /** Replaces the sink's memo, in the commit that takes these outbox batches out of the outbox. */
  memo?: Value;
}

export interface Delivery {
  /** The columns of these rows. Outbox batches from before an edit come in deliveries of their own, with their columns. */
  columns: readonly Column[];
  /** The numbers of the first and the last outbox batch. */
  first: number;
  last: number;
  /** In order, read from the outbox as they are asked for; can be gone through more than once. */
  batches: Iterable<OutboxBatch>;
}

/** What a destination says of the past. The writer reports facts; the engine compares them with the state folder. */
export interface Inspection {
  /**
   * The number of the last outbox batch that the destination holds from this writer (see `writerName`), read from the
   * destination and not from the memo: 0 if it holds none, and absent if it cannot tell.
   */
  last?: number;
  /** For a destination that can hold a part of a delivery: the highest number that this writer began to write. */
  begun?: number;
  /** Set if rows have gone in a way that `last` does not show. A clause, such as "the table was truncated". */
  lost?: string;
  /** Table mode: set if the latest `claim` was by another owner (see `ownerName`). Names that owner for a person. */
  owner?: string;
}

/**
 * Exactly once rests on the state folder and the destination agreeing about the past, so the engine inspects each
 * writer before its first write, and every few seconds between writes. No two calls on a writer overlap.
 *
 * | Finding | Table mode | Append mode |
 * |---|---|---|
 * | `last` is ahead, at the start | Filled again | Says which rows are repeated |
 * | `last` is behind, or `lost` | Filled again | Says which rows are missing |
 * | `owner`, at the start | Taken over, and filled again | |
 * | `owner`, or `last` is ahead, later on | The sink stops | The sink stops |
 *
 * When `last` is ahead, the engine numbers its outbox batches above it from then on, so no writer resets its mark.
 */
export interface Inspectable {
  /** Changes nothing at the destination, and is cheap. */
  inspect?(): Promise<Inspection>;
  /**
   * Takes the destination as it is now, so that `inspect` reports neither `lost` nor `owner`. In table mode it leaves
   * this owner's mark. Called after the first inspection of a run, and after the engine has recorded a finding.
   */
  claim?(): Promise<void>;
}

/**
 * Thrown by a write that finds the destination other than this writer last saw or left it, instead of writing over the
 * evidence. The engine opens another writer and inspects it. It counts as a failure only if it keeps happening.
 */
export class DestinationChanged extends Error {
  /** Set by a writer that is sure that nothing of this delivery was written. */
  wroteNothing = false;
}

/** Rows that a destination holds twice, or has lost, and that weir cannot put right. */
export interface Discrepancy {
  kind: 'repeated' | 'missing';
  /** When it was found. */
  atMs: number;
  /** Says which rows. */
  message: string;
}

/** How the shards of a cluster agree to fill one table again. The first fill is round 0. */
export interface RefillRounds {
  /** The latest round that any shard has begun, given that `known` has begun. */
  latest(known: number, signal: AbortSignal): Promise<number>;
  begin(round: number): Promise<void>;
}

/** After any error a writer is closed, and another is opened after a back-off. */
export interface BatchWriter extends Inspectable {
  /**
   * Resolves once the rows are durable. After a crash or an error the same outbox batches come again, perhaps with more
   * behind them or with fewer, and that must equal sending each once.
   */
  write(delivery: Delivery): Promise<Receipt>;
  close(): Promise<void>;
}

/** It has no `last`. When `inspect` reports `lost`, it is shown the result again. */
export interface SnapshotWriter extends Inspectable {
  /** Replaces what it showed with the whole result, in order of window and key. Rows are built as they are read. */
  replace(snapshot: { batch: number; rows: Iterable<Row> }): Promise<void>;
  close(): Promise<void>;
}

export interface SinkContext {
  /** Tells this state folder from every other. */
  storeId: string;
  /**
   * In a cluster: the same for all shards that fill one table, and `turn` rises each time they fill it anew. Only the
   * first shard's `clear` reaches the sink, before any row of the others. A repeat of it, however late, must spare
   * the rows of this turn and of later ones.
   */
  fill?: { table: string; turn: number; shards?: number };
  /** The latest of the `RefillRounds` that this shard has joined. */
  round?: number;
  pipeline: string;
  /** The plan's id, with `rejects:` before it for a sink of rejects, which may share its destination with the rows. */
  sinkId: string;
  /** What the last receipt or `remember` left; null at first. */
  memo: Value;
  /** Replaces the memo durably, for a sink that must write its intent down before it acts. */
  remember(memo: Value): Promise<void>;
  /** Stores and logs a discrepancy that shows only while writing. */
  report?(kind: Discrepancy['kind'], message: string): Promise<void>;
  topics: Topics;
  /** Standard output. Resolves when the text has been taken. */
  print(text: string): Promise<void>;
  /** Aborts when weir stops waiting for this sink. */
  signal: AbortSignal;
  clock: Clock;
  log: Log;
}

interface SinkDescription {
  kind: string;
  /**
   * Names the sink in the API, in metrics and in the store, so a new id is a new sink: `console`, `topic:totals`.
   * Holds no secret and no absolute folder.
   */
  id: string;
  mode: 'append' | 'table';
  topic?: string;
  /** What it takes from the source's record. Its rows have these as last columns; `$key` holds bytes, as latin1. */
  carries?: ('$key' | '$time')[];
  /** The absolute path that it writes, so that a pipeline that reads it can run after this one. */
  path?: string;
  /** The database table that it writes for this pipeline: a key that is equal for one table, and a name for messages. */
  destination?(pipeline: string): { key: string; name: string };
}

export interface BatchSinkPlan extends SinkDescription {
  takes: 'batches';
  /** Outbox batches wait until the oldest is this old (or the outbox is full, or the run ends), then come as one delivery. */
  gatherMs?: number;
  /** How many rows may wait before the pipeline stops reading, if not the usual million. */
  maxOutboxRows?: number;
  /** Append mode: its outbox stores rows as JSON, and beside that the values of these columns. */
  lines?: { beside: string[] };
  /** Table mode: it is sent no removal for a row that `keep` or `ttl` forgets, and a fill deletes nothing from it. */
  retain?: boolean;
  /** Set by a cluster, in table mode. */
  rounds?: RefillRounds;
  open(context: SinkContext): Promise<BatchWriter>;
}

/** A table that is cheaper to show anew than to patch. It has no outbox. */
export interface SnapshotSinkPlan extends SinkDescription {
  takes: 'snapshots';
  mode: 'table';
  open(context: SinkContext): Promise<SnapshotWriter>;
}

export type SinkPlan = BatchSinkPlan | SnapshotSinkPlan;

export interface SinkChecking extends Checking {
  columns: readonly Column[];
  aggregated: boolean;
  /** Whether each row comes from one record of the pipeline's own source, so that it may ask for `carries`. */
  canCarry?: boolean;
  /**
   * The columns that tell result rows apart (window and key; none for one global row), by index.
   * Null if the pipeline keeps no table, or if `then` drops, changes or multiplies them.
   */
  identity: readonly number[] | null;
  /** The option by which rows leave the result as they grow old, if there is one. */
  forgets?: 'keep' | 'ttl';
  /** The time zone of the windows, if they have one. */
  zone?: string;
}

export type SinkKind<Options = unknown> = Kind<SinkChecking, SinkPlan, Options>;
