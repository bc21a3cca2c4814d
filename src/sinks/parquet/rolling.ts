import { join, posix } from 'node:path';
import {
  type BatchWriter,
  type Delivery,
  DestinationChanged,
  type Inspection,
  type Receipt,
  type Refusal,
  type SinkContext,
} from '../../plan/sink.ts';
import { leftOfWaitMs } from '../../system/clock.ts';
import type { Value } from '../../values/value.ts';
import { writerName } from '../writer-name.ts';
import { type RollDestination, workName } from './destination.ts';
import { isRowGroup, ParquetFile } from './parquet-file.ts';
import { type Partitioning, partitioner } from './partition.ts';

/** A roll that has touched this many partitions ends with its current outbox batch, and another begins. */
const maxRollFiles = 2000;
/** The time until the destination is listed again, for each file in it: a thousand files make a minute. */
const restPerFileMs = 60;
/** With the files of so many rolls in place, no reader is taking them away. */
const rollsThatStay = 10;

type Memo = {
  /** The outbox batches up to this one are in whole files. */
  last: number;
  /** The last outbox batch before the latest roll. */
  after: number;
  /** The latest roll's files, if they may not all have been revealed, and a ticket for each. */
  targets: string[];
  tickets?: Value[];
  /** The `last` of the latest roll that made a file. */
  filed?: number;
  /** Files have gone before, and that was reported. A reader may be taking them, so it is not reported again. */
  taken?: boolean;
  writer?: string;
};

interface Roll {
  first: number;
  folder: string;
  /** By partition. */
  files: Map<string, ParquetFile>;
}

/**
 * A roll is staged out of sight, then remembered, then revealed. Once it is remembered it is never written again, so it
 * does not matter which outbox batches come next, nor whether a reader has taken its files away.
 */
export class RollingWriter implements BatchWriter {
  private readonly writer: string;
  private memo: Memo;
  /** A file of the latest roll. */
  private newest: string | undefined;
  private listed = { atMs: 0, restMs: 0 };
  /** What the last inspection found, to be stored when the engine claims the destination. */
  private found: Partial<Memo> | undefined;

  constructor(
    private readonly destination: RollDestination,
    private readonly partitioning: Partitioning,
    private readonly context: SinkContext,
  ) {
    const writer = writerName(context);
    const memo = (context.memo as Memo | null) ?? { after: 0, last: 0, targets: [] };
    // A folder that was restored from a backup is a new writer, with no files yet.
    const isRestored = (memo.writer ?? writer) !== writer;
    this.memo = { ...memo, ...(isRestored && { last: 0, filed: 0 }), writer };
    this.writer = writer;
  }

  async inspect(): Promise<Inspection> {
    this.found = undefined;
    const isDue = leftOfWaitMs(this.context.clock, this.listed.atMs, this.listed.restMs) <= 0;
    return isDue ? this.list() : { last: this.memo.last };
  }

  /** Goes by the names of the files, so that the destination holds nothing but Parquet. */
  private async list(): Promise<Inspection> {
    const { memo } = this;
    const { clock } = this.context;
    const own = new RegExp(`(?:^|/)part-\\d+-(\\d+)-${this.writer}\\.parquet$`);
    const rolls = new Set<number>();
    let shown = 0;
    let files = 0;
    this.newest = undefined;
    for await (const target of this.destination.targets()) {
      const last = Number(own.exec(target)?.[1] ?? 0);
      if (last > 0 && rolls.size < rollsThatStay) rolls.add(last);
      if (last > shown) [shown, this.newest] = [last, target];
      files++;
    }
    this.listed = { atMs: clock.now(), restMs: files * restPerFileMs };
    if (rolls.size >= rollsThatStay) this.memo = { ...memo, taken: false };
    const isBehind = shown < (memo.filed ?? 0) && memo.targets.length === 0 && !memo.taken;
    this.found = isBehind ? { filed: 0, taken: true } : shown > memo.last ? { last: shown, filed: shown } : undefined;
    if (!isBehind) return { last: Math.max(shown, memo.last) };
    return shown > 0 ? { last: shown } : { last: 0, lost: 'all its files have been deleted, or taken by a reader' };
  }

  async claim(): Promise<void> {
    if (!this.found) return;
    this.memo = { ...this.memo, ...this.found };
    this.found = undefined;
    await this.context.remember(this.memo);
  }

  async write({ columns, batches, last }: Delivery): Promise<Receipt> {
    await this.checkNewest();
    await this.reveal();
    const { folderOf, stored, storedPartOf } = partitioner(columns, this.partitioning);
    const refused: Refusal[] = [];
    let roll: Roll | undefined;
    let waitingRows = 0;
    let waitingBytes = 0;
    for (const { number, rows } of batches) {
      if (!roll && number > this.memo.last) {
        roll = { first: number, folder: await this.destination.workFolder(), files: new Map() };
      }
      for (const row of rows) {
        const partition = folderOf(row);
        if (typeof partition !== 'string') refused.push({ row, message: partition.refusal });
        else if (roll) {
          let file = roll.files.get(partition);
          if (!file) {
            file = new ParquetFile(join(roll.folder, workName(this.memo.last, roll.files.size)), stored);
            roll.files.set(partition, file);
          }
          waitingBytes += file.add(storedPartOf(row));
          if (isRowGroup(++waitingRows, waitingBytes)) {
            for (const each of roll.files.values()) await each.writeRowGroup();
            waitingRows = waitingBytes = 0;
          }
        }
      }
      if (roll && (number === last || roll.files.size >= maxRollFiles)) {
        await this.end(roll, number);
        roll = undefined;
        waitingRows = waitingBytes = 0;
      }
    }
    return { refused, memo: this.memo };
  }

  close(): Promise<void> {
    return this.destination.close();
  }

  /** A new file would hide that the ones before it have gone. */
  private async checkNewest(): Promise<void> {
    if (this.newest === undefined || this.memo.taken || (await this.destination.has(this.newest))) return;
    await this.list();
    if (this.found?.taken) throw new DestinationChanged('The latest files have gone.');
  }

  private async end({ first, files }: Roll, last: number): Promise<void> {
    for (const file of files.values()) await file.finish();
    const name = `part-${padded(first)}-${padded(last)}-${this.writer}.parquet`;
    const written = [...files].map(([partition, { path }]) => ({ path, target: posix.join(partition, name) }));
    const targets = written.map(({ target }) => target);
    for (const target of targets) {
      if (!(await this.destination.has(target))) continue;
      throw new DestinationChanged(`${target} is there already, so a copy of this state folder has written it.`);
    }
    const tickets = await this.destination.stage(written);
    this.memo = { ...this.memo, after: this.memo.last, last, targets, tickets, ...(files.size > 0 && { filed: last }) };
    await this.context.remember(this.memo);
    await this.reveal();
    this.newest = targets[0] ?? this.newest;
  }

  private async reveal(): Promise<void> {
    const { after, targets, tickets = [] } = this.memo;
    await this.destination.reveal(
      after,
      targets.map((target, index) => ({ target, ticket: tickets[index] ?? null })),
      // In a cluster, only the shard's owner can commit.
      () => this.context.remember(this.memo),
    );
    this.memo = { ...this.memo, targets: [], tickets: [] };
  }
}

/** So that names sort in the order of their rows. */
function padded(batchNumber: number): string {
  return String(batchNumber).padStart(16, '0');
}
