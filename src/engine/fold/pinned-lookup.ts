import { maxLookupRows, type Version } from '../../lookup/load.ts';
import { Loader, type LoaderContext } from '../../lookup/loader.ts';
import type { LookupPlan } from '../../lookup/plan.ts';
import { Table } from '../../lookup/table.ts';
import type { Transaction, View } from '../../store/store.ts';
import { Failure } from '../../system/failure.ts';
import { type Pin, type PinList, pagesOf, putPinList, putVersion } from '../state/lookup-versions.ts';

/** Decides which version of a table each record sees. */
export interface PinnedLookup {
  /** For the record that `seek` was last told of. */
  rows: Table;
  readonly hasChanged: boolean;
  start(): Promise<void>;
  refresh(): void;
  seek(partition: number, offset: number): void;
  save(state: Transaction): void;
}

export interface StoredTable {
  plan: LookupPlan;
  /** Looks at the state that holds the versions. */
  read<Result>(look: (state: View) => Result): Result;
}

function readVersion({ plan, read }: StoredTable, hash: string): Table {
  const table = new Table(plan);
  read((state) => {
    for (const page of pagesOf(state, plan.table, hash)) {
      for (let at = 0; at < page.length; at += table.width) table.add(page, at);
    }
  });
  return table;
}

/** Gives each record the newest version, and pins it. A version is stored only once a record has seen it. */
export class LiveLookup implements PinnedLookup {
  rows: Table;
  hasChanged = false;
  private readonly loader: Loader;
  private readonly list: PinList;
  /** Of `rows`. */
  private pin: Pin | undefined;
  private pages: Buffer[] = [];
  /** By partition: whether `pin` is known to apply. */
  private isPinned: boolean[] = [];
  /** By hash: the versions that the next commit stores. */
  private readonly unsaved = new Map<string, Buffer[]>();

  constructor(
    private readonly stored: StoredTable,
    list: PinList | undefined,
    context: LoaderContext,
  ) {
    this.rows = new Table(stored.plan);
    this.loader = new Loader(stored.plan, context);
    this.list = list ?? { pins: [], isCut: false };
  }

  async start(): Promise<void> {
    const last = this.list.pins.at(-1);
    await this.loader.start(last !== undefined);
    this.refresh();
    if (this.pin || !last) return;
    this.pin = last;
    this.rows = readVersion(this.stored, last.hash);
  }

  refresh(): void {
    const version = this.loader.take();
    if (version && version.hash !== this.pin?.hash) this.adopt(version);
  }

  seek(partition: number, offset: number): void {
    if (this.isPinned[partition]) return;
    this.isPinned[partition] = true;
    const { pins } = this.list;
    const { pin } = this;
    if (!pin) throw new Failure(`No version of the lookup of ${this.stored.plan.source.label} has been stored.`);
    if (pin.from.some(([each, from]) => each === partition && from <= offset)) return;
    // Offsets start again when `--carry` takes the state to another source.
    for (const other of pins) other.from = other.from.filter(([each, from]) => each !== partition || from < offset);
    pin.from.push([partition, offset]);
    this.hasChanged = true;
    if (pins.at(-1) === pin) return;
    if (!pins.some(({ hash }) => hash === pin.hash)) this.unsaved.set(pin.hash, this.pages);
    this.pages = [];
    pins.push(pin);
  }

  save(state: Transaction): void {
    const { table } = this.stored.plan;
    for (const [hash, pages] of this.unsaved) putVersion(state, table, hash, pages);
    if (this.hasChanged) putPinList(state, table, this.list);
    this.unsaved.clear();
    this.hasChanged = false;
  }

  private adopt({ hash, table, pages }: Version): void {
    const last = this.list.pins.at(-1);
    const bytes = pages.reduce((sum, { length }) => sum + length, 0);
    this.pin = last?.hash === hash ? last : { hash, bytes, from: [] };
    this.rows = table;
    this.pages = this.pin === last ? [] : pages;
    this.isPinned = [];
  }
}

/** Gives each record the version that it first saw, from the store. */
export class RepeatedLookup implements PinnedLookup {
  rows: Table;
  readonly hasChanged = false;
  /** By hash, the one used last at the end. Partitions are read in turn, and each may be at another version. */
  private readonly cache = new Map<string, Table>();
  /** The records for which `rows` holds. */
  private span = { partition: -1, from: 0, to: 0 };

  constructor(
    private readonly stored: StoredTable,
    private readonly list: PinList,
    private readonly context: LoaderContext,
  ) {
    this.rows = new Table(stored.plan);
  }

  async start(): Promise<void> {}

  refresh(): void {}

  seek(partition: number, offset: number): void {
    const { span, list } = this;
    if (partition === span.partition && offset >= span.from && offset < span.to) return;
    let found: Pin | undefined;
    Object.assign(span, { partition, from: -Infinity, to: Infinity });
    for (const pin of list.pins) {
      const from = pin.from.find(([each]) => each === partition)?.[1] ?? Infinity;
      if (from > offset) span.to = Math.min(span.to, from);
      else [found, span.from] = [pin, from];
    }
    if (!found && list.isCut) {
      this.context.warn(
        `The lookup of ${this.stored.plan.label} has had more versions than are kept. ` +
          'The records that saw the others are read again with the oldest that is left.',
      );
    }
    this.rows = this.versionOf((found ?? list.pins[0]).hash);
  }

  save(): void {}

  private versionOf(hash: string): Table {
    const { cache } = this;
    const table = cache.get(hash) ?? readVersion(this.stored, hash);
    cache.delete(hash);
    let values = [...cache.values()].reduce((sum, { values }) => sum + values.length, 0);
    for (const [oldest, each] of cache) {
      if (values <= Math.max(maxLookupRows, table.values.length * 1.5)) break;
      values -= each.values.length;
      cache.delete(oldest);
    }
    cache.set(hash, table);
    return table;
  }
}
