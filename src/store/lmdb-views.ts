import { type Transaction as LmdbTransaction, open, type RootDatabase, type RootDatabaseOptions } from 'lmdb';
import { invariant } from '../system/invariant.ts';
import { afterPrefix, type Bytes } from '../values/key.ts';
import { Arena } from './blocks/arena.ts';
import { BlockReader } from './blocks/block-reader.ts';
import { BlockWriter, type RawTransaction } from './blocks/block-writer.ts';
import type { StagedBlocks } from './blocks/staged-blocks.ts';
import { generationOf, generations } from './layout.ts';
import { Prepacked, pack, unpack } from './packing.ts';
import { PagedView } from './paged-view.ts';
import type { Entry, HeldView, Transaction } from './store.ts';

export type Database = RootDatabase<Buffer, Bytes>;

type Range = [start: Bytes, end: Bytes];

const { charCodeAt } = String.prototype;

// Address space, not memory or disk. Growing a map while snapshots are open is what this avoids.
const mapBytes = process.platform === 'win32' ? 2 ** 30 : 2 ** 36;

const snapshotArenaBytes = 24 * 1024;

const keyEncoder = {
  writeKey(key: Bytes, target: Buffer, start: number): number {
    if (start + key.length > target.length) throw new RangeError('The key does not fit');
    for (let index = 0; index < key.length; index++) target[start + index] = key.charCodeAt(index);
    return start + key.length;
  },
  readKey: (source: Buffer, start: number, end: number): Bytes => source.toString('latin1', start, end),
};

export function openDatabase(folder: string, readOnly: boolean, isCache = false): Database {
  const database: Database = open({
    path: folder,
    noSubdir: false,
    // A commit must be on disk before a sink hears of it.
    overlappingSync: false,
    // With this on, a failed `commitOffThread` also rejects a promise that nobody holds, which ends the process.
    eventTurnBatching: false,
    // This saves one of a commit's two syncs. A power cut may then undo the last commit, but damages nothing.
    noMetaSync: isCache,
    readOnly,
    mapSize: mapBytes,
    maxReaders: 1024,
    keyEncoder,
    encoder: { encode: (bytes: Buffer) => bytes, decode: (bytes: Buffer) => bytes, copyBuffers: true },
  } as RootDatabaseOptions & { path: string });
  // lmdb takes any key encoder of our own for its `binary` one, and then overwrites these two.
  return Object.assign(database, keyEncoder, { defaultBeginningKey: '\0' });
}

/** A transaction whose pages are written and synced on LMDB's own thread, so that the API is not held up. */
export async function commitOffThread<Result>(database: Database, work: () => Promise<Result>): Promise<Result> {
  try {
    return await database.childTransaction(work);
  } catch (error) {
    // lmdb gives the cause of a failed commit as a second promise, which rejects.
    await (error as { commitError?: Promise<unknown> } | null)?.commitError;
    throw error;
  }
}

export class RawLmdb implements RawTransaction {
  /** The generations that it has written to. */
  readonly changed = new Set<Bytes>();

  constructor(
    private readonly database: Database,
    private readonly reading?: { transaction: LmdbTransaction },
  ) {}

  get(key: Bytes): Buffer | undefined {
    return this.database.get(key, this.reading);
  }

  range(start: Bytes, end: Bytes, reverse: boolean): Iterable<Entry<Buffer>> {
    const bounds = reverse
      ? { start: end, end: start, reverse, exclusiveStart: true, inclusiveEnd: true }
      : { start, end };
    return this.database.getRange({ ...bounds, ...this.reading });
  }

  keys(start: Bytes, end: Bytes, limit: number): Bytes[] {
    return [...this.database.getKeys({ start, end, limit, ...this.reading })];
  }

  put(key: Bytes, value: Buffer): void {
    this.database.putSync(key, value);
    if (isInBlocks(key)) this.changed.add(generationOf(key));
  }

  remove(key: Bytes): void {
    this.database.removeSync(key);
    if (isInBlocks(key)) this.changed.add(generationOf(key));
  }
}

const generationByte = generations.start.charCodeAt(0);
const isInBlocks = (key: Bytes): boolean =>
  key.length >= generations.prefixLength && charCodeAt.call(key, 0) === generationByte;

/** Reads generations through blocks. The other entries are LMDB's own, since other processes and releases write some. */
abstract class LmdbView extends PagedView {
  protected abstract readonly blocks: BlockReader;

  constructor(readonly raw: RawLmdb) {
    super();
  }

  /** Makes LMDB hold all that was put. */
  flush(): void {}

  get<Stored>(key: Bytes): Stored | undefined {
    if (isInBlocks(key)) return this.blocks.get(key);
    const bytes = this.raw.get(key);
    return bytes && unpack(bytes);
  }

  protected entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    const parts = this.partsOf(start, end);
    const page: Entry<Stored>[] = [];
    for (const [from, to] of reverse ? parts.reverse() : parts) {
      if (isInBlocks(from)) page.push(...this.blocks.entryPage<Stored>(from, to, reverse, limit - page.length));
      else {
        for (const { key, value } of this.raw.range(from, to, reverse)) {
          if (page.push({ key, value: unpack(value) }) === limit) break;
        }
      }
      if (page.length === limit) break;
    }
    return page;
  }

  protected keyPage(start: Bytes, end: Bytes, limit: number): Bytes[] {
    const page: Bytes[] = [];
    for (const [from, to] of this.partsOf(start, end)) {
      const left = limit - page.length;
      page.push(...(isInBlocks(from) ? this.blocks.keyPage(from, to, left) : this.raw.keys(from, to, left)));
      if (page.length === limit) break;
    }
    return page;
  }

  /** A range, cut so that each part lies within one generation or outside them all. */
  private partsOf(start: Bytes, end: Bytes): Range[] {
    const isWhole = isInBlocks(start)
      ? end.startsWith(generationOf(start)) || end <= afterPrefix(generationOf(start))
      : end <= generations.start || start >= generations.end;
    if (isWhole) return [[start, end]];
    this.flush();
    const parts: Range[] = [['', generations.start]];
    for (let from = generations.start; from < generations.end; from = parts[parts.length - 1][1]) {
      const [key] = this.raw.keys(from, generations.end, 1);
      if (key === undefined) break;
      parts.push([generationOf(key), afterPrefix(generationOf(key))]);
    }
    parts.push([generations.end, end]);
    return parts
      .map(([from, to]): Range => [from > start ? from : start, to < end ? to : end])
      .filter(([from, to]) => from < to);
  }
}

export class LmdbSnapshot extends LmdbView implements HeldView {
  private released = false;
  private reader: BlockReader | undefined;
  private readonly transaction: LmdbTransaction;

  constructor(
    private readonly database: Database,
    private readonly onRelease: () => void,
  ) {
    // Otherwise lmdb would serve the view that it took earlier in this turn of the event loop.
    database.resetReadTxn();
    const transaction = database.useReadTransaction();
    super(new RawLmdb(database, { transaction }));
    this.transaction = transaction;
  }

  protected get blocks(): BlockReader {
    this.reader ??= new BlockReader(this.raw, new Arena(snapshotArenaBytes));
    return this.reader;
  }

  override get<Stored>(key: Bytes): Stored | undefined {
    // lmdb would follow a freed pointer.
    if (this.released) throw new Error('The snapshot has been released');
    return super.get(key);
  }

  protected override entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    if (this.released) throw new Error('The snapshot has been released');
    return super.entryPage(start, end, reverse, limit);
  }

  release(): void {
    if (this.released) return;
    this.released = true;
    this.transaction.done();
    this.database.resetReadTxn();
    this.onRelease();
  }
}

/** A snapshot that the writer does not know of. `guard` throws if a commit may have reused the pages of a read. */
export class UnlockedSnapshot extends LmdbSnapshot {
  constructor(
    database: Database,
    onRelease: () => void,
    private readonly guard: <Result>(look: () => Result) => Result,
  ) {
    super(database, onRelease);
  }

  override get<Stored>(key: Bytes): Stored | undefined {
    return this.guard(() => super.get(key));
  }

  protected override entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    return this.guard(() => super.entryPage(start, end, reverse, limit));
  }

  protected override keyPage(start: Bytes, end: Bytes, limit: number): Bytes[] {
    return this.guard(() => super.keyPage(start, end, limit));
  }
}

export class LmdbWriting extends LmdbView implements Transaction {
  puts = 0;
  protected readonly blocks: BlockWriter;

  /** With `staged`, it changes only that. */
  constructor(
    raw: RawLmdb,
    arena: Arena,
    private readonly staged?: StagedBlocks,
  ) {
    super(raw);
    this.blocks = new BlockWriter(staged ?? raw, arena);
  }

  put(key: Bytes, value: unknown): number {
    this.puts++;
    const packed: Buffer & { start?: number; end?: number } = value instanceof Prepacked ? value.bytes : pack(value);
    const { start = 0, end = packed.length } = packed;
    if (isInBlocks(key)) this.blocks.put(key, packed, start, end);
    else this.unstaged().put(key, packed);
    return end - start;
  }

  remove(key: Bytes): void {
    if (isInBlocks(key)) this.blocks.remove(key);
    else this.unstaged().remove(key);
  }

  override flush(): void {
    this.blocks.closeAll();
  }

  private unstaged(): RawLmdb {
    invariant(!this.staged, 'staged work stays within its generation');
    return this.raw;
  }
}
