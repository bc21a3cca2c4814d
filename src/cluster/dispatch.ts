import type { Delta } from '../engine/delta.ts';
import type { Message } from '../formats/records.ts';
import type { Checkpoint } from '../sources/source.ts';
import { packToKeep, unpack } from '../store/packing.ts';
import { Breath } from '../system/breath.ts';
import type { Value } from '../values/value.ts';
import type { Transactor } from './backbone.ts';
import { fenceAsMember } from './fence.ts';
import { readLatest } from './latest.ts';
import { lettersOf, piecesOfLetter, type Standing } from './letters.ts';
import { checkRevision } from './manifest.ts';
import type { TaskContext } from './task.ts';

/** All the state of a fold task. It lies on the board. */
export interface FoldRecord {
  revision: number;
  standing: Standing;
  notes: [string, Value][];
  /** For each partition that was added later: the last watermark that this one promised before it knew. */
  promisedBefore: [partitions: number, watermarkMs: number][];
}

export const foldKey = (partition: number): string => `fold:${partition}`;

/** Past this many offsets in one partition of the topic of deltas, folding waits for the shard. */
export const maxUnmergedOffsets = 20_000;
const piecesBetweenLooks = 200;

/** The commit of a fold task: its letters and its position in one Kafka transaction. After an error, drop it. */
export class Dispatch {
  /** By shard: the news that it was last sent. */
  private readonly told = new Map<number, string>();
  /** Whether shards need to hear that time passes while no record comes. */
  private readonly tellsTime: boolean;
  private piecesSinceLook = 0;

  /** Fences the partition's earlier owners, then reads where they stopped. */
  static async open(context: TaskContext, partition: number, signal: AbortSignal): Promise<Dispatch> {
    const { backbone, names, entry } = context;
    const transactor = await fenceAsMember(context, names.fold(partition));
    const bytes = (await readLatest(backbone, names.topics.board.name, { until: 'written', signal })).get(
      foldKey(partition),
    );
    const record = bytes && unpack<FoldRecord>(bytes);
    checkRevision(record?.revision, entry);
    return new Dispatch(context, partition, transactor, record);
  }

  private constructor(
    private readonly context: TaskContext,
    private readonly partition: number,
    private readonly transactor: Transactor,
    /** As of the last commit. */
    public record: FoldRecord | undefined,
  ) {
    const { ttlMs, time, work } = context.plan;
    const followsClock = time.field === null && work.kind === 'actor' && work.plan.actor.wake !== undefined;
    this.tellsTime = ttlMs !== null || time.idleMs !== null || followsClock;
  }

  get checkpoint(): Checkpoint {
    const offset = this.record?.standing.offset ?? null;
    return { offsets: new Map(offset === null ? [] : [[this.partition, offset]]), notes: new Map(this.record?.notes) };
  }

  /** The shards that have not heard of `standing`. */
  uninformed(standing: Standing): number[] {
    const news = this.newsOf(standing);
    return Array.from({ length: this.context.shards }, (_, shard) => shard).filter(
      (shard) => this.told.get(shard) !== news,
    );
  }

  /** Shards that get no key are written to only with `toAll`, since each letter costs its shard a commit. */
  async commit(delta: Delta, standing: Standing, toAll: boolean): Promise<void> {
    const { partition, context } = this;
    const { names, shards, clock } = context;
    const letters = await lettersOf(delta, partition, standing, shards, new Breath(clock));
    for (const shard of toAll ? this.uninformed(standing) : []) {
      if (!letters.has(shard)) letters.set(shard, { standing, bundles: [] });
    }
    const pieces = new Map<number, Message[]>();
    for (const [shard, letter] of letters) pieces.set(shard, piecesOfLetter(letter, partition));
    const record = this.recordAfter(delta, standing);
    const word = { key: foldKey(partition), value: packToKeep(record) };
    await this.transactor.commit(
      new Map([
        [names.topics.deltas.name, pieces],
        [names.topics.board.name, new Map([[0, [word]]])],
      ]),
    );
    this.record = record;
    for (const shard of letters.keys()) this.told.set(shard, this.newsOf(standing));
    this.piecesSinceLook += Math.max(0, ...Array.from(pieces.values(), ({ length }) => length));
  }

  /** A shard that is too far behind to be sent more, if there is one. */
  async laggard(): Promise<number | undefined> {
    if (this.piecesSinceLook < piecesBetweenLooks) return undefined;
    const { backbone, names } = this.context;
    const shard = (await backbone.extent(names.topics.deltas.name)).findIndex(
      ({ start, end }) => end - start > maxUnmergedOffsets,
    );
    if (shard >= 0) return shard;
    this.piecesSinceLook = 0;
    return undefined;
  }

  close(): Promise<void> {
    return this.transactor.close();
  }

  private newsOf({ offset, partitions, reachedMs, watermarkMs, caughtUpAtMs }: Standing): string {
    return [offset, partitions, reachedMs, watermarkMs, this.tellsTime ? caughtUpAtMs : caughtUpAtMs === null].join();
  }

  private recordAfter(delta: Delta, standing: Standing): FoldRecord {
    const { record } = this;
    const notes = [...new Map([...(record?.notes ?? []), ...delta.notes])].filter(([, note]) => note !== null);
    const promisedBefore = [...(record?.promisedBefore ?? [])];
    if (standing.partitions > (record?.standing.partitions ?? 0)) {
      promisedBefore.push([standing.partitions, record?.standing.watermarkMs ?? -Infinity]);
    }
    return { revision: this.context.entry.revision, standing, notes, promisedBefore };
  }
}
