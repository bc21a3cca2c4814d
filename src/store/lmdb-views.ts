import { asBinary, type Transaction as LmdbTransaction, open, type RootDatabase, type RootDatabaseOptions } from 'lmdb';
import type { Bytes } from '../values/key.ts';
import type { Packed } from './pack-plain.ts';
import { Prepacked, pack, unpack } from './packing.ts';
import { PagedView } from './paged-view.ts';
import type { Entry, HeldView, Transaction } from './store.ts';

export type Database = RootDatabase<unknown, Bytes>;

// Address space, not memory or disk. Growing a map while snapshots are open is what this avoids.
const mapBytes = process.platform === 'win32' ? 2 ** 30 : 2 ** 36;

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
    encoder: { encode: (packed: Packed) => packed, decode: unpack, copyBuffers: true },
  } as RootDatabaseOptions & { path: string });
  // lmdb takes any key encoder of our own for its `binary` one, and then overwrites these two.
  return Object.assign(database, keyEncoder, { defaultBeginningKey: '\0' });
}

class LmdbView extends PagedView {
  constructor(
    protected readonly database: Database,
    protected readonly reading?: { transaction: LmdbTransaction },
  ) {
    super();
  }

  get<Stored>(key: Bytes): Stored | undefined {
    return this.database.get(key, this.reading) as Stored | undefined;
  }

  protected entryPage<Stored>(start: Bytes, end: Bytes, reverse: boolean, limit: number): Entry<Stored>[] {
    const bounds = reverse
      ? { start: end, end: start, reverse, exclusiveStart: true, inclusiveEnd: true }
      : { start, end };
    return [...this.database.getRange({ ...bounds, limit, ...this.reading })] as Entry<Stored>[];
  }

  protected keyPage(start: Bytes, end: Bytes, limit: number): Bytes[] {
    return [...this.database.getKeys({ start, end, limit, ...this.reading })];
  }
}

export class LmdbSnapshot extends LmdbView implements HeldView {
  private released = false;

  constructor(
    database: Database,
    private readonly onRelease: () => void,
  ) {
    // Otherwise lmdb would serve the view that it took earlier in this turn of the event loop.
    database.resetReadTxn();
    super(database, { transaction: database.useReadTransaction() });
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
    this.reading?.transaction.done();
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

  put(key: Bytes, value: unknown): number {
    this.puts++;
    if (value instanceof Prepacked) {
      this.database.putSync(key, asBinary(value.bytes));
      return value.bytes.length;
    }
    const packed = pack(value);
    this.database.putSync(key, packed);
    return packed.end - packed.start;
  }

  remove(key: Bytes): void {
    this.database.removeSync(key);
  }
}
