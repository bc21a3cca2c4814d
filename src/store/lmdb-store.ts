import { randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, mkdirSync, statfsSync } from 'node:fs';
import { link, rename } from 'node:fs/promises';
import { Failure, messageOf } from '../system/failure.ts';
import { type Log, silentLog } from '../system/log.ts';
import { Yielder } from '../system/yielder.ts';
import { afterAll, type Bytes } from '../values/key.ts';
import { Arena } from './blocks/arena.ts';
import { StagedBlocks } from './blocks/staged-blocks.ts';
import { DataFile, dataFile, missingDataFile } from './data-file.ts';
import { canLock, giveToOwner, lockFile, ownerOf, putInPlace } from './folder.ts';
import { type FolderRecord, formatVersion, layout } from './layout.ts';
import {
  commitOffThread,
  type Database,
  LmdbSnapshot,
  LmdbWriting,
  openDatabase,
  RawLmdb,
  UnlockedSnapshot,
} from './lmdb-views.ts';
import { readerWatch } from './readers.ts';
import { first, type HeldView, read, type Store, type Transaction, type View } from './store.ts';
import { lockForWriting } from './writer-lock.ts';

/** `write` runs pipelines, and only one process may. `append` adds to embedded topics, beside it. */
export type Access = 'write' | 'append' | 'read';

export interface OpenOptions {
  log?: Log;
  /** Checks every page, however large the state is. */
  checkAll?: boolean;
  /** Its commits are durable elsewhere, so a power cut may undo the last. */
  isCache?: boolean;
}

export interface FolderStore extends Store {
  /** Writes the last commit as a data file in `folder`, without its free pages. */
  copyTo(folder: string): Promise<void>;
}

const largeCommitPuts = 10_000;
/** The blocks that a transaction keeps open. Keys that come in no order miss them once their part is larger. */
const writerArenaBytes = 8 * 1024 * 1024;
/** Keeps the check that each command makes to about a second. */
const checkedLeafBytes = 2 ** 29;

export function hasState(folder: string): boolean {
  return existsSync(dataFile(folder));
}

export async function openStore(folder: string, access: Access, options: OpenOptions = {}): Promise<FolderStore> {
  const { log = silentLog, checkAll = false, isCache = false } = options;
  let unlock: (() => Promise<void>) | undefined;
  let file: DataFile | undefined;
  let store: LmdbStore | undefined;
  try {
    await findOrCreate(folder, access);
    file = new DataFile(folder);
    file.checkHead();
    if (access === 'write') unlock = await lockForWriting(folder);
    store = new LmdbStore(folder, access, file, log, isCache, unlock);
    giveToOwner(folder);
    store.checkPages(checkAll ? Infinity : checkedLeafBytes);
    await store.identify();
    return store;
  } catch (error) {
    if (!store) file?.close();
    await (store ? store.close() : unlock?.());
    throw error instanceof Failure ? error : cannotOpen(folder, error);
  }
}

async function findOrCreate(folder: string, access: Access): Promise<void> {
  // The lock file is made after the data file, so it is looked for first.
  const wasUsed = existsSync(lockFile(folder));
  if (hasState(folder)) {
    // Before LMDB, whose own error does not say which right is lacking.
    if (access !== 'read') accessSync(dataFile(folder), constants.W_OK);
    return;
  }
  if (wasUsed) throw missingDataFile(folder);
  if (access === 'read') {
    if (existsSync(folder)) accessSync(folder, constants.X_OK);
    throw new Failure(`There is no state in ${folder} yet. Start weir with "weir run", or name a folder with --state.`);
  }
  mkdirSync(folder, { recursive: true });
  // No crash leaves an empty data file, so an empty one is always damage. A link cannot replace another process's file.
  await putInPlace(
    folder,
    (staging) => openDatabase(staging, false).close(),
    (from, to) => link(from, to).catch(() => (hasState(folder) ? undefined : rename(from, to))),
  );
}

function cannotOpen(folder: string, error: unknown): Failure {
  // LMDB locks one byte for each reader's process id, and says this when that byte stays taken.
  if (messageOf(error).includes('No transaction to renew')) {
    return new Failure(
      `Another weir is using ${folder} from another container, where it has this one's process id (${process.pid}). ` +
        'Run this command in that container, or stop it first.',
    );
  }
  const isDenied = /EACCES|permission denied/i.test(messageOf(error)) && existsSync(folder);
  const remedy = isDenied
    ? `It belongs to ${ownerOf(folder)}. Run weir as that user, or name another folder with --state.`
    : 'Name another with --state.';
  return new Failure(`Cannot open the state folder ${folder}: ${messageOf(error)}. ${remedy}`);
}

class LmdbStore implements FolderStore {
  id = '';
  readonly owned: boolean;
  // lmdb sends every read through a handle's open write transaction. A second handle sees commits only.
  private readonly reader: Database;
  private readonly writer: Database | undefined;
  private readonly watchReaders: () => void;
  /** For a reader that cannot lock: the only commit that it can be sure to read whole. */
  private readonly unlockedCommit: number | undefined;
  private readonly held = new Set<HeldView>();
  private queue: Promise<unknown> = Promise.resolve();
  /** The generations that have staged work, until another transaction changes them. */
  private readonly staging = new Set<Bytes>();
  private readonly written = new Set<Bytes>();
  /** Staged work reads a snapshot, which must not be closed under it. */
  private firstParts: Promise<void> = Promise.resolve();
  private arena: Arena | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly folder: string,
    access: Access,
    private readonly file: DataFile,
    log: Log,
    isCache: boolean,
    private readonly unlock?: () => Promise<void>,
  ) {
    this.owned = access === 'write';
    this.unlockedCommit = access === 'read' && !canLock(folder) ? file.lastCommit() : undefined;
    this.writer = access === 'read' ? undefined : openDatabase(folder, false, isCache);
    this.reader = openDatabase(folder, true);
    this.watchReaders = readerWatch(this.reader, folder, log);
  }

  checkPages(maxLeafBytes: number): void {
    read(this, () => this.whileUnchanged(() => this.file.checkPages(maxLeafBytes)));
  }

  /** Older formats only lack keys and fields, so they are read as they are. Running pipelines makes them current. */
  async identify(): Promise<void> {
    let record = read(this, (view) => this.folderRecord(view));
    if (record ? this.owned && record.format < formatVersion : this.writer) {
      record = await this.write((transaction) => {
        const current = { format: formatVersion, id: this.folderRecord(transaction)?.id ?? randomUUID() };
        transaction.put(layout.folder, { ...transaction.get<FolderRecord>(layout.folder), ...current });
        return current;
      });
    }
    this.id = record?.id ?? '';
  }

  private folderRecord(view: View): FolderRecord | undefined {
    if (first(view.keys('\0', afterAll)) === undefined) return undefined;
    let record: Partial<FolderRecord> | undefined;
    try {
      record = view.get(layout.folder);
    } catch (error) {
      if (error instanceof Failure) throw error;
      // What another program keeps under this key need not unpack.
    }
    if (typeof record?.format !== 'number' || typeof record.id !== 'string') {
      throw new Failure(`${this.folder} holds a database that is not weir's. Name another folder with --state.`);
    }
    if (record.format > formatVersion) {
      throw new Failure(
        `${this.folder} was written in state format ${record.format}, and this weir reads up to ${formatVersion}. ` +
          'Upgrade weir, or name another folder with --state.',
      );
    }
    return { format: record.format, id: record.id };
  }

  hold(): LmdbSnapshot {
    const onRelease = (): void => void this.held.delete(view);
    const view: LmdbSnapshot =
      this.unlockedCommit === undefined
        ? new LmdbSnapshot(this.reader, onRelease)
        : new UnlockedSnapshot(this.reader, onRelease, (look) => this.whileUnchanged(look));
    this.held.add(view);
    return view;
  }

  async copyTo(folder: string): Promise<void> {
    this.requireUnchanged();
    await this.reader.backup(folder, true).finally(() => this.requireUnchanged());
  }

  private whileUnchanged<Result>(look: () => Result): Result {
    this.requireUnchanged();
    try {
      return look();
    } finally {
      this.requireUnchanged();
    }
  }

  private requireUnchanged(): void {
    if (this.unlockedCommit === undefined || this.unlockedCommit === this.file.lastCommit()) return;
    throw new Failure(
      `${this.folder} is being written, and only a user who may write its lock file can read it meanwhile. ` +
        `Run this command as ${ownerOf(this.folder)}, or ask the admin API.`,
    );
  }

  write<Result>(work: (transaction: Transaction) => Result | Promise<Result>): Promise<Result> {
    // The API already waits for slices of staged work, so it is spared the sync, which a busy disk makes long.
    return this.enqueue(work, (writer, whole) =>
      this.staging.size > 0 ? commitOffThread(writer, whole) : writer.transactionSync(whole),
    );
  }

  async writeStaged<Result>(
    generation: Bytes,
    firstPart: (transaction: Transaction) => Promise<void>,
    rest: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    // Staged blocks are a second copy in memory, which is only worth it if another pipeline may be waiting.
    if (this.closing || ![...this.written].some((other) => other !== generation)) {
      return this.enqueue((writing) => firstPart(writing).then(() => rest(writing)), commitOffThread);
    }
    const snapshot = this.hold();
    const blocks = new StagedBlocks(snapshot.raw, generation);
    try {
      this.staging.add(generation);
      const writing = new LmdbWriting(snapshot.raw, new Arena(writerArenaBytes), blocks);
      const done = firstPart(writing).then(() => writing.flush());
      this.firstParts = Promise.allSettled([this.firstParts, done]).then(() => {});
      await done;
    } catch (error) {
      this.staging.delete(generation);
      throw error;
    } finally {
      snapshot.release();
    }
    const work = async (writing: LmdbWriting): Promise<Result> => {
      if (!this.staging.delete(generation)) throw new Error('The state was changed during a commit.');
      const yielder = new Yielder();
      for (const { key, value } of blocks.take()) {
        writing.puts++;
        if (value) writing.raw.put(key, value);
        else writing.raw.remove(key);
        if (yielder.due()) await yielder.yield();
      }
      return rest(writing);
    };
    return this.enqueue(work, commitOffThread);
  }

  private enqueue<Result>(
    work: (transaction: LmdbWriting) => Result | Promise<Result>,
    transact: (writer: Database, whole: () => Promise<Result>) => Promise<Result>,
  ): Promise<Result> {
    const { writer } = this;
    if (!writer || this.closing) return Promise.reject(new Failure(`${this.folder} is not open for writing.`));
    const result = this.queue.then(async () => {
      this.arena ??= new Arena(writerArenaBytes);
      const writing = new LmdbWriting(new RawLmdb(writer), this.arena);
      try {
        this.watchReaders();
        const outcome = await transact(writer, async () => {
          const result = await work(writing);
          writing.flush();
          return result;
        });
        // LMDB reuses a page only two commits after it was freed. One more commit saves a copy of all that changed.
        if (writing.puts >= largeCommitPuts) {
          writer.transactionSync(() => writing.put(layout.folder, writing.get(layout.folder)));
        }
        return outcome;
      } catch (error) {
        throw this.explain(error);
      } finally {
        for (const generation of writing.raw.changed) {
          this.staging.delete(generation);
          this.written.add(generation);
        }
      }
    });
    this.queue = result.catch(() => {});
    return result;
  }

  /** LMDB reports a full disk as a bare input/output error. */
  private explain(error: unknown): unknown {
    if (typeof (error as { code?: unknown } | null)?.code !== 'number') return error;
    const { bavail, bsize } = statfsSync(this.folder);
    const freeMb = Math.floor((bavail * bsize) / 1e6);
    return new Error(
      `Cannot write to ${this.folder} (${messageOf(error)}); its disk has ${freeMb} MB free. ` +
        'The last commit is intact. If the disk is full, make room and weir goes on.',
    );
  }

  close(): Promise<void> {
    this.closing ??= Promise.all([this.queue, this.firstParts]).then(async () => {
      for (const view of this.held) view.release();
      await this.reader.close();
      await this.writer?.close();
      this.file.close();
      await this.unlock?.();
    });
    return this.closing;
  }
}
