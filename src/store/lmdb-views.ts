import { type Transaction as LmdbTransaction, open, type RootDatabase, type RootDatabaseOptions } from 'lmdb';
import type { Bytes } from '../values/key.ts';
import { Arena } from './blocks/arena.ts';
import { BlockReader } from './blocks/block-reader.ts';
import { BlockWriter, type RawTransaction } from './blocks/block-writer.ts';
import { generations } from './layout.ts';
import { Prepacked, pack, unpack } from './packing.ts';
import { PagedView } from './paged-view.ts';
import type { Entry, HeldView, Transaction } from './store.ts';

export type Database = RootDatabase<Buffer, Bytes>;

// Address space, not memory or disk. Growing a map while snapshots are open is what this avoids.
const mapBytes = process.platform === 'win32' ? 2 ** 30 : 2 ** 36;

const snapshotArenaBytes = 40 * 1024;

const keyEncoder = {
  writeKey(key: Bytes, target: Buffer, start: number): number {
    if (start + key.length > target.length) throw new RangeError('The key does not fit');
    for (let index = 0; index < key.length; index++) target[start + index] = key.charCodeAt(index);
    return start + key.length;
  },
  readKey: (source: Buffer, start: number, end: number): Bytes => source.toString('latin1', start, end),
};

export function openDatabase(folder: string, readOnly: boolean): Database {
  const database: Database = open({
    path: folder,
    noSubdir: false,
    // A commit must be on disk before a sink hears of it.
    overlappingSync: false,
    readOnly,
    mapSize: mapBytes,
    maxReaders: 1024,
    keyEncoder,
    encoder: { encode: (bytes: Buffer) => bytes, decode: (bytes: Buffer) => bytes, copyBuffers: true },
  } as RootDatabaseOptions & { path: string });
  // lmdb takes any key encoder of our own for its `binary` one, and then overwrites these two.
  return Object.assign(database, keyEncoder, { defaultBeginningKey: '\0' });
}

class RawLmdb implements RawTransaction {
  constructor(
    private readonly database: Database,
    private readonly reading?: { transaction: LmdbTransaction },
  ) {}

  get(key: Bytes): Buffer | undefined {
    return this.database.get(key, this.reading);
  }

  range(start: Bytes, end: Bytes, reverse: boolean, limit?: number): Iterable<Entry<Buffer>> {
    const bounds = reverse
      ? { start: end, end: start, reverse, exclusiveStart: true, inclusiveEnd: true }
      : { start, end };
    return this.database.getRange({ ...bounds, limit, ...this.reading });
  }

  keys(start: Bytes, end: Bytes, limit: number): Bytes[] {
    return [...this.database.getKeys({ start, end, limit, ...this.reading })];
  }

  put(key: Bytes, value: Buffer): void {
    this.database.putSync(key, value);
  }

  remove(key: Bytes): void {
    this.database.removeSync(key);
  }
}

const generationByte = generations.start.charCodeAt(0);
const isInBlocks = (key: Bytes): boolean => key.charCodeAt(0) === generationByte;

/** A range, cut where the generations begin and end. */
function partsOf(start: Bytes, end: Bytes): [start: Bytes, end: Bytes][] {
  if (isInBlocks(start) && isInBlocks(end)) return [[start, end]];
  const bounds = [start, ...[generations.start, generations.end].filter((cut) => start < cut && cut < end), end];
  return bounds.slice(1).map((bound, index) => [bounds[index], bound]);
}

/** Reads generations through blocks. The other entries are LMDB's own, since other processes and releases write some. */
abstract class LmdbView extends PagedView {
  protected abstract readonly blocks: BlockReader;

  constructor(protected readonly raw: RawLmdb) {
    super();
  }

  get<Stored>(key: Bytes): Stored | undefined {
    if (isInBlocks(key)) return this.blocks.get(key);
    const bytes = this.raw.get(key);
    return bytes && unpack(bytes);
  }

  protected entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    const parts = partsOf(start, end);
    let page: Entry<Stored>[] = [];
    for (const [from, to] of reverse ? parts.reverse() : parts) {
      const left = limit - page.length;
      if (left === 0) break;
      const more = isInBlocks(from)
        ? this.blocks.entryPage<Stored>(from, to, reverse, left)
        : Array.from(this.raw.range(from, to, reverse, left), ({ key, value }) => ({
            key,
            value: unpack<Stored>(value),
          }));
      page = page.length === 0 ? more : page.concat(more);
    }
    return page;
  }

  protected keyPage(start: Bytes, end: Bytes, limit: number): Bytes[] {
    let page: Bytes[] = [];
    for (const [from, to] of partsOf(start, end)) {
      const left = limit - page.length;
      if (left === 0) break;
      page = page.concat(isInBlocks(from) ? this.blocks.keyPage(from, to, left) : this.raw.keys(from, to, left));
    }
    return page;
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

  constructor(database: Database, arena: Arena) {
    super(new RawLmdb(database));
    this.blocks = new BlockWriter(this.raw, arena);
  }

  put(key: Bytes, value: unknown): number {
    this.puts++;
    const packed: Buffer & { start?: number; end?: number } = value instanceof Prepacked ? value.bytes : pack(value);
    const { start = 0, end = packed.length } = packed;
    if (isInBlocks(key)) this.blocks.put(key, packed, start, end);
    else this.raw.put(key, packed);
    return end - start;
  }

  remove(key: Bytes): void {
    if (isInBlocks(key)) this.blocks.remove(key);
    else this.raw.remove(key);
  }

  /** Call it before the commit. */
  flush(): void {
    this.blocks.closeAll();
  }
}
