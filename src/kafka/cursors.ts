import type { Reading, SourcePosition } from '../plan/source.ts';
import type { TopicReading } from '../plan/topics.ts';
import { Failure } from '../system/failure.ts';
import type { Log } from '../system/log.ts';
import type { Value } from '../values/value.ts';
import type { Cluster } from './cluster.ts';
import { epochEnds } from './leader-epochs.ts';
import type { Layout } from './metadata.ts';
import {
  epochIn,
  firstOffsets,
  gapFailure,
  idIn,
  isAnotherTopic,
  notesOf,
  originIn,
  presentEnds,
  rewrittenNote,
} from './positions.ts';
import { listOffsets } from './topic-admin.ts';

/** How far one partition has been fetched. */
export interface Cursor {
  readonly partition: number;
  /** The id of the topic that `offset` refers to. */
  id: string | null;
  offset: number;
  stopAt: number;
  /** The leader epoch of the last batch before `offset`, if it is known. */
  epoch: number | null;
  /** The epoch of the leader that the cursor was verified with. */
  leaderEpoch: number;
  /** Whether the partition is known to hold `offset`. Nothing is fetched until it is. */
  verified: boolean;
  /** When a chunk last said where the partition ends. */
  toldAtMs: number;
  /** For the next chunk to carry. */
  news: { notes?: Map<string, Value>; lost?: number };
}

/** Keeps a cursor for each partition, at an offset that the topic really holds. */
export class Cursors {
  /** How many partitions the topic is known to have. */
  partitions = 0;
  private readonly byPartition = new Map<number, Cursor>();
  /** By partition: where each stood that has no cursor now. */
  private readonly formerOffsets: Map<number, number>;
  private readonly cluster: Cluster;
  private readonly log: Log;
  private readonly reading: Reading;
  private readonly options: TopicReading;
  /** A replay must start where the first reading did. */
  private readonly history: SourcePosition;
  private start: TopicReading['start'];

  constructor(cluster: Cluster, log: Log, reading: Reading, options: TopicReading) {
    this.cluster = cluster;
    this.log = log;
    this.reading = reading;
    this.options = options;
    this.start = options.start;
    this.formerOffsets = new Map(reading.from.offsets);
    this.history = typeof reading.until === 'object' ? reading.until : reading.from;
  }

  /** Of the partitions that are read. */
  get all(): Cursor[] {
    return [...this.byPartition.values()];
  }

  /** The partitions, with their offsets, that a topic lacks since it was made again with fewer. */
  get vanished(): [partition: number, offset: number][] {
    return [...this.formerOffsets].filter(([partition]) => partition >= this.partitions);
  }

  of(partition: number): Cursor | undefined {
    return this.byPartition.get(partition);
  }

  /** False for one that has been replaced. */
  has(cursor: Cursor): boolean {
    return this.byPartition.get(cursor.partition) === cursor;
  }

  /** A topic that appears later holds only new records, so `latest` reads it from its start. */
  sawNoTopic(): void {
    if (this.start === 'latest') this.start = 'earliest';
  }

  /** Brings the cursors into line with `layout`, and gives the stable end of each that may now be marked verified. */
  async align(layout: Layout): Promise<Map<Cursor, number>> {
    if (this.partitions === 0) await this.place(layout);
    if (this.reading.until === 'never') {
      while (this.partitions < layout.leaders.length) this.add(layout, 0, Number.POSITIVE_INFINITY);
    }
    if (this.all.some((cursor) => isAnotherTopic(cursor.id, layout))) await this.restart(layout);
    for (const cursor of this.all) cursor.verified &&= cursor.leaderEpoch === layout.epochs[cursor.partition];
    const doubted = this.all.filter((cursor) => !cursor.verified && layout.leaders[cursor.partition]);
    const partitions = doubted.map((cursor) => cursor.partition);
    const [starts, ends, stable] = await Promise.all(
      (['start', 'end', 'stable'] as const).map((place) => listOffsets(this.cluster, layout, partitions, place)),
    );
    const epochs = doubted.flatMap(({ partition, epoch }): [number, number][] =>
      epoch === null ? [] : [[partition, epoch]],
    );
    const cuts = await epochEnds(this.cluster, layout, new Map(epochs));
    for (const cursor of doubted) {
      const { partition } = cursor;
      this.verify(cursor, layout, starts.get(partition) ?? 0, ends.get(partition) ?? 0, cuts.get(partition));
      cursor.leaderEpoch = layout.epochs[partition];
    }
    return new Map(doubted.map((cursor) => [cursor, stable.get(cursor.partition) ?? 0]));
  }

  private async place(layout: Layout): Promise<void> {
    const isFirstRun = originIn(this.history, this.options.partition ?? 0) === undefined;
    const origins = isFirstRun ? await firstOffsets(this.cluster, layout, this.start) : undefined;
    const stops = await this.stopsIn(layout);
    for (const partition of layout.leaders.keys()) this.add(layout, origins?.get(partition) ?? 0, stops(partition));
    // The very first chunk carries every origin. Else, after a crash, the rest would pass for new partitions.
    if (isFirstRun) for (const { news } of this.all.slice(1)) note(this.all[0], [...(news.notes ?? [])]);
  }

  private async stopsIn(layout: Layout): Promise<(partition: number) => number> {
    const { until } = this.reading;
    if (until === 'never') return () => Number.POSITIVE_INFINITY;
    if (until !== 'now') return (partition) => until.offsets.get(partition) ?? 0;
    const { ends, held } = await presentEnds(this.cluster, layout);
    if (held > 0) this.log.warn(`${held} records of topic ${layout.topic} wait behind an open transaction`);
    return (partition) => ends.get(partition) ?? 0;
  }

  private add(layout: Layout, firstOffset: number, stopAt: number): void {
    const { from } = this.reading;
    const partition = this.partitions++;
    if (partition !== (this.options.partition ?? partition)) return;
    const origin = originIn(this.history, partition) ?? firstOffset;
    const id = idIn(this.history, partition) ?? layout.id;
    const offset = from.offsets.get(partition) ?? origin;
    const cursor = { ...cursorAt(partition, id, offset, stopAt), epoch: epochIn(from, partition) };
    this.byPartition.set(partition, cursor);
    if (originIn(from, partition) === undefined || idIn(from, partition) !== id) {
      note(cursor, notesOf(partition, id, origin));
    }
  }

  private async restart(layout: Layout): Promise<void> {
    const what = `Topic ${layout.topic} was deleted and created again, so the stored offsets mean nothing in it.`;
    if (!this.maySkip) throw gapFailure(what, 'read the new topic from its start');
    const stops = await this.stopsIn(layout);
    this.log.warn(`${what} Reading the new topic from its start.`);
    this.partitions = Math.min(this.partitions, layout.leaders.length);
    for (const { partition, offset } of this.all.filter(({ partition }) => partition >= this.partitions)) {
      this.formerOffsets.set(partition, offset);
      this.byPartition.delete(partition);
    }
    for (const { partition, id } of this.all) {
      if (!isAnotherTopic(id, layout)) continue;
      const stopAt = stops(partition);
      // A new object, so that a fetch which is still under way cannot move it.
      const cursor = cursorAt(partition, layout.id, 0, stopAt);
      note(cursor, [...notesOf(partition, layout.id, 0), [`epoch:${partition}`, null], [rewrittenNote, true]]);
      this.byPartition.set(partition, cursor);
    }
  }

  /** `epochEnd` is where the cursor's epoch ends in the leader's log. */
  private verify(cursor: Cursor, layout: Layout, start: number, end: number, epochEnd = Infinity): void {
    const { offset } = cursor;
    const place = `partition ${cursor.partition} of topic ${layout.topic}`;
    const isReplay = typeof this.reading.until === 'object';
    if (isReplay && offset >= cursor.stopAt) return;
    if (isReplay && end < cursor.stopAt) {
      throw new Failure(
        `The log of ${place} ends at offset ${end}, so it cannot be read again up to ${cursor.stopAt}.`,
      );
    }
    if (this.reading.until === 'now') cursor.stopAt = Math.min(cursor.stopAt, end);
    if (offset < start) {
      const lost = start - offset;
      const what = `${lost} records of ${place} (offsets ${offset} to ${start - 1}) were deleted before they were read.`;
      if (!this.maySkip) throw gapFailure(what, 'go on without them');
      this.log.warn(`${what} Going on without them.`);
      cursor.offset = start;
      setEpoch(cursor, null);
      cursor.news.lost = (cursor.news.lost ?? 0) + lost;
    } else if (offset > Math.min(end, epochEnd)) {
      const what =
        epochEnd < end
          ? `The log of ${place} was read up to offset ${offset}, then cut back to ${epochEnd} and written again.`
          : `The log of ${place} ends at offset ${end}, but was read up to ${offset}: it was cut back or replaced.`;
      if (!this.maySkip) throw gapFailure(what, 'go on with what it holds');
      // Without ids, a topic that was made again looks just like this, and is the likelier cause.
      cursor.offset = epochEnd < end ? Math.max(start, epochEnd) : layout.id === null ? start : end;
      setEpoch(cursor, null);
      this.log.warn(`${what} Going on from offset ${cursor.offset}.`);
      note(cursor, [[rewrittenNote, true]]);
    }
  }

  /** A replay promises the same records, so it can skip none. */
  private get maySkip(): boolean {
    return this.options.onGap === 'skip' && typeof this.reading.until !== 'object';
  }
}

function cursorAt(partition: number, id: string | null, offset: number, stopAt: number): Cursor {
  return { partition, id, offset, stopAt, epoch: null, leaderEpoch: -1, verified: false, toldAtMs: 0, news: {} };
}

export function setEpoch(cursor: Cursor, epoch: number | null): void {
  if (epoch !== cursor.epoch) note(cursor, [[`epoch:${cursor.partition}`, epoch]]);
  cursor.epoch = epoch;
}

function note(cursor: Cursor, notes: [string, Value][]): void {
  cursor.news.notes ??= new Map();
  for (const [name, value] of notes) cursor.news.notes.set(name, value);
}
