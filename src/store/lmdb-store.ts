import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, statfsSync } from 'node:fs';
import { Failure, messageOf } from '../system/failure.ts';
import { afterAll } from '../values/key.ts';
import { checkDataFile, dataFile } from './data-file.ts';
import { type FolderRecord, formatVersion, layout } from './layout.ts';
import { type Database, LmdbSnapshot, LmdbWriting, openDatabase } from './lmdb-views.ts';
import { first, type HeldView, read, type Store, type Transaction, type View } from './store.ts';
import { lockForWriting } from './writer-lock.ts';

/** `write` runs pipelines, and only one process may. `append` adds to embedded topics, beside it. */
export type Access = 'write' | 'append' | 'read';

const largeCommitPuts = 10_000;

export function hasState(folder: string): boolean {
  return existsSync(dataFile(folder));
}

export async function openStore(folder: string, access: Access): Promise<Store> {
  if (access === 'read' && !hasState(folder)) {
    throw new Failure(`There is no state in ${folder} yet. Start weir with "weir run", or name a folder with --state.`);
  }
  let unlock: (() => Promise<void>) | undefined;
  let store: LmdbStore | undefined;
  try {
    if (hasState(folder)) checkDataFile(folder);
    else mkdirSync(folder, { recursive: true });
    if (access === 'write') unlock = await lockForWriting(folder);
    store = new LmdbStore(folder, access, unlock);
    await store.identify();
    return store;
  } catch (error) {
    await (store ? store.close() : unlock?.());
    if (error instanceof Failure) throw error;
    throw new Failure(`Cannot open the state folder ${folder}: ${messageOf(error)}. Name another with --state.`);
  }
}

class LmdbStore implements Store {
  id = '';
  readonly owned: boolean;
  // lmdb sends every read through a handle's open write transaction. A second handle sees commits only.
  private readonly reader: Database;
  private readonly writer: Database | undefined;
  private readonly held = new Set<HeldView>();
  private queue: Promise<unknown> = Promise.resolve();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly folder: string,
    access: Access,
    private readonly unlock?: () => Promise<void>,
  ) {
    this.owned = access === 'write';
    this.writer = access === 'read' ? undefined : openDatabase(folder, false);
    this.reader = openDatabase(folder, true);
  }

  async identify(): Promise<void> {
    let record = read(this, (view) => this.folderRecord(view));
    if (!record && this.writer) {
      record = await this.write((transaction) => {
        const made = this.folderRecord(transaction) ?? { format: formatVersion, id: randomUUID() };
        transaction.put(layout.folder, made);
        return made;
      });
    }
    this.id = record?.id ?? '';
  }

  private folderRecord(view: View): FolderRecord | undefined {
    if (first(view.keys('\0', afterAll)) === undefined) return undefined;
    let record: Partial<FolderRecord> | undefined;
    try {
      record = view.get(layout.folder);
    } catch {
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

  hold(): HeldView {
    const view: HeldView = new LmdbSnapshot(this.reader, () => this.held.delete(view));
    this.held.add(view);
    return view;
  }

  write<Result>(work: (transaction: Transaction) => Result | Promise<Result>): Promise<Result> {
    const { writer } = this;
    if (!writer || this.closing) return Promise.reject(new Failure(`${this.folder} is not open for writing.`));
    const result = this.queue.then(async () => {
      try {
        const writing = new LmdbWriting(writer);
        const outcome = await writer.transactionSync(() => work(writing));
        // LMDB reuses a page only two commits after it was freed. One more commit saves a copy of all that changed.
        if (writing.puts >= largeCommitPuts) {
          writer.transactionSync(() => writing.put(layout.folder, writing.get(layout.folder)));
        }
        return outcome;
      } catch (error) {
        throw this.explain(error);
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
    this.closing ??= this.queue.then(async () => {
      for (const view of this.held) view.release();
      await this.reader.close();
      await this.writer?.close();
      await this.unlock?.();
    });
    return this.closing;
  }
}
